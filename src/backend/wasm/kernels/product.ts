// The matrix product, in tiles that stay in registers.
import { mul, range } from "../../../autodiff/index.js";
import { type Code, f64x2, V128, WORD } from "../code.js";
import { type Cursor, type Emitter, Kernel, loadPair, type Pair, pairsAlong, storePair } from "../emitter.js";
import { denseView, type Lazy, mapped, rearranged, type View } from "../lazy.js";
import { copied, reduced, stored } from "./loops.js";

/** Eight totals, two entries of B and one of A fit the sixteen vector registers of x86-64. */
const TILE_ROWS = 4;
const TILE_PAIRS = 2;
const [ROW, COLUMN, INNER] = [0, 1, 2];

export function product(emitter: Emitter, left: Lazy, right: Lazy): View {
  const [m, k] = left.shape;
  const n = right.shape[1];
  if (m === 1 || n === 1) {
    // The vector is read many times, so it is stored; the matrix is read once, so it may stay lazy.
    const a = rearranged(n > 1 ? stored(emitter, left) : left, [0, 1, -1], [m, k, n]);
    const b = rearranged(m > 1 ? stored(emitter, right) : right, [-1, 0, 1], [m, k, n]);
    return denseView(reduced(emitter, mapped(mul.primitive, [a, b]), [1], "add").storage, [m, n]);
  }
  const a = stored(emitter, left);
  const b = right.kind === "view" && right.strides[1] === 1 ? right : copied(emitter, right);
  const out = emitter.allocate([m, n]);
  tiled(new Kernel(emitter), a, b, out);
  return out;
}

function tiled(kernel: Kernel, a: View, b: View, out: View): void {
  const [m, k] = a.shape;
  const n = b.shape[1];
  const { func } = kernel;
  const cursor = (view: View, strides: number[]): Cursor => ({
    pointer: kernel.pointer(view.storage, view.offset),
    strides,
  });
  const inA = cursor(a, [a.strides[0], 0, a.strides[1]]);
  const inB = cursor(b, [0, 1, b.strides[0]]);
  const inOut = cursor(out, [n, 1, 0]);
  const cursors = [inA, inB, inOut];

  function tile(rows: readonly number[], pairs: readonly Pair[]): Code {
    const totals = rows.map(() => pairs.map(() => func.local(V128)));
    const fromB = pairs.map(() => func.local(V128));
    const fromA = func.local(V128);
    const step = [
      pairs.map((pair, j) => fromB[j].set(loadPair(inB.pointer, 0, 1, pair))),
      rows.map((row, i) => [
        fromA.set(f64x2.loadSplat(inA.pointer.get, row * a.strides[0] * WORD)),
        totals[i].map((total, j) => total.set(f64x2.add(total.get, f64x2.mul(fromA.get, fromB[j].get)))),
      ]),
    ];
    return [
      totals.flat().map((total) => total.set(kernel.emitter.vectorConstant(0))),
      kernel.walk(cursors, INNER, k, step),
      rows.map((row, i) => pairs.map((pair, j) => storePair(inOut.pointer, row * n, 1, pair, totals[i][j]))),
    ];
  }

  function band(rows: readonly number[]): Code {
    const { width, blocks, block, rest } = pairsAlong(n, TILE_PAIRS);
    const whole = blocks > 0 ? kernel.walk(cursors, COLUMN, blocks, tile(rows, block), width) : [];
    return [whole, rest.length > 0 ? tile(rows, rest) : []];
  }

  const bands = Math.floor(m / TILE_ROWS);
  const lastRows = range(m).slice(bands * TILE_ROWS);
  kernel.run([
    bands > 0 ? kernel.walk(cursors, ROW, bands, band(range(TILE_ROWS)), TILE_ROWS) : [],
    lastRows.length > 0 ? band(lastRows) : [],
  ]);
}
