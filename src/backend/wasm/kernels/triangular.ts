// Triangular solves and Cholesky factors. Both go row by row, taking from each a combination of the finished rows.
import { type Code, F64, f64, f64x2, flow, I32, i32, V128, WORD } from "../code.js";
import { type Emitter, Kernel, loadPair, type Pair, pairsAlong, storePair } from "../emitter.js";
import type { Lazy, View } from "../lazy.js";
import type { Local } from "../module.js";
import { copied, stored } from "./loops.js";

/** Enough independent totals to hide the latency of addition. */
const PAIRS_IN_BLOCK = 6;

interface Elimination {
  readonly width: number;
  /** The row being computed, and the first finished row. */
  readonly row: Local;
  readonly firstRow: Local;
  /** How many rows are finished. */
  readonly done: Local;
  /** The weight of the first finished row. */
  readonly weights: Local;
  /** Words from one finished row to the next, and from one weight to the next. */
  readonly rowStep: number;
  readonly weightStep: number;
  /** Divides the row at the end. */
  readonly divisor?: Local;
}

function eliminate(kernel: Kernel, job: Elimination): Code {
  const { func } = kernel;
  const [source, weight, factor] = [func.local(I32), func.local(I32), func.local(V128)];
  function columns(pairs: readonly Pair[]): Code {
    const totals = pairs.map(() => func.local(V128));
    const step = [
      factor.set(f64x2.loadSplat(weight.get)),
      totals.map((total, j) =>
        total.set(f64x2.sub(total.get, f64x2.mul(factor.get, loadPair(source, 0, 1, pairs[j])))),
      ),
      source.advance(job.rowStep * WORD),
      weight.advance(job.weightStep * WORD),
    ];
    return [
      totals.map((total, j) => total.set(loadPair(job.row, 0, 1, pairs[j]))),
      source.set(job.firstRow.get),
      weight.set(job.weights.get),
      func.repeatBy(job.done.get, step),
      totals.map((total) => (job.divisor ? total.set(f64x2.div(total.get, job.divisor.get)) : [])),
      totals.map((total, j) => storePair(job.row, 0, 1, pairs[j], total)),
    ];
  }
  const { width, blocks, block, rest } = pairsAlong(job.width, PAIRS_IN_BLOCK);
  const cursors = [job.row, job.firstRow].map((pointer) => ({ pointer, strides: [1] }));
  return [
    blocks > 0 ? kernel.walk(cursors, 0, blocks, columns(block), width) : [],
    rest.length > 0 ? columns(rest) : [],
  ];
}

export function solveLower(emitter: Emitter, matrix: Lazy, b: Lazy, transposed: boolean): View {
  const l = stored(emitter, matrix);
  const x = copied(emitter, b);
  const [n, width] = x.shape;
  const kernel = new Kernel(emitter);
  const { func } = kernel;

  // L′ is upper triangular, so its system is solved from the last row up.
  const [down, across] = transposed ? l.strides.toReversed() : l.strides;
  const [first, direction] = transposed ? [n - 1, -1] : [0, 1];
  const corner = l.offset + first * (down + across);
  const [row, firstRow] = [kernel.pointer(x.storage, first * width), kernel.pointer(x.storage, first * width)];
  const [weights, diagonal] = [kernel.pointer(l.storage, corner), kernel.pointer(l.storage, corner)];
  const [done, divisor] = [func.local(I32), func.local(V128)];
  const steps = { rowStep: direction * width, weightStep: direction * across };
  kernel.run(
    func.repeat(n, [
      divisor.set(f64x2.loadSplat(diagonal.get)),
      eliminate(kernel, { width, row, firstRow, done, weights, divisor, ...steps }),
      row.advance(direction * width * WORD),
      weights.advance(direction * down * WORD),
      diagonal.advance(direction * (down + across) * WORD),
      done.advance(1),
    ]),
  );
  return x;
}

/** Builds U = L′, whose rows are contiguous, and gives its transpose. */
export function cholesky(emitter: Emitter, a: Lazy): View {
  const u = copied(emitter, a);
  const n = u.shape[0];
  const kernel = new Kernel(emitter);
  const { func } = kernel;
  const [row, firstRow, weights, diagonal] = Array.from({ length: 4 }, () => kernel.pointer(u.storage));
  const [done, entry, root] = [func.local(I32), func.local(I32), func.local(F64)];
  const overwrite = (value: Code) => [f64.store(entry.get, 0, value), entry.advance(WORD)];
  const pivot = f64.load(diagonal.get);
  kernel.run(
    func.repeat(n, [
      eliminate(kernel, { width: n, row, firstRow, done, weights, rowStep: n, weightStep: n }),
      root.set(flow.select(f64.sqrt(pivot), f64.constant(Number.NaN), f64.lt(f64.constant(0), pivot))),
      entry.set(row.get),
      func.repeatBy(done.get, overwrite(f64.constant(0))),
      overwrite(root.get),
      func.repeatBy(i32.sub(i32.constant(n - 1), done.get), overwrite(f64.div(f64.load(entry.get), root.get))),
      row.advance(n * WORD),
      weights.advance(WORD),
      diagonal.advance((n + 1) * WORD),
      done.advance(1),
    ]),
  );
  return { ...u, strides: u.strides.toReversed() };
}
