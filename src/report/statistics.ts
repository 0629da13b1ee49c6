// The summaries that charts of draws and residuals need.
import { meanOf, populationVariance } from "../plain/numbers.js";
import type { Values } from "./report.js";

export const present = (values: Values) => values.filter((value) => value !== null);

const CELLS = 120;

/**
 * A Gaussian kernel estimate with Silverman's bandwidth, over the range of the values and reflected at its ends, so that
 * no mass is drawn beyond a parameter's bound. Undefined if the values are all equal.
 */
export function density(values: readonly number[]): { x: number[]; y: number[] } | undefined {
  const sorted = Float64Array.from(values).sort();
  const quantile = (share: number) => sorted[Math.round(share * (sorted.length - 1))];
  const [low, high] = [quantile(0), quantile(1)];
  if (!(high > low)) return undefined;
  const width = (high - low) / CELLS;
  const counts = new Float64Array(CELLS);
  for (const value of sorted) counts[Math.min(Math.floor((value - low) / width), CELLS - 1)]++;

  const sd = Math.sqrt(populationVariance(values));
  const spread = Math.min(sd, (quantile(0.75) - quantile(0.25)) / 1.34);
  const bandwidth = Math.max((0.9 * spread * values.length ** -0.2) / width, 1);
  const kernel = (cells: number) => Math.exp(-0.5 * (cells / bandwidth) ** 2);
  const scale = values.length * bandwidth * width * Math.sqrt(2 * Math.PI);
  const heightAt = (i: number) =>
    counts.reduce(
      (sum, count, j) => sum + count * (kernel(i - j) + kernel(i + j + 1) + kernel(2 * CELLS - 1 - i - j)),
      0,
    );
  return {
    x: Array.from(counts, (_, i) => low + (i + 0.5) * width),
    y: Array.from(counts, (_, i) => heightAt(i) / scale),
  };
}

/** At the lags from 1, over the pairs of rows in which neither is a gap. */
export function autocorrelations(values: Values, lags: number): Values {
  const mean = meanOf(present(values));
  const centred = values.map((value) => (value === null ? 0 : value - mean));
  const product = (lag: number) => centred.reduce((sum, value, t) => (t < lag ? 0 : sum + value * centred[t - lag]), 0);
  const total = product(0);
  return Array.from({ length: lags }, (_, i) => (total > 0 ? product(i + 1) / total : null));
}
