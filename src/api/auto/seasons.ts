// Seasonal patterns, by a classical decomposition whose harmonics are shrunk by how much they vary between cycles.
import { meanOf, sumOf } from "../../plain/numbers.js";

export interface Wave {
  readonly order: number;
  readonly cos: number;
  readonly sin: number;
}

export interface Season {
  readonly period: number;
  /** Whether it multiplies the series. Otherwise it is added. */
  readonly multiplies: boolean;
  /** Of the row's number `t`. */
  readonly waves: readonly Wave[];
}

/** A series is divided by its factors, so none may be 0. */
export const LEAST_FACTOR = 0.02;
/** Each cycle counts this much beside the next, and no more than so many count. */
const [DISCOUNT, MOST_CYCLES] = [0.85, 20];
const [MOST_HARMONICS, LONG_SEASON] = [400, 24];
/** The lowest harmonics are shrunk together, and the others by octaves. */
const FIRST_BAND = 6;
/** How often the gaps are filled in from the pattern so far. */
const PASSES_OVER_GAPS = 4;

/** The factor, or the amount, at the row `t`. */
export function effectAt({ period, multiplies, waves }: Season, t: number): number {
  const angle = (2 * Math.PI * t) / period;
  let total = 0;
  for (const { order, cos, sin } of waves) total += cos * Math.cos(order * angle) + sin * Math.sin(order * angle);
  return multiplies ? Math.max(1 + total, LEAST_FACTOR) : total;
}

/** At so many rows from the row `first`. */
export function effectsOf(season: Season, first: number, rows: number): Float64Array {
  const effects = new Float64Array(rows);
  const cycle = Number.isInteger(season.period) ? season.period : rows;
  for (let row = 0; row < rows; row++)
    effects[row] = row < cycle ? effectAt(season, first + row) : effects[row - cycle];
  return effects;
}

export function without(values: Float64Array, effects: Float64Array, multiplies: boolean): Float64Array {
  return values.map((value, row) => (multiplies ? value / effects[row] : value - effects[row]));
}

/** Each period's pattern in what the shorter ones leave. `values` begin at the row `first`, and span two cycles. */
export function findSeasons(values: Float64Array, first: number, periods: readonly number[], multiplies: boolean) {
  let rest = values;
  return periods.map((period) => {
    const cut = Math.max(0, rest.length - Math.ceil(MOST_CYCLES * period));
    const season = findSeason(rest.subarray(cut), first + cut, period, multiplies);
    rest = without(rest, effectsOf(season, first, rest.length), multiplies);
    return season;
  });
}

function findSeason(values: Float64Array, first: number, period: number, multiplies: boolean): Season {
  let season: Season = { period, multiplies, waves: [] };
  for (let passes = values.includes(Number.NaN) ? PASSES_OVER_GAPS : 1; passes > 0; passes--) {
    const effects = effectsOf(season, first, values.length);
    const filled = interpolated(without(values, effects, multiplies)).map((value, row) =>
      multiplies ? value * effects[row] : value + effects[row],
    );
    const trend = movingAverage(filled, Math.round(period));
    const relative = filled.map((value, row) =>
      !multiplies ? value - trend[row] : trend[row] > 0 ? value / trend[row] - 1 : 0,
    );
    season = { period, multiplies, waves: shrunk(cyclesOf(relative, first, period), period) };
  }
  return season;
}

/** Gaps lie on the line between their neighbours. */
export function interpolated(values: Float64Array): Float64Array {
  const filled = values.slice();
  let last = -1;
  for (let row = 0; row < values.length; row++) {
    if (Number.isNaN(values[row])) continue;
    for (let gap = last + 1; gap < row; gap++)
      filled[gap] =
        last < 0 ? values[row] : values[last] + ((values[row] - values[last]) * (gap - last)) / (row - last);
    last = row;
  }
  return filled.fill(values[last], last);
}

/** Centred, over one period. At the ends it goes on along its slope over the nearest period. */
function movingAverage(values: Float64Array, span: number): Float64Array {
  const [rows, half] = [values.length, span >> 1];
  const average = new Float64Array(rows);
  let total = sumOf(values.subarray(0, 2 * half));
  for (let row = half; row < rows - half; row++) {
    total += values[row + half];
    average[row] = (total - (span % 2 === 0 ? (values[row - half] + values[row + half]) / 2 : 0)) / span;
    total -= values[row - half];
  }
  const reach = Math.min(span, rows - 2 * half - 1);
  for (const [end, outward] of [
    [half, -1],
    [rows - half - 1, 1],
  ]) {
    const slope = (average[end] - average[end - outward * reach]) / reach;
    for (let step = 1; step <= half; step++) average[end + outward * step] = average[end] + step * slope;
  }
  return average;
}

/** For each whole cycle, latest first: the cosine and the sine of each harmonic in turn. */
function cyclesOf(values: Float64Array, first: number, period: number): Float64Array[] {
  const count = Math.min(Math.floor(period / 2), MOST_HARMONICS);
  return Array.from({ length: Math.floor((values.length + 0.5) / period) }, (_, cycle) => {
    const [from, to] = [cycle + 1, cycle].map((back) => Math.max(0, values.length - Math.round(back * period)));
    const terms = new Float64Array(2 * count);
    const mean = meanOf(values.subarray(from, to));
    for (let row = from; row < to; row++) {
      const angle = (2 * Math.PI * (first + row)) / period;
      const [turnCos, turnSin] = [Math.cos(angle), Math.sin(angle)];
      let [cos, sin] = [(2 * (values[row] - mean)) / (to - from), 0];
      for (let at = 0; at < terms.length; at += 2) {
        const next = cos * turnCos - sin * turnSin;
        sin = sin * turnCos + cos * turnSin;
        cos = next;
        terms[at] += cos;
        terms[at + 1] += sin;
      }
    }
    // The wave that changes sign at every row is its own mirror image.
    if (2 * count === period) terms.set([terms[2 * count - 2] / 2, 0], 2 * count - 2);
    return terms;
  });
}

/** The cycles' mean, less the share of each band's power that their disagreement accounts for (James and Stein). */
function shrunk(cycles: readonly Float64Array[], period: number): Wave[] {
  // Slow noise fills few harmonics of a long season, and so a few cycles often agree by chance.
  const least = period > LONG_SEASON ? 4 / (cycles.length + 3) : 0;
  const total = sumOf(cycles.map((_, age) => DISCOUNT ** age));
  const weights = cycles.map((_, age) => DISCOUNT ** age / total);
  const concentration = sumOf(weights.map((weight) => weight ** 2));
  const mean = cycles[0].map((_, at) => sumOf(cycles.map((terms, age) => weights[age] * terms[at])));
  const noise = mean.map(
    (centre, at) =>
      (sumOf(cycles.map((terms, age) => weights[age] * (terms[at] - centre) ** 2)) * concentration) /
      (1 - concentration),
  );
  const waves: Wave[] = [];
  for (let from = 0, to = 2 * FIRST_BAND; from < mean.length; [from, to] = [to, 2 * to]) {
    const band = mean.subarray(from, to);
    const kept = 1 - sumOf(noise.subarray(from, to)) / sumOf(band.map((term) => term ** 2));
    for (let at = 0; kept > least && at < band.length; at += 2)
      waves.push({ order: (from + at) / 2 + 1, cos: kept * band[at], sin: kept * band[at + 1] });
  }
  return waves;
}
