// A module as C. It is made from the instructions' bytes alone, so no text of a model or its data can reach it.
import {
  CALL,
  type Code,
  ELSE,
  END,
  F64,
  f64,
  f64v,
  flow,
  GET,
  I32,
  i32,
  I64,
  i64,
  i64v,
  SET,
  SPREAD,
  TEE,
  type ValueType,
  VECTOR,
} from "../emit/code.js";
import type { Func, ModuleBuilder, Signature } from "../emit/module.js";
import {
  ByteReader,
  computingInstructions,
  type CType,
  type Instruction,
  opcodeOf,
  readOpcode,
} from "./instructions.js";
import { LIBRARY, prelude, type Vectors } from "./prelude.js";

const TYPES: Record<ValueType, CType> = { [I32]: "I", [I64]: "U", [F64]: "F", [VECTOR]: "V" };

/** A function as others call it. */
interface Callee extends Signature {
  readonly name: string;
  /** Only the main thread may run it. */
  readonly callsHost: boolean;
}

/** The exported functions are `phase0` and so on, which take the memory's address, the first row and how many rows. */
export function translate(module: ModuleBuilder, vectors: Vectors, lanes: number): string {
  const unit = new Unit(module);
  const phases = module.exports.map((position, i) => {
    const { name, params } = unit.callee(module.imports.length + position);
    return `void phase${i}(char *m, I first, I count) { ${name}(${["m", "first", "count"].slice(0, 1 + params.length).join(", ")}); }`;
  });
  return [prelude(vectors, lanes), ...unit.definitions, ...phases, ""].join("\n");
}

class Unit {
  readonly definitions: string[] = [];
  readonly computing = computingInstructions();
  private readonly callees = new Map<number, Callee>();
  /** Many kernels are alike, and are compiled once. */
  private readonly names = new Map<string, string>();

  constructor(private readonly module: ModuleBuilder) {}

  callee(index: number): Callee {
    const known = this.callees.get(index) ?? this.translated(index);
    this.callees.set(index, known);
    return known;
  }

  /** Gives the name of a function, whose text has `@` in its place. */
  define(text: string): string {
    const known = this.names.get(text);
    if (known) return known;
    const name = `f${this.names.size}`;
    this.names.set(text, name);
    this.definitions.push(text.replace("@", name));
    return name;
  }

  private translated(index: number): Callee {
    const { imports, functions } = this.module;
    const source = index < imports.length ? imports[index] : functions[index - imports.length];
    const { params, results } = source;
    const heading = `${results.length > 0 ? TYPES[results[0]] : "void"} @(${["char *m", ...params.map((type, i) => `${TYPES[type]} l${i}`)].join(", ")})`;
    if ("code" in source) {
      const { text, callsHost } = new Body(this, source);
      return {
        params,
        results,
        callsHost,
        name: this.define(`static __attribute__((noinline)) ${heading} {\n${text}\n}`),
      };
    }
    const args = params.map((_, i) => `l${i}`);
    const own = params.length > 0 ? LIBRARY.get(source.name) : undefined;
    const passed = args.map((arg, i) => `LINK->args[${i}] = ${arg}; `).join("");
    const body = own
      ? `return ${own}(${args.join(", ")});`
      : `${passed}LINK->host(${index}); return${results.length > 0 ? " LINK->args[0]" : ""};`;
    return { params, results, callsHost: !own, name: this.define(`INLINE ${heading} { ${body} }`) };
  }
}

/** A constant, a local, or a name that is assigned once. */
interface Operand {
  readonly type: CType;
  text: string;
}

type Step = (body: Body) => void;

/** Runs the stack machine on names. */
class Body {
  readonly text: string;
  callsHost = false;
  readonly bytes: ByteReader;
  private readonly lines: string[] = [];
  private readonly stack: Operand[] = [];
  /** What is open, with the label that a branch to it goes to. */
  private readonly blocks: { readonly label: string; readonly closing: string }[] = [];
  private readonly locals: readonly CType[];
  private serial = 0;

