// A loop nest under construction, and how it walks memory in vectors.
import { range } from "../../autodiff/index.js";
import { type Code, F64, f64v, I32, i32, VECTOR, WORD } from "./code.js";
import type { Emitter } from "./emitter.js";
import type { Storage } from "./memory.js";
import type { Func, Local } from "./module.js";
import type { Scalar } from "./scalars.js";

/** Neighbouring places along the vectorised axis: as many as there are lanes, or those left over at its end. */
export interface Group {
  readonly start: number;
  readonly count: number;
}

/** Handing a part to another thread takes about as long as a tenth of this many operations. */
const PART_WORK = 60_000;

/**
 * How many places of an axis make one part of a kernel, where it is worth cutting. That does not depend on the number
 * of threads, so neither do the results. `work` is the operations for each place.
 */
export function partLength(
  { target }: Emitter,
  extent: number,
  work: number,
  multiple = 8 * target.lanes,
): number | undefined {
  const length = multiple * Math.ceil(PART_WORK / work / multiple);
  return target.spreads && extent >= 2 * length ? length : undefined;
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
      const local = this.func.local(VECTOR);
      this.func.prologue.push(local.set(f64v.splat(this.scalar(scalar).get)));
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

  /** Covers an axis with `blocks` runs of `block`, followed by `rest`. */
  groupsAlong(extent: number, groupsInBlock: number) {
    const { lanes } = this.emitter.target;
    const groups = (from: number, to: number): Group[] =>
      range(Math.ceil((to - from) / lanes)).map((i) => ({
        start: from + lanes * i,
        count: Math.min(lanes, to - from - lanes * i),
      }));
    const width = lanes * groupsInBlock;
    const blocks = Math.floor(extent / width);
    return { width, blocks, block: groups(0, width), rest: groups(blocks * width, extent) };
  }

  /** `offset` and `stride` are in words. Lanes that are left over repeat the first. */
  load(pointer: Local, offset: number, stride: number, { start, count }: Group): Code {
    const first = (offset + start * stride) * WORD;
    if (stride === 1 && count === this.emitter.target.lanes) return f64v.load(pointer.get, first);
    const withLane = (others: Code, i: number) =>
      f64v.loadLane(pointer.get, first + (i + 1) * stride * WORD, others, i + 1);
    return range(stride === 0 ? 0 : count - 1).reduce(withLane, f64v.loadSplat(pointer.get, first));
  }

  store(pointer: Local, offset: number, stride: number, { start, count }: Group, value: Local): Code {
    const first = (offset + start * stride) * WORD;
    if (stride === 1 && count === this.emitter.target.lanes) return f64v.store(pointer.get, first, value.get);
    return range(count).map((i) => f64v.storeLane(pointer.get, first + i * stride * WORD, value.get, i));
  }

  /** Ends the kernel and calls it. */
  run(body: Code, parts?: Parts): void {
    const { func, args } = this;
    if (parts) func.body.push(parts.enter(func.param(I32).get));
    func.body.push(body);
    this.emitter.emit(parts ? func.spread(parts.count, args) : func.call(args));
  }
}

/** A kernel that is run for each of several parts, which write to different places. */
export interface Parts {
  readonly count: number;
  /** Moves the kernel's locals on to the part of this number. */
  enter(part: Code): Code;
}

/** Moves a pointer by `times` steps of so many words. */
export function moved(pointer: Local, times: Code, words: number): Code {
  return pointer.set(i32.add(pointer.get, i32.mul(times, i32.constant(words * WORD))));
}
