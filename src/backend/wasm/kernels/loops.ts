// The loop nest that computes a lazy array into memory, reducing some of its axes if asked. One axis runs two lanes
// at a time.
import { range, reductionStrides, type Shape, sizeOf } from "../../../autodiff/index.js";
import type { Half } from "../../triangles.js";
import { type Code, f64, f64x2, flow, I32, i32, V128, WORD } from "../code.js";
import { withinHalf } from "../constants.js";
import { type Cursor, type Emitter, Kernel, loadPair, type Pair, pairsAlong, storePair } from "../emitter.js";
import { diagonal, isDense, type Lazy, partsOf, sliced, sliceView, type View } from "../lazy.js";
import { vectorOperation } from "../operations.js";

export interface Reduction {
  readonly operation: "add" | "max";
  /** Whether the target already holds a partial result. */
  readonly resumes: boolean;
}

const IDENTITY = { add: 0, max: -Infinity };
/** From this many words, the engine's block copy beats a loop. */
const BLOCK_COPY = 512;
/** From this stride in words, a walk touches more cache lines than stay loaded. */
const FAR = 48;

/** `target` has the shape of `array`, with stride 0 on the axes that are reduced. */
export function compute(emitter: Emitter, target: View, array: Lazy, reduction?: Reduction): void {
  const join = partsOf(array).find((part) => part.kind === "joined");
  if (join) {
    // Each piece of a join has its own strides, so it gets its own loop.
    let end = 0;
    for (const piece of join.args) {
      const start = end;
      end += piece.shape[join.axis];
      const resumes = start > 0 && target.strides[join.axis] === 0;
      const partial = reduction && { ...reduction, resumes: reduction.resumes || resumes };
      compute(emitter, sliceView(target, join.axis, start, end), sliced(array, join.axis, start, end), partial);
    }
    return;
  }
  const size = sizeOf(array.shape);
  if (!reduction && array.kind === "view" && size >= BLOCK_COPY && isDense(array) && isDense(target)) {
    emitter.emit(flow.copyMemory(addressOf(target), addressOf(array), size * WORD));
  } else if (reduction || !computeByHalves(emitter, target, array)) {
    new Nest(emitter, target, array).emit(reduction);
  }
}

/** Where a square matrix is masked by triangles, each half gets a loop that computes only its own side. */
function computeByHalves(emitter: Emitter, target: View, array: Lazy): boolean {
  const { shape } = array;
  if (shape.length !== 2 || shape[0] !== shape[1] || withinHalf(array, "lower") === array) return false;
  // The halves spill onto the diagonal, which is put right afterwards from operands that must still be intact.
  if (partsOf(array).some((part) => part.kind === "view" && part.storage === target.storage)) return false;
  for (const half of ["lower", "upper"] as const) new Nest(emitter, target, withinHalf(array, half), half).emitHalf();
  compute(emitter, diagonal(target) as View, diagonal(array) as Lazy);
  return true;
}

function addressOf({ storage, offset }: View): Code {
  return offset === 0 ? storage.address() : i32.add(storage.address(), i32.constant(offset * WORD));
}

/** The array in memory, with whatever strides it has. */
export function stored(emitter: Emitter, array: Lazy): View {
  return array.kind === "view" ? array : copied(emitter, array);
}

export function storedDense(emitter: Emitter, array: Lazy): View {
  return array.kind === "view" && isDense(array) ? array : copied(emitter, array);
}

export function copied(emitter: Emitter, array: Lazy): View {
  const target = emitter.allocate(array.shape);
  compute(emitter, target, array);
  return target;
}

export function reduced(emitter: Emitter, array: Lazy, axes: readonly number[], operation: "add" | "max"): View {
  const result = emitter.allocate(array.shape.filter((_, axis) => !axes.includes(axis)));
  const strides = reductionStrides(array.shape, axes);
  compute(emitter, { ...result, shape: array.shape, strides }, array, { operation, resumes: false });
  return result;
}