  constructor(
    private readonly unit: Unit,
    func: Func,
  ) {
    this.bytes = new ByteReader(func.code, 1024);
    this.locals = [...func.params, ...func.locals].map((type) => TYPES[type]);
    this.locals.forEach((type, i) => i >= func.params.length && this.line(`${type} l${i} = {0};`));
    steps ??= otherSteps();
    while (!this.bytes.isDone) {
      const opcode = readOpcode(this.bytes);
      const computing = unit.computing.get(opcode);
      if (computing) this.compute(computing);
      else (steps.get(opcode) as Step)(this);
    }
    if (func.results.length > 0) this.leave();
    this.text = this.lines.join("\n");
  }

  line(text: string): void {
    this.lines.push(text);
  }

  take(count: number): string[] {
    return this.stack.splice(this.stack.length - count).map(({ text }) => text);
  }

  constant(type: CType, text: string): void {
    this.stack.push({ type, text });
  }

  compute({ type, text, operands }: Instruction): void {
    const args = this.take(operands);
    this.stack.push({
      type,
      text: this.named(
        type,
        text.replaceAll(/\$(\d)/g, (_, i: string) => args[Number(i)]),
      ),
    });
  }

  /** The place that a load or a store names, for an address that is operand 0. */
  place(type: CType): string {
    this.bytes.byte();
    return `*(Loose${type} *)(m + $0 + ${this.bytes.unsigned()}LL)`;
  }

  store(place: string, value = "$1"): void {
    const [address, stored] = this.take(2);
    this.line(`${place.replace("$0", address)} = ${value.replace("$1", stored)};`);
  }

  get(local: number): void {
    this.constant(this.locals[local], `l${local}`);
  }

  set(local: number): void {
    const [value] = this.take(1);
    this.keep((text) => text === `l${local}`);
    const isLoaded = this.lines.at(-1)?.startsWith(`V ${value} = *`);
    this.line(`l${local} = ${isLoaded ? `held(${value})` : value};`);
  }

  select(): void {
    this.compute({ type: this.stack[this.stack.length - 2].type, operands: 3, text: "$2 ? $0 : $1" });
  }

  open(kind: "block" | "loop" | "if"): void {
    this.bytes.byte();
    const [test] = this.take(kind === "if" ? 1 : 0);
    this.keep((text) => text.startsWith("l"));
    const label = `at${this.serial++}`;
    this.line({ block: "{", loop: `${label}: {`, if: `if (${test}) {` }[kind]);
    this.blocks.push({ label, closing: kind === "loop" ? "}" : `} ${label}:;` });
  }

  close(): void {
    this.line(this.blocks.pop()?.closing ?? "");
  }

  branch(isConditional: boolean): void {
    const { label } = this.blocks[this.blocks.length - 1 - this.bytes.unsigned()];
    this.line(`${isConditional ? `if (${this.take(1)[0]}) ` : ""}goto ${label};`);
  }

  leave(): void {
    this.line(`return ${this.take(1)[0]};`);
  }

  call(): void {
    const { name, params, results } = this.callee();
    const text = `${name}(${["m", ...this.take(params.length)].join(", ")})`;
    if (results.length > 0) this.compute({ type: TYPES[results[0]], operands: 0, text });
    else this.line(`${text};`);
  }

  spread(): void {
    const { name, params, callsHost } = this.callee();
    const types = params.slice(0, -1).map((type) => TYPES[type]);
    const shape = `struct { ${types.map((type, i) => `${type} a${i};`).join(" ")} }`;
    const args = ["m", ...types.map((_, i) => `a->a${i}`), "part"].join(", ");
    const part = this.unit.define(
      `static void @(char *m, const void *args, I part) { const ${shape} *a = args; ${name}(${args}); }`,
    );
    const threads = callsHost ? "1" : "LINK->threads";
    this.line(
      `{ ${shape} a = {${this.take(types.length).join(", ")}}; LINK->spread(${part}, m, &a, ${this.bytes.unsigned()}, ${threads}); }`,
    );
  }

