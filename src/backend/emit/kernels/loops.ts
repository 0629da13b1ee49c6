// The loop nest that computes a lazy array into memory, reducing some of its axes if asked. One axis runs in
// the lanes of a vector.
import { range, reductionStrides, type Shape, sizeOf } from "../../../autodiff/index.js";
import type { Half } from "../../triangles.js";
import { type Code, f64, f64v, flow, I32, i32, VECTOR, WORD } from "../code.js";
import { withinHalf } from "../constants.js";
import type { Emitter } from "../emitter.js";
import { type Cursor, type Group, Kernel, moved, partLength, type Parts } from "../kernel.js";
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
    emitter.emit(flow.copyMemory(addressOf(target), addressOf(array), i32.constant(size * WORD)));
  } else if (reduction || !computeByHalves(emitter, target, array)) {
    computeInParts(emitter, target, array, reduction);
  }
}

/** A large nest is cut along its longest axis that is not reduced. */
function computeInParts(emitter: Emitter, target: View, array: Lazy, reduction?: Reduction): void {
  const extents = array.shape.map((extent, axis) => (target.strides[axis] === 0 ? 0 : extent));
  const extent = Math.max(0, ...extents);
  const axis = extents.indexOf(extent);
  const each = partsOf(array).reduce(
    (work, part) => work + (part.kind === "mapped" && part.primitive.costly ? 25 : 1),
    1,
  );
  const length = partLength(emitter, extent, (each * sizeOf(array.shape)) / extent);
  if (!length) return new Nest(emitter, target, array).emit(reduction);
  const count = Math.floor(extent / length);
  const nestOver = (from: number, to: number) =>
    new Nest(emitter, sliceView(target, axis, from, to), sliced(array, axis, from, to));
  const first = nestOver(0, length);
  first.emit(reduction, first.partsAlong(axis, length, count));
  if (count * length < extent) nestOver(count * length, extent).emit(reduction);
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

export function copied(emitter: Emitter, array: Lazy, target = emitter.allocate(array.shape)): View {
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
  private readonly groupsInBlock: number;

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

    // Far-apart places take a memory access each, and a short axis wastes lanes and loop overhead.
    const cost = (axis: number) =>
      strides.filter((own) => own[axis] > 1 || own[axis] < 0).length +
      (emitter.target.lanes * views.length) / extents[axis];
    this.lanes = half ? 1 : range(extents.length).reduce((best, axis) => (cost(axis) <= cost(best) ? axis : best));
    const heavy = parts.length > 12 || parts.some((part) => part.kind === "mapped" && part.primitive.costly);
    const whenHeavy = emitter.target.lanes > 2 ? 2 : 1;
    this.groupsInBlock = emitter.compact ? 1 : heavy ? whenHeavy : 4;
  }

  emit(reduction: Reduction | undefined, parts?: Parts): void {
    const { strides } = this.cursor(this.target);
    const others = range(this.extents.length).filter((axis) => axis !== this.lanes);
    const folded = others.filter((axis) => strides[axis] === 0);
    const kept = others.filter((axis) => strides[axis] !== 0);
    if (!reduction && this.readsAcross()) {
      // A narrow strip at a time, so that the cache lines of a transposed operand are used up before they are dropped.
      this.kernel.run(
        this.alongLanes((groups) => this.over(kept, this.assign(groups))),
        parts,
      );
      return;
    }
    let body: Code;
    if (!reduction) body = this.alongLanes((groups) => this.assign(groups));
    else if (strides[this.lanes] === 0) body = this.reduceAcrossLanes(folded, reduction);
    else body = this.alongLanes((groups) => this.reduceWithinLanes(groups, folded, reduction));
    this.kernel.run(this.over(kept, body), parts);
  }

  /** Row by row, in groups that begin at the edge of the matrix and may end on the diagonal. */
  emitHalf(): void {
    const { kernel, cursors } = this;
    const { func } = kernel;
    const { lanes } = kernel.emitter.target;
    const [size] = this.extents;
    const isLower = this.half === "lower";
    const [length, covered] = [func.local(I32), func.local(I32)];
    const move = (places: Code) => cursors.map(({ pointer, strides }) => moved(pointer, places, strides[1]));
    const before = (edge: number) => i32.sub(i32.constant(edge), covered.get);
    const inGroupsOf = (count: number, times: Code) =>
      func.repeatBy(times, [
        this.assign([{ start: 0, count }]),
        cursors.map(({ pointer, strides }) => pointer.advance(count * strides[1] * WORD)),
      ]);
    const row = [
      // Pairs leave out no more than the diagonal.
      covered.set(lanes === 2 ? i32.and(length.get, i32.constant(-2)) : length.get),
      isLower ? [] : move(before(size)),
      inGroupsOf(lanes, i32.shiftRight(covered.get, i32.constant(Math.log2(lanes)))),
      lanes === 2 ? [] : inGroupsOf(1, i32.and(covered.get, i32.constant(lanes - 1))),
      move(isLower ? before(0) : i32.constant(-size)),
      length.advance(isLower ? 1 : -1),
    ];
    kernel.run([length.set(i32.constant(isLower ? 1 : size)), kernel.walk(cursors, 0, size, row)]);
  }

  /** For a nest over the first of `count` stretches of `length` places along an axis: running it over them all. */
  partsAlong(axis: number, length: number, count: number): Parts {
    const steps = new Map([...this.cursorOf].map(([view, { pointer }]) => [pointer, length * view.strides[axis]]));
    return { count, enter: (part) => [...steps].map(([pointer, words]) => moved(pointer, part, words)) };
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

  private alongLanes(body: (groups: readonly Group[]) => Code): Code {
    const { width, blocks, block, rest } = this.kernel.groupsAlong(this.extents[this.lanes], this.groupsInBlock);
    const whole = blocks > 0 ? this.kernel.walk(this.cursors, this.lanes, blocks, body(block), width) : [];
    return [whole, rest.length > 0 ? body(rest) : []];
  }

  private read(array: Lazy, group: Group): Code {
    const { kernel } = this;
    if (array.kind === "repeated") return kernel.splat(array.scalar);
    if (array.kind === "view") {
      const { pointer, strides } = this.cursor(array);
      return this.kernel.load(pointer, array.offset, strides[this.lanes], group);
    }
    if (array.kind === "joined") throw new Error("joins are cut up before their loops are made");
    const args = array.args.map((arg) => this.read(arg, group));
    return vectorOperation(kernel.emitter, kernel.func, array.primitive, args);
  }

  private write(group: Group, value: Code): [Code, Code] {
    const { pointer, strides } = this.cursor(this.target);
    const held = this.kernel.func.local(VECTOR);
    return [held.set(value), this.kernel.store(pointer, this.target.offset, strides[this.lanes], group, held)];
  }

  private assign(groups: readonly Group[]): Code {
    // With the stores last, the groups' work can be interleaved.
    const writes = groups.map((group) => this.write(group, this.read(this.array, group)));
    return [writes.map(([computed]) => computed), writes.map(([, stored]) => stored)];
  }

  /** Each lane keeps its own total while the reduced axes run inside. */
  private reduceWithinLanes(
    groups: readonly Group[],
    folded: readonly number[],
    { operation, resumes }: Reduction,
  ): Code {
    const totals = groups.map(() => this.kernel.func.local(VECTOR));
    const identity = this.kernel.emitter.vectorConstant(IDENTITY[operation]);
    const step = groups.map((group, i) => totals[i].set(f64v[operation](totals[i].get, this.read(this.array, group))));
    return [
      groups.map((group, i) => totals[i].set(resumes ? this.read(this.target, group) : identity)),
      this.over(folded, step),
      groups.map((group, i) => this.write(group, totals[i].get)),
    ];
  }

  /** The lanes run along a reduced axis, in several totals that do not wait for one another and meet at the end. */
  private reduceAcrossLanes(folded: readonly number[], { operation, resumes }: Reduction): Code {
    const { func, emitter } = this.kernel;
    const { lanes } = emitter.target;
    const count = Math.min(this.groupsInBlock, Math.ceil(this.extents[this.lanes] / lanes));
    const totals = range(count).map(() => func.local(VECTOR));
    const identity = emitter.vectorConstant(IDENTITY[operation]);
    const step = (groups: readonly Group[]) =>
      groups.map((group, i) => {
        const blank = (terms: Code, lane: number) => f64v.withLane(terms, f64.constant(IDENTITY[operation]), lane);
        const counted = range(lanes).slice(group.count).reduce(blank, this.read(this.array, group));
        return totals[i].set(f64v[operation](totals[i].get, counted));
      });
    const all = totals.map((total) => total.get).reduce((a, b) => f64v[operation](a, b));
    const over = (first: number, width: number): Code =>
      width === 1
        ? f64v.lane(totals[0].get, first)
        : f64[operation](over(first, width / 2), over(first + width / 2, width / 2));
    const total = [totals[0].set(all), over(0, lanes)];
    const address = this.cursor(this.target).pointer.get;
    const offset = this.target.offset * WORD;
    return [
      totals.map((local) => local.set(identity)),
      this.over(folded, this.alongLanes(step)),
      f64.store(address, offset, resumes ? f64[operation](f64.load(address, offset), total) : total),
    ];
  }
}
