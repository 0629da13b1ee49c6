// Functions under construction, and the binary format of the module that holds them.
import { InputError } from "../../diagnostics/index.js";
import { ByteWriter } from "./bytes.js";
import { type Code, END, flow, I32, i32, unsigned, type ValueType } from "./code.js";
import { instantiate } from "./engine.js";

/** The most that engines accept in one function. */
const MAX_LOCALS = 50_000;

export class Local {
  readonly get: Code;

  constructor(private readonly index: Code) {
    this.get = [0x20, index];
  }

  set(value: Code): Code {
    return [value, 0x21, this.index];
  }

  /** Sets it and leaves the value on the stack. */
  tee(value: Code): Code {
    return [value, 0x22, this.index];
  }

  /** For an i32. */
  advance(amount: number): Code {
    return amount === 0 ? [] : this.set(i32.add(this.get, i32.constant(amount)));
  }
}

export interface Callable {
  call(...args: Code[]): Code;
}

interface Signature {
  readonly params: readonly ValueType[];
  readonly results: readonly ValueType[];
}

export class Func implements Callable, Signature {
  readonly params: ValueType[] = [];
  /** These three may be added to in any order, until the module is encoded. */
  readonly prologue: Code[] = [];
  readonly body: Code[] = [];
  readonly epilogue: Code[] = [];
  private readonly locals: ValueType[] = [];

  constructor(
    private readonly index: () => number,
    readonly results: readonly ValueType[],
  ) {}

  param(type: ValueType): Local {
    const position = this.params.push(type) - 1;
    return new Local(unsigned(position));
  }

  local(type: ValueType): Local {
    const position = this.locals.push(type) - 1;
    if (position + this.params.length >= MAX_LOCALS) {
      throw new InputError({
        code: "too-large",
        message: "the model has too many separate scalar operations to compile",
        hint: "write repeated terms with vectors and matrices",
      });
    }
    return new Local(() => unsigned(this.params.length + position));
  }

  call(...args: Code[]): Code {
    return [args, 0x10, () => unsigned(this.index())];
  }

  /** Runs `body` a fixed number of times. */
  repeat(count: number, body: Code): Code {
    if (count <= 1) return count === 1 ? body : [];
    const left = this.local(I32);
    const again = flow.branchIf(0, left.tee(i32.sub(left.get, i32.constant(1))));
    return [left.set(i32.constant(count)), flow.loop([body, again])];
  }

  /** Runs `body` a number of times that is computed, and may be zero. */
  repeatBy(count: Code, body: Code): Code {
    const left = this.local(I32);
    const again = flow.branchIf(0, left.tee(i32.sub(left.get, i32.constant(1))));
    return flow.when(left.tee(count), flow.loop([body, again]));
  }

  encode(): Code {
    const runs: [number, ValueType][] = [];
    for (const type of this.locals) {
      const last = runs.at(-1);
      if (last?.[1] === type) last[0]++;
      else runs.push([1, type]);
    }
    const declarations = list(runs.map(([count, type]) => [unsigned(count), type]));
    return [declarations, this.prologue, this.body, this.epilogue, END];
  }
}

export type HostFunction = (...args: number[]) => number | void;

export class ModuleBuilder {
  private readonly functions: Func[] = [];
  readonly imports: (Signature & { name: string; host: HostFunction })[] = [];
  private readonly exports: number[] = [];
  private readonly shared = new Map<unknown, Callable>();

  func(results: readonly ValueType[] = []): Func {
    const position = this.functions.length;
    const func = new Func(() => this.imports.length + position, results);
    this.functions.push(func);
    return func;
  }

  /** Makes `func` callable from outside, by the name returned. */
  export(func: Func): string {
    return String(this.exports.push(this.functions.indexOf(func)) - 1);
  }

  import(name: string, host: HostFunction, signature: Signature): Callable {
    const index = this.imports.push({ ...signature, name, host }) - 1;
    return { call: (...args) => [args, 0x10, unsigned(index)] };
  }

  /** The function known by `key`, built at its first use. */
  once(key: unknown, build: () => Callable): Callable {
    const callable = this.shared.get(key) ?? build();
    this.shared.set(key, callable);
    return callable;
  }

  instantiate(memory: WebAssembly.Memory): WebAssembly.Exports {
    const hosts = Object.fromEntries(this.imports.map(({ host }, i) => [i, host]));
    return instantiate(this.encode(), { host: { ...hosts, memory } });
  }

  /** Each function has a type of its own, numbered like itself. */
  encode(): Uint8Array<ArrayBuffer> {
    const signatures = [...this.imports, ...this.functions];
    const first = this.imports.length;
    const imported = this.imports.map((_, i) => [name("host"), name(String(i)), 0x00, unsigned(i)]);
    const sections: [number, Code[]][] = [
      [1, signatures.map(({ params, results }) => [0x60, list(params), list(results)])],
      [2, [...imported, [name("host"), name("memory"), 0x02, 0x00, 0]]],
      [3, this.functions.map((_, i) => unsigned(first + i))],
      [7, this.exports.map((position, i) => [name(String(i)), 0x00, unsigned(first + position)])],
    ];
    const writer = new ByteWriter();
    writer.write([0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);
    for (const [id, entries] of sections) {
      writer.write(id);
      writer.sized(() => writer.write(list(entries)));
    }
    writer.write(10);
    writer.sized(() => {
      writer.write(unsigned(this.functions.length));
      for (const func of this.functions) writer.sized(() => writer.write(func.encode()));
    });
    return writer.finish();
  }
}

function list(entries: readonly Code[]): Code {
  return [unsigned(entries.length), entries];
}

function name(text: string): Code {
  return list(Array.from(text, (character) => character.charCodeAt(0)));
}