  private callee(): Callee {
    const callee = this.unit.callee(this.bytes.unsigned());
    this.callsHost ||= callee.callsHost;
    return callee;
  }

  private named(type: CType, text: string): string {
    const name = `t${this.serial++}`;
    this.line(`${type} ${name} = ${text};`);
    return name;
  }

  /** Copies the locals on the stack that may be about to change. */
  private keep(mayChange: (text: string) => boolean): void {
    for (const operand of this.stack)
      if (mayChange(operand.text)) operand.text = this.named(operand.type, operand.text);
  }
}

let steps: Map<number, Step> | undefined;

/** The instructions that have bytes after them, or do more than compute. */
function otherSteps(): Map<number, Step> {
  const load =
    (type: CType, text: (place: string, body: Body) => string, result = type, operands = 1): Step =>
    (body) =>
      body.compute({ type: result, operands, text: text(body.place(type), body) });
  const withLane =
    (type: CType, operands: number, text: (lane: number) => string): Step =>
    (body) =>
      body.compute({ type, operands, text: text(body.bytes.byte()) });
  const entries: [Code, Step][] = [
    [i32.constant(0), (body) => body.constant("I", `(${body.bytes.signed()}LL)`)],
    [i64.constant(0n), (body) => body.constant("U", `${BigInt.asUintN(64, body.bytes.signed())}ULL`)],
    [f64.constant(0), (body) => body.constant("F", `number(0x${body.bytes.bits().toString(16)}ULL)`)],
    [GET, (body) => body.get(body.bytes.unsigned())],
    [SET, (body) => body.set(body.bytes.unsigned())],
    [
      TEE,
      (body) => {
        const local = body.bytes.unsigned();
        body.set(local);
        body.get(local);
      },
    ],
    [i32.load([]), load("I", (place) => place)],
    [f64.load([]), load("F", (place) => place)],
    [f64v.load([]), load("V", (place) => place)],
    [f64v.loadSplat([]), load("F", (place) => `splat(${place})`, "V")],
    [f64v.loadLane([], 0, [], 0), load("F", (place, { bytes }) => `with($1, ${place}, ${bytes.byte()})`, "V", 2)],
    [f64.store([], 0, []), (body) => body.store(body.place("F"))],
    [f64v.store([], 0, []), (body) => body.store(body.place("V"))],
    [f64v.storeLane([], 0, [], 0), (body) => body.store(body.place("F"), `$1[${body.bytes.byte()}]`)],
    [f64v.lane([], 0), withLane("F", 1, (lane) => `$0[${lane}]`)],
    [f64v.withLane([], [], 0), withLane("V", 2, (lane) => `with($0, $1, ${lane})`)],
    [i64v.lowWord([], 0), withLane("I", 1, (half) => `((B)$0)[${half / 2}]`)],
    [flow.select([], [], []), (body) => body.select()],
    [flow.block([]), (body) => body.open("block")],
    [flow.loop([]), (body) => body.open("loop")],
    [flow.when([], []), (body) => body.open("if")],
    [ELSE, (body) => body.line("} else {")],
    [END, (body) => body.close()],
    [flow.branch(0), (body) => body.branch(false)],
    [flow.branchIf(0, []), (body) => body.branch(true)],
    [flow.leave([]), (body) => body.leave()],
    [CALL, (body) => body.call()],
    [SPREAD, (body) => body.spread()],
    [
      flow.copyMemory([], [], []),
      (body) => {
        const [to, from, bytes] = body.take(3);
        // They name the memory, of which there is one.
        body.bytes.byte();
        body.bytes.byte();
        body.line(`__builtin_memmove(m + ${to}, m + ${from}, ${bytes});`);
      },
    ],
  ];
  return new Map(entries.map(([code, step]) => [opcodeOf(code), step]));
}
