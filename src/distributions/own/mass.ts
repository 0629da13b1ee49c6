// The integral and the sum of a density that is known only as a formula. Where that is undefined, there is no mass.
import { range } from "../../autodiff/index.js";

export type LogDensity = (points: readonly number[]) => number[];

/** The mass between two places. */
export type Measure = (lower: number, upper: number) => number;

interface Cell {
  readonly from: number;
  readonly to: number;
  readonly mass: number;
}

const DISTANCES = range(67).map((i) => 8 ** (i - 33));
const around = (centre: number) => DISTANCES.flatMap((distance) => [centre - distance, centre + distance]);
/** Where a density lies under arguments of ordinary size. */
export const NEARBY = range(121).map((i) => 0.2 * (i - 60) + 0.013);

const densities = (logs: readonly number[]) => logs.map((log) => Math.exp(log) || 0);
const sorted = (points: readonly number[]) => [...new Set(points.filter(Number.isFinite))].sort((a, b) => a - b);

/** The logarithm shows the way to a narrow peak from where the density itself is 0. */
function peakOf(logDensity: LogDensity, grid: readonly number[]): number {
  let [points, peak] = [grid, 0];
  for (let round = 0; round < 6; round++) {
    const logs = logDensity(points);
    const best = logs.reduce((top, log, i) => (log > logs[top] || Number.isNaN(logs[top]) ? i : top), 0);
    const [from, to] = [points[best - 1] ?? points[best], points[best + 1] ?? points[best]];
    peak = points[best];
    points = range(128).map((i) => from + ((to - from) * i) / 127);
  }
  return peak;
}

const GAUSS = Math.sqrt(0.6);

/** By Gauss's rule of three points. */
function cellsOver(logDensity: LogDensity, spans: readonly (readonly [number, number])[]): Cell[] {
  const points = spans.flatMap(([from, to]) => [-GAUSS, 0, GAUSS].map((node) => (from + to + node * (to - from)) / 2));
  const f = densities(logDensity(points));
  return spans.map(([from, to], i) => ({
    from,
    to,
    mass: ((to - from) * (5 * f[3 * i] + 8 * f[3 * i + 1] + 5 * f[3 * i + 2])) / 18,
  }));
}

const MOST_HALVED = 400;

/** Halves each cell until that changes nothing, which closes in on any edge, corner or pole. Exact at the `cuts`. */
export function integral(logDensity: LogDensity, cuts: readonly number[]): Measure {
  const coarse = sorted([...around(0), ...NEARBY, ...cuts]);
  const grid = sorted([...coarse, ...around(peakOf(logDensity, coarse))]);
  let open = cellsOver(
    logDensity,
    grid.slice(1).map((to, i) => [grid[i], to]),
  );
  const done: Cell[] = [];
  for (let round = 0; round < 45 && open.length > 0; round++) {
    // A cell with much more mass than a whole law has is outside the support, or else shows the fault as it is.
    const isWorthHalving = ({ mass }: Cell) => mass > 1e-14 && mass < 100;
    const halved = open.filter((cell) => isWorthHalving(cell) || round === 0).slice(0, round ? MOST_HALVED : undefined);
    const kept = new Set(halved);
    done.push(...open.filter((cell) => !kept.has(cell)));
    const halves = cellsOver(
      logDensity,
      halved.flatMap(({ from, to }) => [
        [from, (from + to) / 2],
        [(from + to) / 2, to],
      ]),
    );
    open = halved.flatMap(({ mass, from, to }, i) => {
      const pair = halves.slice(2 * i, 2 * i + 2);
      const isSettled = !(Math.abs(pair[0].mass + pair[1].mass - mass) > 1e-9) || to - from < 1e-13 * Math.abs(to);
      if (isSettled) done.push(...pair);
      return isSettled ? [] : pair;
    });
  }
  const cells = [...done, ...open];
  return (lower, upper) =>
    cells.reduce((sum, { from, to, mass }) => (from >= lower && to <= upper ? sum + mass : sum), 0);
}

export const LAST_TERM = 500;

/** Over whole numbers. Far out, `beyond` takes over, which must be cut half a step past the last terms. */
export function series(logDensity: LogDensity, beyond: Measure): Measure {
  const points = range(2 * LAST_TERM + 1).map((i) => i - LAST_TERM);
  const terms = densities(logDensity(points));
  const [first, last] = [terms[0], terms[2 * LAST_TERM]];
  return (lower, upper) =>
    terms.reduce((sum, term, i) => (points[i] >= lower && points[i] <= upper ? sum + term : sum), 0) +
    (first > 0 ? beyond(lower, Math.min(upper, -LAST_TERM - 0.5)) : 0) +
    (last > 0 ? beyond(Math.max(lower, LAST_TERM + 0.5), upper) : 0);
}