/** Drops axes of extent 1 and merges neighbours that every operand walks as one. */
function simplifyAxes(shape: Shape, operands: readonly View[]): { extents: number[]; strides: number[][] } {
  const extents: number[] = [];
  const strides: number[][] = operands.map(() => []);
  shape.forEach((extent, axis) => {
    if (extent === 1) return;
    const merges = operands.every((view, i) => strides[i].at(-1) === extent * view.strides[axis]);
    const position = merges ? extents.length - 1 : extents.length;
    extents[position] = merges ? extents[position] * extent : extent;
    operands.forEach((view, i) => (strides[i][position] = view.strides[axis]));
  });
  return extents.length > 0 ? { extents, strides } : { extents: [1], strides: operands.map(() => [1]) };
}

class Nest {
  private readonly kernel: Kernel;
  private readonly extents: number[];
  private readonly cursorOf = new Map<View, Cursor>();
  private readonly cursors: Cursor[] = [];
  /** The axis that runs in lanes. */
  private readonly lanes: number;
  private readonly pairsInBlock: number;

  constructor(
    emitter: Emitter,
    private readonly target: View,
    private readonly array: Lazy,
    private readonly half?: Half,
  ) {
    this.kernel = new Kernel(emitter);
    const parts = partsOf(array);
    const views = [target, ...parts.filter((part) => part.kind === "view")];
    const asGiven = { extents: [...array.shape], strides: views.map((view) => view.strides) };
    const { extents, strides } = half ? asGiven : simplifyAxes(array.shape, views);
    this.extents = extents;
    views.forEach((view, i) => {
      const twin = views
        .slice(0, i)
        .find((other, j) => other.storage === view.storage && strides[j].join() === strides[i].join());
      const cursor = (twin && this.cursorOf.get(twin)) ?? {
        pointer: this.kernel.pointer(view.storage),
        strides: strides[i],
      };
      if (!twin) this.cursors.push(cursor);
      this.cursorOf.set(view, cursor);
    });

    // Far-apart places take two memory accesses for a pair, and a short axis wastes lanes and loop overhead.
    const cost = (axis: number) =>
      strides.filter((own) => own[axis] > 1 || own[axis] < 0).length + (2 * views.length) / extents[axis];
    this.lanes = half ? 1 : range(extents.length).reduce((best, axis) => (cost(axis) <= cost(best) ? axis : best));
    const heavy = parts.length > 12 || parts.some((part) => part.kind === "mapped" && part.primitive.costly);
    this.pairsInBlock = heavy || emitter.compact ? 1 : 4;
  }

  emit(reduction: Reduction | undefined): void {
    const { strides } = this.cursor(this.target);
    const others = range(this.extents.length).filter((axis) => axis !== this.lanes);
    const folded = others.filter((axis) => strides[axis] === 0);
    const kept = others.filter((axis) => strides[axis] !== 0);
    if (!reduction && this.readsAcross()) {
      // A narrow strip at a time, so that the cache lines of a transposed operand are used up before they are dropped.
      this.kernel.run(this.alongLanes((pairs) => this.over(kept, this.assign(pairs))));
      return;
    }
    let body: Code;
    if (!reduction) body = this.alongLanes((pairs) => this.assign(pairs));
    else if (strides[this.lanes] === 0) body = this.reduceAcrossLanes(folded, reduction);
    else body = this.alongLanes((pairs) => this.reduceWithinLanes(pairs, folded, reduction));
    this.kernel.run(this.over(kept, body));
  }

  /** Row by row, in pairs that begin at the edge of the matrix and may end on the diagonal. */
  emitHalf(): void {
    const { kernel, cursors } = this;
    const { func } = kernel;
    const [size] = this.extents;
    const isLower = this.half === "lower";
    const [length, pairs] = [func.local(I32), func.local(I32)];
    const move = (places: Code) =>
      cursors.map(({ pointer, strides }) =>
        pointer.set(i32.add(pointer.get, i32.mul(places, i32.constant(strides[1] * WORD)))),
      );
    const before = (edge: number) => i32.sub(i32.constant(edge), i32.add(pairs.get, pairs.get));
    const row = [
      pairs.set(i32.shiftRight(length.get, i32.constant(1))),
      isLower ? [] : move(before(size)),
      func.repeatBy(pairs.get, [
        this.assign([{ start: 0, single: false }]),
        cursors.map(({ pointer, strides }) => pointer.advance(2 * strides[1] * WORD)),
      ]),
      move(isLower ? before(0) : i32.constant(-size)),
      length.advance(isLower ? 1 : -1),
    ];
    kernel.run([length.set(i32.constant(isLower ? 1 : size)), kernel.walk(cursors, 0, size, row)]);
  }

