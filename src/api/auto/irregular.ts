// Rows that no candidate describes: lone wild values, and the times in each season when nothing ever happens.
import { range } from "../../autodiff/index.js";
import type { Combination } from "./combine.js";
import { LONG } from "./families.js";
import { type History, recordedIn } from "./members.js";

function quantileOf(values: Float64Array, share: number): number {
  const sorted = recordedIn(values).sort();
  const place = share * (sorted.length - 1);
  return (sorted[Math.floor(place)] + sorted[Math.ceil(place)]) / 2;
}

const OFFSETS = [-3, -2, -1, 1, 2, 3];
/** Times the size that one surprise in twenty passes. For normal ones it is ten deviations. */
const WILD = 5;

/**
 * In a long series, a value that is far from both its neighbours and its season's gives way to what they suggest. One that recurs
 * with the longest season, goes with a change in an input, or may begin a new level at the very end, is kept.
 */
export function withoutWildValues({ values, inputs, periods }: History): { values: Float64Array; wild: number[] } {
  if (values.length < LONG) return { values, wild: [] };
  const near = new Float64Array(OFFSETS.length);
  function middle(series: Float64Array, row: number, step: number): number {
    OFFSETS.forEach((offset, i) => (near[i] = series[row + offset * step]));
    return quantileOf(near, 0.5);
  }
  const period = periods.findLast(Number.isInteger) ?? 1;
  const unusual = values.map((value, row) => value - middle(values, row, period));
  const surprises = unusual.map((value, row) => value - middle(unusual, row, 1));
  const limit = WILD * quantileOf(surprises.map(Math.abs), 0.95);
  const cycle = Math.round(periods.at(-1) ?? 0);
  const recurs = (row: number) =>
    cycle > period &&
    [-cycle, cycle].some((far) => range(3).some((i) => surprises[row + far + i - 1] / surprises[row] > 1 / WILD));
  const isWild = (row: number) =>
    Math.min(Math.abs(surprises[row]), Math.abs(unusual[row])) > limit &&
    [row - 1, row + 1].every((next) => !(Math.abs(surprises[next]) > Math.abs(surprises[row]) / 2)) &&
    !recurs(row) &&
    inputs.every((input) => input[row] === middle(input, row, period));
  const wild = limit > 0 ? range(values.length - 2).filter(isWild) : [];
  const tamed = values.slice();
  for (const row of wild) tamed[row] = middle(values, row, period);
  return { values: tamed, wild };
}

/** How seldom a run of zeros must come by chance. */
const CHANCE = 1e-4;

/** The forecast is 0 in a phase of a season that has long been 0, as on a shop's Sundays. */
export function withClosures(forecast: Combination, { values, periods }: History): Combination {
  const recorded = recordedIn(values);
  const share = recorded.filter((value) => value === 0).length / recorded.length;
  function isClosed(phase: number, period: number): boolean {
    let [zeros, row] = [0, values.length + phase - period];
    for (; row >= 0 && !values[row]; row -= period) zeros += Number(values[row] === 0);
    return share ** zeros < CHANCE;
  }
  const closed = periods
    .filter(Number.isInteger)
    .map((period) => range(period).map((phase) => isClosed(phase, period)));
  // If all have been 0 of late, that is a level and no season.
  const seasons = closed.filter((phases) => phases.includes(true) && phases.includes(false));
  const cut = (series: Float64Array) =>
    series.map((value, step) => (seasons.some((phases) => phases[step % phases.length]) ? 0 : value));
  const { weights, mean, sd, quantile } = forecast;
  return { weights, mean: cut(mean), sd: cut(sd), quantile: (probability) => cut(quantile(probability)) };
}
