// The coefficients that a round weighs, where there are too many to weigh all. Each output's are screened by a regression
// that takes the filtered states for the true ones.
import { range } from "../../autodiff/index.js";
import { addScaled, dot } from "../../optim/vector.js";
import type { Evaluated } from "./refit.js";
import type { Setting } from "./setting.js";

/** How many further terms each output offers, and all of them at least. */
const [NEW_FOR_EACH, FEWEST_NEW] = [3, 48];
/** The search for other sets follows so many at once, up to this size. */
const [BEAM, DEEPEST] = [8, 8];
/** A term that the others explain to within this share adds nothing. */
const DEPENDENT = 1e-11;

/** A regression on some of the terms, with what each other term has left to offer. */
interface Regression {
  readonly terms: readonly number[];
  readonly basis: readonly Float64Array[];
  /** For each term: the squared length of its unexplained part, and that part's product with the response. */
  readonly squares: Float64Array;
  readonly pulls: Float64Array;
  readonly explained: number;
}

function extended(from: Regression, term: number, columns: readonly Float64Array[]): Regression {
  const left = from.basis.reduce((rest, unit) => addScaled(rest, -dot(rest, unit), unit), columns[term]);
  const length = Math.sqrt(dot(left, left));
  if (!(length > 0)) return from;
  const unit = left.map((x) => x / length);
  const [along, response] = [Float64Array.from(columns, (column) => dot(column, unit)), from.pulls[term] / length];
  return {
    terms: [...from.terms, term].sort((a, b) => a - b),
    basis: [...from.basis, unit],
    squares: from.squares.map((x, j) => x - along[j] ** 2),
    pulls: addScaled(from.pulls, -response, along),
    explained: from.explained + response ** 2,
  };
}

/** Wrong terms can mimic the right ones so well that no single change helps, so whole sets are also sought afresh. */
function candidatesFor(
  empty: Regression,
  kept: readonly number[],
  count: number,
  columns: readonly Float64Array[],
): number[] {
  const additions = (from: Regression, most: number) =>
    range(columns.length)
      .filter((term) => !from.terms.includes(term) && from.squares[term] > DEPENDENT * empty.squares[term])
      .map((term) => ({ from, term, explained: from.explained + from.pulls[term] ** 2 / from.squares[term] }))
      .sort((a, b) => b.explained - a.explained)
      .slice(0, most);
  const present = kept.reduce((from, term) => extended(from, term, columns), empty);
  const found = additions(present, count).map(({ term }) => term);
  let beam = [empty];
  for (let size = 1; size <= Math.min(DEEPEST, kept.length + 1); size++) {
    const ranked = beam.flatMap((from) => additions(from, BEAM)).sort((a, b) => a.explained - b.explained);
    const distinct = new Map(ranked.map((one) => [[...one.from.terms, one.term].sort((a, b) => a - b).join(), one]));
    beam = [...distinct.values()].slice(-BEAM).map(({ from, term }) => extended(from, term, columns));
    if (size >= kept.length - 3) found.push(...(beam.at(-1)?.terms ?? []));
  }
  return [...new Set([...kept, ...found])];
}

/** `columns` holds each term's value in every row. */
export function poolOf(
  { outputs }: Setting,
  { coefficients, gradient, heat }: Evaluated,
  columns: readonly Float64Array[],
): number[] {
  const width = columns.length;
  const squares = Float64Array.from(columns, (column) => dot(column, column));
  return outputs.flatMap(({ noise, gain }, row) => {
    const kept = range(width).filter((term) => coefficients[row * width + term] !== 0);
    const none = new Float64Array(columns[0].length);
    const fitted = kept.reduce(
      (sum: Float64Array, term) => addScaled(sum, coefficients[row * width + term], columns[term]),
      none,
    );
    const variance = ((noise * Math.cosh(heat[row])) / gain) ** 2;
    const pulls = Float64Array.from(
      columns,
      (column, term) => dot(column, fitted) + variance * gradient[row * width + term],
    );
    const empty = { terms: [], basis: [], squares, pulls, explained: 0 };
    const count = Math.max(NEW_FOR_EACH, Math.ceil(FEWEST_NEW / outputs.length));
    return candidatesFor(empty, kept, count, columns).map((term) => row * width + term);
  });
}