  private readsAcross(): boolean {
    const isTransposed = ({ strides }: Cursor) => strides[this.lanes] >= FAR && strides.includes(1);
    return this.extents.length === 2 && this.extents[this.lanes] >= FAR && this.cursors.some(isTransposed);
  }

  private cursor(view: View): Cursor {
    const cursor = this.cursorOf.get(view);
    if (!cursor) throw new Error("a view is not part of this loop");
    return cursor;
  }

  private over(axes: readonly number[], body: Code): Code {
    return axes.reduceRight((inner, axis) => this.kernel.walk(this.cursors, axis, this.extents[axis], inner), body);
  }

  private alongLanes(body: (pairs: readonly Pair[]) => Code): Code {
    const { width, blocks, block, rest } = pairsAlong(this.extents[this.lanes], this.pairsInBlock);
    const whole = blocks > 0 ? this.kernel.walk(this.cursors, this.lanes, blocks, body(block), width) : [];
    return [whole, rest.length > 0 ? body(rest) : []];
  }

  private read(array: Lazy, pair: Pair): Code {
    const { kernel } = this;
    if (array.kind === "repeated") return kernel.splat(array.scalar);
    if (array.kind === "view") {
      const { pointer, strides } = this.cursor(array);
      return loadPair(pointer, array.offset, strides[this.lanes], pair);
    }
    if (array.kind === "joined") throw new Error("joins are cut up before their loops are made");
    const args = array.args.map((arg) => this.read(arg, pair));
    return vectorOperation(kernel.emitter, kernel.func, array.primitive, args);
  }

  private write(pair: Pair, value: Code): Code {
    const { pointer, strides } = this.cursor(this.target);
    const held = this.kernel.func.local(V128);
    return [held.set(value), storePair(pointer, this.target.offset, strides[this.lanes], pair, held)];
  }

  private assign(pairs: readonly Pair[]): Code {
    return pairs.map((pair) => this.write(pair, this.read(this.array, pair)));
  }

  /** Each lane keeps its own total while the reduced axes run inside. */
  private reduceWithinLanes(
    pairs: readonly Pair[],
    folded: readonly number[],
    { operation, resumes }: Reduction,
  ): Code {
    const totals = pairs.map(() => this.kernel.func.local(V128));
    const identity = this.kernel.emitter.vectorConstant(IDENTITY[operation]);
    const step = pairs.map((pair, i) => totals[i].set(f64x2[operation](totals[i].get, this.read(this.array, pair))));
    return [
      pairs.map((pair, i) => totals[i].set(resumes ? this.read(this.target, pair) : identity)),
      this.over(folded, step),
      pairs.map((pair, i) => this.write(pair, totals[i].get)),
    ];
  }

  /** The lanes run along a reduced axis, in several totals that do not wait for one another and meet at the end. */
  private reduceAcrossLanes(folded: readonly number[], { operation, resumes }: Reduction): Code {
    const { func, emitter } = this.kernel;
    const count = Math.min(this.pairsInBlock, Math.ceil(this.extents[this.lanes] / 2));
    const totals = range(count).map(() => func.local(V128));
    const identity = emitter.vectorConstant(IDENTITY[operation]);
    const step = (pairs: readonly Pair[]) =>
      pairs.map((pair, i) => {
        const terms = this.read(this.array, pair);
        const counted = pair.single ? f64x2.withHigh(terms, f64.constant(IDENTITY[operation])) : terms;
        return totals[i].set(f64x2[operation](totals[i].get, counted));
      });
    const both = totals.map((total) => total.get).reduce((a, b) => f64x2[operation](a, b));
    const total = f64[operation](f64x2.lane(totals[0].tee(both), 0), f64x2.lane(totals[0].get, 1));
    const address = this.cursor(this.target).pointer.get;
    const offset = this.target.offset * WORD;
    return [
      totals.map((local) => local.set(identity)),
      this.over(folded, this.alongLanes(step)),
      f64.store(address, offset, resumes ? f64[operation](f64.load(address, offset), total) : total),
    ];
  }
}
