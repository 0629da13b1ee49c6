// Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024).
import { meanOf, sumOf } from "../plain/numbers.js";

/** Above this shape of the weights' tail, so many draws give no reliable mean. */
export const mostParetoK = (draws: number) => Math.min(0.7, 1 - 1 / Math.log10(draws));

/** The log of a mean density under the weights 1 / density, from its logarithm at each draw, and the weights' shape `k`. */
export function smoothedHarmonicMean(logDensities: Float64Array): { value: number; k: number } {
  const falling = logDensities.toSorted().reverse();
  const least = falling[falling.length - 1];
  const weights = falling.map((density) => Math.exp(least - density));
  const tail = Math.ceil(Math.min(weights.length / 5, 3 * Math.sqrt(weights.length)));
  const body = weights.length - tail;
  const cut = weights[body - 1];
  const excess = weights.subarray(body).map((weight) => weight - cut);
  // Weights that are all but equal need no smoothing.
  if (excess[tail - 1] < 1e-9) return { value: least - Math.log(meanOf(weights)), k: 0 };
  const { k, scale } = fitPareto(excess);
  if (!Number.isFinite(k)) return { value: least - Math.log(meanOf(weights)), k: Infinity };
  const smoothed = excess.map((_, i) =>
    Math.min(1, cut + (scale * Math.expm1(-k * Math.log1p(-(i + 0.5) / tail))) / k),
  );
  const above = body + sumOf(smoothed.map((weight, i) => weight / weights[body + i]));
  return { value: least + Math.log(above / (sumOf(weights.subarray(0, body)) + sumOf(smoothed))), k };
}

/** Zhang and Stephens' (2009) estimate from rising values, with `k` drawn a little towards 0.5. */
function fitPareto(sorted: Float64Array): { k: number; scale: number } {
  const n = sorted.length;
  const count = 30 + Math.floor(Math.sqrt(n));
  // A chain that repeats its draws can leave the lowest values at 0.
  const quartile = sorted.subarray(Math.max(0, Math.round(n / 4) - 1)).find((x) => x > 0) as number;
  const shapeAt = (rate: number) => meanOf(sorted.map((x) => Math.log1p(-rate * x)));
  const rates = new Float64Array(count).map(
    (_, j) => 1 / sorted[n - 1] + (1 - Math.sqrt(count / (j + 0.5))) / (3 * quartile),
  );
  const profile = rates.map((rate) => n * (Math.log(-rate / shapeAt(rate)) - shapeAt(rate) - 1));
  const top = Math.max(...profile);
  const shares = profile.map((value) => Math.exp(value - top));
  const rate = sumOf(shares.map((share, j) => share * rates[j])) / sumOf(shares);
  const k = shapeAt(rate);
  return { k: (n * k + 5) / (n + 10), scale: -k / rate };
}
