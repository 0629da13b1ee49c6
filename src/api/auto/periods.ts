// The seasonal periods of a series whose times say nothing of them, and its slope.
import { meanOf, sumOf } from "../../plain/numbers.js";
import { interpolated } from "./seasons.js";

const [LONGEST_SOUGHT, ROWS_SEARCHED, FEWEST_CYCLES] = [400, 3000, 3];
/** In standard deviations. Hundreds of periods are tried, so chance alone often gives 3. */
const SIGNIFICANT = 4;

/** The period whose phases differ most surely in their means, then likewise one multiple or divisor of it. */
export function periodsOfValues(values: Float64Array): number[] {
  const errors = whitened(interpolated(values.subarray(-ROWS_SEARCHED)));
  const longest = Math.min(LONGEST_SOUGHT, Math.floor((errors.length + 1) / FEWEST_CYCLES));
  const all = Array.from({ length: Math.max(0, longest - 1) }, (_, i) => i + 2);
  const squares = new Map([1, ...all].map((period) => [period, squaresWithinPhases(errors, period)]));
  // An F test of the longer period against the shorter, as a normal deviate (Paulson, 1942).
  function evidence(shorter: number, longer: number): number {
    const [before, after] = [squares.get(shorter), squares.get(longer)] as number[];
    const [gained, left] = [longer - shorter, errors.length - longer];
    const root = Math.cbrt((before - after) / gained / (after / left));
    const [a, b] = [2 / (9 * gained), 2 / (9 * left)];
    return before > EXACT * (squares.get(1) as number) ? (1 - b - (1 - a) / root) / Math.sqrt(a / root ** 2 + b) : 0;
  }
  const best = (periods: number[], score: (period: number) => number) =>
    periods.filter((period) => score(period) > SIGNIFICANT).sort((a, b) => score(b) - score(a))[0];
  const main = best(all, (period) => evidence(1, period)) as number | undefined;
  if (main === undefined) return [];
  const multiples = all.filter((period) => period > main && period % main === 0);
  const longer = best(multiples, (period) => evidence(main, period)) as number | undefined;
  return longer === undefined ? [main] : [main, longer];
}

/** A share of the squares that only rounding leaves. */
const EXACT = 1e-20;

/** What an autoregression about a line leaves, since a wandering level would pass for a long season. */
function whitened(values: Float64Array): Float64Array {
  const slope = slopeOf(values);
  const level = values.map((value, row) => value - slope * row);
  const mean = meanOf(level);
  const centred = level.map((value) => value - mean);
  const later = centred.subarray(1);
  const persistence =
    sumOf(later.map((value, row) => value * centred[row])) / sumOf(centred.map((value) => value ** 2));
  return later.map((value, row) => value - Math.max(0, persistence) * centred[row]);
}

function squaresWithinPhases(values: Float64Array, period: number): number {
  let squares = 0;
  for (let phase = 0; phase < period; phase++) {
    let [count, mean] = [0, 0];
    for (let row = phase; row < values.length; row += period) {
      const step = values[row] - mean;
      mean += step / ++count;
      squares += step * (values[row] - mean);
    }
  }
  return squares;
}

/** Of the least-squares line through the values that are not gaps, for each row. */
export function slopeOf(values: Float64Array): number {
  const rows = [...values.keys()].filter((row) => !Number.isNaN(values[row]));
  const [middle, mean] = [meanOf(rows), meanOf(rows.map((row) => values[row]))];
  const across = sumOf(rows.map((row) => (row - middle) * (values[row] - mean)));
  return across / sumOf(rows.map((row) => (row - middle) ** 2)) || 0;
}
