// The matrix product, in tiles that stay in registers.
import { mul, range, sizeOf } from "../../../autodiff/index.js";
import type { Half, Halves } from "../../triangles.js";
import { type Code, f64v, flow, I32, i32, VECTOR, WORD } from "../code.js";
import type { Emitter } from "../emitter.js";
import { Kernel, partLength } from "../kernel.js";
import { denseView, type Lazy, mapped, rearranged, sliced, splitColumns, type View } from "../lazy.js";
import type { Storage } from "../memory.js";
import type { Local } from "../module.js";
import { compute, reduced, stored } from "./loops.js";

/** Eight totals, two vectors of B and one entry of A fit the sixteen vector registers of x86-64. */
const TILE_HEIGHT = 4;
const tileWidth = ({ target }: Emitter) => 2 * target.lanes;
/** From this many elements, walking down a matrix's columns misses the cache. */
const WORTH_PACKING = 1024;

export function product(emitter: Emitter, left: Lazy, right: Lazy, halves: Halves, home?: View): View {
  const [m, k] = left.shape;
  const n = right.shape[1];
  if (m === 1 || n === 1) {
    // The vector is read many times, so it is stored; the matrix is read once, so it may stay lazy.
    const a = rearranged(n > 1 ? stored(emitter, left) : left, [0, 1, -1], [m, k, n]);
    const b = rearranged(m > 1 ? stored(emitter, right) : right, [-1, 0, 1], [m, k, n]);
    return denseView(reduced(emitter, mapped(mul.primitive, [a, b]), [1], "add").storage, [m, n]);
  }
  const a = panelsOf(emitter, rearranged(left, [1, 0], [k, m]), n, false);
  const b = panelsOf(emitter, right, m, true);
  const out = home ?? emitter.allocate([m, n]);
  new Tiling(new Kernel(emitter), a, b, out, k, halves).emit();
  return out;
}

/** A matrix whose columns are taken a tile at a time. Steps are in words. */
interface Panels {
  readonly storage: Storage;
  readonly offset: number;
  readonly down: number;
  readonly across: number;
  readonly nextPanel: number;
}

/** `partners` is the other operand's outer size. With `inLanes`, neighbours in a row must be neighbours in memory. */
function panelsOf(emitter: Emitter, matrix: Lazy, partners: number, inLanes: boolean): Panels {
  const tile = inLanes ? tileWidth(emitter) : TILE_HEIGHT;
  const [height, width] = matrix.shape;
  const packs = height * width >= WORTH_PACKING && partners >= 4 * TILE_HEIGHT && width > tile;
  // A load's offset cannot be negative, as it would be across a mask that runs backwards.
  const fits = (across: number) => (inLanes ? across === 1 : across >= 0);
  if (matrix.kind === "view" && fits(matrix.strides[1]) && (!packs || matrix.strides[0] === 1)) {
    const [down, across] = matrix.strides;
    return { ...matrix, down, across, nextPanel: tile * across };
  }
  if (!packs) {
    const copy = emitter.allocate(matrix.shape);
    compute(emitter, copy, matrix);
    return { ...copy, down: width, across: 1, nextPanel: tile };
  }
  const whole = Math.floor(width / tile) * tile;
  const source = splitColumns(sliced(matrix, 1, 0, whole), tile) ? matrix : stored(emitter, matrix);
  const packed = emitter.allocate([Math.ceil(width / tile), height, tile]);
  const split = splitColumns(sliced(source, 1, 0, whole), tile) as Lazy;
  compute(emitter, { ...packed, shape: split.shape, strides: [tile, height * tile, 1] }, split);
  if (whole < width) {
    const last = { ...packed, shape: [height, width - whole], strides: [tile, 1], offset: whole * height };
    compute(emitter, last, sliced(source, 1, whole, width));
  }
  return { ...packed, down: tile, across: 1, nextPanel: height * tile };
}

/** The rows or the columns of the result, in tiles of one size. */
interface Side {
  /** Counted in tiles. */
  readonly position: Local;
  readonly size: number;
  readonly extent: number;
}

const startOf = ({ position, size }: Side) => i32.mul(position.get, i32.constant(size));
const endOf = (side: Side) => i32.add(startOf(side), i32.constant(side.size));

/** `a` holds the left operand transposed. Tiles that nothing reads are left as they were. */
class Tiling {
  private readonly bases: Local[];
  private readonly row: Side;
  private readonly column: Side;

  constructor(
    private readonly kernel: Kernel,
    private readonly a: Panels,
    private readonly b: Panels,
    private readonly out: View,
    private readonly depth: number,
    private readonly halves: Halves,
  ) {
    this.bases = [a, b, out].map(({ storage, offset }) => kernel.pointer(storage, offset));
    const sizes = [TILE_HEIGHT, tileWidth(kernel.emitter)];
    [this.row, this.column] = sizes.map((size, axis) => ({
      position: kernel.func.local(I32),
      size,
      extent: out.shape[axis],
    }));
  }

