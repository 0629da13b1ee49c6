// Where code is being written: the module, its memory plan, and the current place in the current function.
import { type Shape, sizeOf } from "../../autodiff/index.js";
import { type Code, F64, f64, f64x2, I32, i32, V128, WORD } from "./code.js";
import { newMemory } from "./engine.js";
import { denseView, type View } from "./lazy.js";
import { MemoryPlan, type Storage } from "./memory.js";
import { type Func, type Local, ModuleBuilder } from "./module.js";
import { localScalar, type Scalar } from "./scalars.js";

export class Emitter {
  readonly module = new ModuleBuilder();
  readonly plan = new MemoryPlan();
  /** Its buffer is replaced whenever it grows. */
  readonly memory = newMemory();
  /** Holds the number of rows, as an i32. */
  readonly rows = this.plan.permanent(1);
  func = this.module.func();
  private block = this.func.body;
  /** Scalars of earlier functions that the current one has loaded. */
  private visitors = new Map<Scalar, Scalar>();

  /** With `compact`, loops are not unrolled, which compiles sooner. */
  constructor(readonly compact: boolean) {}

  emit(...code: Code[]): void {
    this.block.push(code);
  }

  /** The code that `write` emits, for the caller to wrap in a loop or a branch. */
  capture(write: () => void): Code {
    const outer = this.block;
    const inner = (this.block = []);
    write();
    this.block = outer;
    return inner;
  }

  startFunction(): Func {
    this.func = this.module.func();
    this.block = this.func.body;
    this.visitors = new Map();
    return this.func;
  }

  allocate(shape: Shape): View {
    return denseView(this.plan.temporary(sizeOf(shape)), shape);
  }

  /** Computes now, so that the result can be read repeatedly and whatever happens to memory. */
  hold(code: Code): Scalar {
    const local = this.func.local(F64);
    this.emit(local.set(code));
    return localScalar(this.func, local);
  }

  /** The scalar as the current function can read it. One from an earlier function comes through memory. */
  reach(scalar: Scalar): Scalar {
    if (!scalar.owner || scalar.owner === this.func) return scalar;
    let visitor = this.visitors.get(scalar);
    if (!visitor) {
      const slot = this.plan.permanent(1);
      const local = this.func.local(F64);
      scalar.owner.epilogue.push(f64.store(slot.address(), 0, scalar.code));
      this.func.prologue.push(local.set(f64.load(slot.address())));
      visitor = localScalar(this.func, local);
      this.visitors.set(scalar, visitor);
    }
    return visitor;
  }

  /** A constant in both lanes. Loading it is cheaper than building it, which engines do at every use. */
  vectorConstant(value: number): Code {
    const buffer = this.plan.constant(`lanes ${Object.is(value, -0) ? "-0" : value}`, Float64Array.of(value, value));
    return f64x2.load(i32.constant(0), buffer.offset);
  }
}

/** Strides in words along the axes of a loop nest, and a local that walks them. */
export interface Cursor {
  readonly pointer: Local;
  readonly strides: readonly number[];
}

/**
 * A loop nest in a function of its own, which the engine optimises as soon as it is hot and whose registers the
 * code around it does not compete for.
 */
export class Kernel {
  readonly func: Func;
  private readonly args: Code[] = [];
  private readonly splats = new Map<Scalar, Code>();

  constructor(readonly emitter: Emitter) {
    this.func = emitter.module.func();
  }

  /** A new local that starts at the given word of the storage. */
  pointer(storage: Storage, offset = 0): Local {
    this.args.push(offset === 0 ? storage.address() : i32.add(storage.address(), i32.constant(offset * WORD)));
    return this.func.param(I32);
  }

  scalar(scalar: Scalar): Local {
    this.args.push(this.emitter.reach(scalar).code);
    return this.func.param(F64);
  }

  splat(scalar: Scalar): Code {
    if (scalar.constant !== undefined) return this.emitter.vectorConstant(scalar.constant);
    let code = this.splats.get(scalar);
    if (!code) {
      const local = this.func.local(V128);
      this.func.prologue.push(local.set(f64x2.splat(this.scalar(scalar).get)));
      code = local.get;
      this.splats.set(scalar, code);
    }
    return code;
  }

  /** Runs `body` `count` times, moving the cursors `step` places along an axis each time, and then moves them back. */
  walk(cursors: readonly Cursor[], axis: number, count: number, body: Code, step = 1): Code {
    if (count <= 1) return this.func.repeat(count, body);
    const move = (places: number) =>
      cursors.map(({ pointer, strides }) => pointer.advance(places * strides[axis] * WORD));
    return [this.func.repeat(count, [body, move(step)]), move(-count * step)];
  }

  /** Ends the kernel and calls it. */
  run(body: Code): void {
    this.func.body.push(body);
    this.emitter.emit(this.func.call(this.args));
  }
}

/** Two neighbouring places along the vectorised axis, or the single one left over at an odd end. */
export interface Pair {
  readonly start: number;
  readonly single: boolean;
}

/** Covers an axis with `blocks` runs of `block`, followed by `rest`. */
export function pairsAlong(extent: number, pairsInBlock: number) {
  const pairs = (from: number, to: number): Pair[] =>
    Array.from({ length: Math.ceil((to - from) / 2) }, (_, i) => ({
      start: from + 2 * i,
      single: from + 2 * i + 1 === to,
    }));
  const width = 2 * pairsInBlock;
  const blocks = Math.floor(extent / width);
  return { width, blocks, block: pairs(0, width), rest: pairs(blocks * width, extent) };
}

/** `offset` and `stride` are in words. A single place fills both lanes. */
export function loadPair(pointer: Local, offset: number, stride: number, { start, single }: Pair): Code {
  const first = (offset + start * stride) * WORD;
  if (single || stride === 0) return f64x2.loadSplat(pointer.get, first);
  if (stride === 1) return f64x2.load(pointer.get, first);
  return f64x2.loadHigh(pointer.get, first + stride * WORD, f64x2.loadSplat(pointer.get, first));
}

export function storePair(pointer: Local, offset: number, stride: number, { start, single }: Pair, value: Local): Code {
  const first = (offset + start * stride) * WORD;
  if (!single && stride === 1) return f64x2.store(pointer.get, first, value.get);
  const high = single ? [] : f64x2.storeLane(pointer.get, first + stride * WORD, value.get, 1);
  return [f64x2.storeLane(pointer.get, first, value.get, 0), high];
}
