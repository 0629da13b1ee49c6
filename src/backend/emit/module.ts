// Functions under construction, and the module that holds them.
import { InputError } from "../../diagnostics/index.js";
import { CALL, type Code, flow, GET, I32, i32, SET, SPREAD, TEE, unsigned, type ValueType } from "./code.js";

/** The most that engines accept in one function. */
const MAX_LOCALS = 50_000;

export class Local {
  readonly get: Code;

  constructor(private readonly index: Code) {
    this.get = [GET, index];
  }

  set(value: Code): Code {
    return [value, SET, this.index];
  }

  /** Sets it and leaves the value on the stack. */
  tee(value: Code): Code {
    return [value, TEE, this.index];
  }

  /** For an i32. */
  advance(amount: number): Code {
    return amount === 0 ? [] : this.set(i32.add(this.get, i32.constant(amount)));
  }
}

export interface Callable {
  call(...args: Code[]): Code;
}

export interface Signature {
  readonly params: readonly ValueType[];
  readonly results: readonly ValueType[];
}

export class Func implements Callable, Signature {
  readonly params: ValueType[] = [];
  /** These three may be added to in any order, until the module is encoded. */
  readonly prologue: Code[] = [];
  readonly body: Code[] = [];
  readonly epilogue: Code[] = [];
  readonly locals: ValueType[] = [];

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
    return [args, CALL, () => unsigned(this.index())];
  }

  /** Calls it for each of so many parts, in any order or at once. It takes the part's number after `args`. */
  spread(parts: number, ...args: Code[]): Code {
    return [args, SPREAD, () => unsigned(this.index()), unsigned(parts)];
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

  get code(): Code {
    return [this.prologue, this.body, this.epilogue];
  }
}

export type HostFunction = (...args: number[]) => number | void;

export class ModuleBuilder {
  readonly functions: Func[] = [];
  readonly imports: (Signature & { name: string; host: HostFunction })[] = [];
  readonly exports: number[] = [];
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
    return { call: (...args) => [args, CALL, unsigned(index)] };
  }

  /** The function known by `key`, built at its first use. */
  once(key: unknown, build: () => Callable): Callable {
    const callable = this.shared.get(key) ?? build();
    this.shared.set(key, callable);
    return callable;
  }
}