  emit(): void {
    const { kernel, row, column } = this;
    const [m, n] = this.out.shape;
    const [outer, inner] = m >= n || !this.partOf(column) ? [row, column] : [column, row];
    const across = (size: number) =>
      this.along(inner, (other) => (outer === row ? this.tile(size, other) : this.tile(other, size)));
    const length = this.partOf(outer);
    if (!length) return kernel.run(this.along(outer, across));

    // The last part takes what is left.
    const { position, extent, size } = outer;
    const count = Math.floor(extent / length);
    const last = kernel.func.local(I32);
    const enter = (part: Code) => [
      position.set(i32.mul(part, i32.constant(length / size))),
      last.set(i32.eq(part, i32.constant(count - 1))),
    ];
    const tiles = flow.select(
      i32.constant(Math.floor((extent - (count - 1) * length) / size)),
      i32.constant(length / size),
      last.get,
    );
    const rest = extent % size > 0 ? flow.when(last.get, across(extent % size)) : [];
    kernel.run([kernel.func.repeatBy(tiles, [across(size), position.advance(1)]), rest], { count, enter });
  }

  /** Fused products of whole vectors are worth an eighth of another operation each. */
  private partOf({ extent, size }: Side): number | undefined {
    return partLength(this.kernel.emitter, extent, (sizeOf(this.out.shape) * this.depth) / extent / 8, 4 * size);
  }

  private along({ position, extent, size }: Side, body: (size: number) => Code): Code {
    const whole = Math.floor(extent / size);
    return [
      position.set(i32.constant(0)),
      whole > 0 ? this.kernel.func.repeat(whole, [body(size), position.advance(1)]) : [],
      extent % size > 0 ? body(extent % size) : [],
    ];
  }

  /** The terms of the sum that can be other than zero, as the first and the one past the last. */
  private terms(): { first?: Code; end?: Code } {
    const { left, right } = this.halves;
    const past = (side: Side) =>
      flow.select(endOf(side), i32.constant(this.depth), i32.ltUnsigned(endOf(side), i32.constant(this.depth)));
    if (left) return left === "lower" ? { end: past(this.row) } : { first: startOf(this.row) };
    if (right) return right === "lower" ? { first: startOf(this.column) } : { end: past(this.column) };
    return {};
  }

  private tile(height: number, width: number): Code {
    const { kernel, a, b, row, column } = this;
    const { func } = kernel;
    const n = this.out.shape[1];
    const [inA, inB, inOut] = [func.local(I32), func.local(I32), func.local(I32)];
    const { first, end } = this.terms();
    const moved = (base: Code, count: Code | undefined, words: number) =>
      count ? i32.add(base, i32.mul(count, i32.constant(words * WORD))) : base;

    const groups = kernel.groupsAlong(width, 3).rest;
    const totals = range(height).map(() => groups.map(() => func.local(VECTOR)));
    const fromB = groups.map(() => func.local(VECTOR));
    const fromA = func.local(VECTOR);
    const step = [
      groups.map((group, j) => fromB[j].set(kernel.load(inB, 0, 1, group))),
      totals.map((line, i) => [
        fromA.set(f64v.loadSplat(inA.get, i * a.across * WORD)),
        line.map((total, j) => total.set(kernel.emitter.multiplyAdd(total.get, fromA.get, fromB[j].get))),
      ]),
      inA.advance(a.down * WORD),
      inB.advance(b.down * WORD),
    ];
    const count = first ? i32.sub(i32.constant(this.depth), first) : end;
    const code = [
      inA.set(moved(moved(this.bases[0].get, row.position.get, a.nextPanel), first, a.down)),
      inB.set(moved(moved(this.bases[1].get, column.position.get, b.nextPanel), first, b.down)),
      totals.flat().map((total) => total.set(kernel.emitter.vectorConstant(0))),
      count ? func.repeatBy(count, step) : func.repeat(this.depth, step),
      inOut.set(moved(moved(this.bases[2].get, row.position.get, row.size * n), column.position.get, column.size)),
      totals.map((line, i) => groups.map((group, j) => kernel.store(inOut, i * n, 1, group, line[j]))),
    ];
    return this.halves.result ? flow.when(this.touches(this.halves.result), code) : code;
  }

  private touches(half: Half): Code {
    const [greater, lesser] = half === "lower" ? [this.row, this.column] : [this.column, this.row];
    return i32.ltUnsigned(startOf(lesser), endOf(greater));
  }
}
