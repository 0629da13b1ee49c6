// The matrix product, in tiles that stay in registers.
import { mul, range } from "../../../autodiff/index.js";
import type { Half, Halves } from "../../triangles.js";
import { type Code, f64x2, flow, I32, i32, V128, WORD } from "../code.js";
import { type Emitter, Kernel, loadPair, pairsAlong, storePair } from "../emitter.js";
import { denseView, type Lazy, mapped, rearranged, sliced, splitColumns, type View } from "../lazy.js";
import type { Storage } from "../memory.js";
import type { Local } from "../module.js";
import { compute, reduced, stored } from "./loops.js";

/** Eight totals, two pairs of B and one entry of A fit the sixteen vector registers of x86-64. */
const TILE = 4;
/** From this many elements, walking down a matrix's columns misses the cache. */
const WORTH_PACKING = 1024;

export function product(emitter: Emitter, left: Lazy, right: Lazy, halves: Halves): View {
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
  const out = emitter.allocate([m, n]);
  new Tiling(new Kernel(emitter), a, b, out, k, halves).emit();
  return out;
}

/** A matrix whose columns are taken TILE at a time. Steps are in words. */
interface Panels {
  readonly storage: Storage;
  readonly offset: number;
  readonly down: number;
  readonly across: number;
  readonly nextPanel: number;
}

/** `partners` is the other operand's outer size. With `inPairs`, neighbours in a row must be neighbours in memory. */
function panelsOf(emitter: Emitter, matrix: Lazy, partners: number, inPairs: boolean): Panels {
  const [height, width] = matrix.shape;
  const packs = height * width >= WORTH_PACKING && partners >= 4 * TILE && width > TILE;
  // A load's offset cannot be negative, as it would be across a mask that runs backwards.
  const fits = (across: number) => (inPairs ? across === 1 : across >= 0);
  if (matrix.kind === "view" && fits(matrix.strides[1]) && (!packs || matrix.strides[0] === 1)) {
    const [down, across] = matrix.strides;
    return { ...matrix, down, across, nextPanel: TILE * across };
  }
  if (!packs) {
    const copy = emitter.allocate(matrix.shape);
    compute(emitter, copy, matrix);
    return { ...copy, down: width, across: 1, nextPanel: TILE };
  }
  const whole = Math.floor(width / TILE) * TILE;
  const source = splitColumns(sliced(matrix, 1, 0, whole), TILE) ? matrix : stored(emitter, matrix);
  const packed = emitter.allocate([Math.ceil(width / TILE), height, TILE]);
  const split = splitColumns(sliced(source, 1, 0, whole), TILE) as Lazy;
  compute(emitter, { ...packed, shape: split.shape, strides: [TILE, height * TILE, 1] }, split);
  if (whole < width) {
    const last = { ...packed, shape: [height, width - whole], strides: [TILE, 1], offset: whole * height };
    compute(emitter, last, sliced(source, 1, whole, width));
  }
  return { ...packed, down: TILE, across: 1, nextPanel: height * TILE };
}

/** `a` holds the left operand transposed. Tiles that nothing reads are left as they were. */
class Tiling {
  private readonly bases: Local[];
  /** The tile's position, counted in tiles. */
  private readonly row: Local;
  private readonly column: Local;

  constructor(
    private readonly kernel: Kernel,
    private readonly a: Panels,
    private readonly b: Panels,
    private readonly out: View,
    private readonly depth: number,
    private readonly halves: Halves,
  ) {
    this.bases = [a, b, out].map(({ storage, offset }) => kernel.pointer(storage, offset));
    this.row = kernel.func.local(I32);
    this.column = kernel.func.local(I32);
  }

  emit(): void {
    const [m, n] = this.out.shape;
    this.kernel.run(
      this.along(this.row, m, (rows) => this.along(this.column, n, (columns) => this.tile(rows, columns))),
    );
  }

  private along(position: Local, extent: number, body: (size: number) => Code): Code {
    const whole = Math.floor(extent / TILE);
    return [
      position.set(i32.constant(0)),
      whole > 0 ? this.kernel.func.repeat(whole, [body(TILE), position.advance(1)]) : [],
      extent % TILE > 0 ? body(extent % TILE) : [],
    ];
  }

  /** The terms of the sum that can be other than zero, as the first and the one past the last. */
  private terms(): { first?: Code; end?: Code } {
    const { left, right } = this.halves;
    const start = (tile: Local) => i32.mul(tile.get, i32.constant(TILE));
    const past = (tile: Local) => {
      const end = i32.add(start(tile), i32.constant(TILE));
      return flow.select(end, i32.constant(this.depth), i32.ltUnsigned(end, i32.constant(this.depth)));
    };
    if (left) return left === "lower" ? { end: past(this.row) } : { first: start(this.row) };
    if (right) return right === "lower" ? { first: start(this.column) } : { end: past(this.column) };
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

    const pairs = pairsAlong(width, TILE).rest;
    const totals = range(height).map(() => pairs.map(() => func.local(V128)));
    const fromB = pairs.map(() => func.local(V128));
    const fromA = func.local(V128);
    const step = [
      pairs.map((pair, j) => fromB[j].set(loadPair(inB, 0, 1, pair))),
      totals.map((line, i) => [
        fromA.set(f64x2.loadSplat(inA.get, i * a.across * WORD)),
        line.map((total, j) => total.set(f64x2.add(total.get, f64x2.mul(fromA.get, fromB[j].get)))),
      ]),
      inA.advance(a.down * WORD),
      inB.advance(b.down * WORD),
    ];
    const count = first ? i32.sub(i32.constant(this.depth), first) : end;
    const code = [
      inA.set(moved(moved(this.bases[0].get, row.get, a.nextPanel), first, a.down)),
      inB.set(moved(moved(this.bases[1].get, column.get, b.nextPanel), first, b.down)),
      totals.flat().map((total) => total.set(kernel.emitter.vectorConstant(0))),
      count ? func.repeatBy(count, step) : func.repeat(this.depth, step),
      inOut.set(moved(moved(this.bases[2].get, row.get, TILE * n), column.get, TILE)),
      totals.map((line, i) => pairs.map((pair, j) => storePair(inOut, i * n, 1, pair, line[j]))),
    ];
    return this.halves.result ? flow.when(this.touches(this.halves.result), code) : code;
  }

  private touches(half: Half): Code {
    const [greater, lesser] = half === "lower" ? [this.row, this.column] : [this.column, this.row];
    return i32.isZero(i32.ltUnsigned(greater.get, lesser.get));
  }
}
