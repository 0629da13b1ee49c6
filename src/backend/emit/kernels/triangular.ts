// Triangular solves and Cholesky factors. Both go row by row, taking from each a combination of the finished rows.
import { type Code, F64, f64, f64v, flow, I32, i32, VECTOR, WORD } from "../code.js";
import type { Emitter } from "../emitter.js";
import { type Group, Kernel } from "../kernel.js";
import type { Lazy, View } from "../lazy.js";
import type { Local } from "../module.js";
import { copied, stored } from "./loops.js";

/** Enough independent totals to hide the latency of addition, or the longer one of a fused multiplication. */
const groupsInBlock = ({ target }: Emitter) => (target.fuses ? 8 : 6);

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
  const [source, weight, factor] = [func.local(I32), func.local(I32), func.local(VECTOR)];
  function columns(groups: readonly Group[]): Code {
    const totals = groups.map(() => func.local(VECTOR));
    const step = [
      factor.set(f64v.loadSplat(weight.get)),
      totals.map((total, j) =>
        total.set(kernel.emitter.multiplyAdd(total.get, factor.get, kernel.load(source, 0, 1, groups[j]), -1)),
      ),
      source.advance(job.rowStep * WORD),
      weight.advance(job.weightStep * WORD),
    ];
    return [
      totals.map((total, j) => total.set(kernel.load(job.row, 0, 1, groups[j]))),
      source.set(job.firstRow.get),
      weight.set(job.weights.get),
      func.repeatBy(job.done.get, step),
      totals.map((total) => (job.divisor ? total.set(f64v.div(total.get, job.divisor.get)) : [])),
      totals.map((total, j) => kernel.store(job.row, 0, 1, groups[j], total)),
    ];
  }
  const { width, blocks, block, rest } = kernel.groupsAlong(job.width, groupsInBlock(kernel.emitter));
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
  const [done, divisor] = [func.local(I32), func.local(VECTOR)];
  const steps = { rowStep: direction * width, weightStep: direction * across };
  kernel.run(
    func.repeat(n, [
      divisor.set(f64v.loadSplat(diagonal.get)),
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
