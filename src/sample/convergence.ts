// Rank-normalised split R-hat and effective sample sizes, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
import FFT from "fft.js";
import { standardNormalQuantile } from "../distributions/index.js";
import { meanOf, varianceOf } from "../plain/numbers.js";

/** One number's draws in each chain. The chains are equally long. */
type Chains = readonly Float64Array[];

export function joined(chains: Chains): Float64Array {
  const all = new Float64Array(chains.length * chains[0].length);
  chains.forEach((chain, i) => all.set(chain, i * chain.length));
  return all;
}

/** By linear interpolation between the order statistics. */
export function quantileOf(sorted: Float64Array, share: number): number {
  const place = share * (sorted.length - 1);
  const below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

/** Each is NaN where the draws are too few or all alike. */
export function convergenceOf(chains: Chains): { rhat: number; ess: number; essTail: number } {
  const half = Math.floor(chains[0].length / 2);
  const sorted = joined(chains).sort();
  if (half < 2 || sorted[0] === sorted[sorted.length - 1]) return { rhat: NaN, ess: NaN, essTail: NaN };
  const halves = chains.flatMap((chain) => [chain.subarray(0, half), chain.subarray(chain.length - half)]);
  const mapped = (f: (x: number) => number) => halves.map((chain) => chain.map(f));
  const median = quantileOf(joined(halves).sort(), 0.5);
  const scores = normalScores(halves);
  const spreads = splitRhat(normalScores(mapped((x) => Math.abs(x - median))));
  const tails = [0.05, 0.95].map((share) => {
    const quantile = quantileOf(sorted, share);
    return effectiveSize(mapped((x) => Number(x <= quantile)));
  });
  return { rhat: Math.max(splitRhat(scores), spreads || 0), ess: effectiveSize(scores), essTail: Math.min(...tails) };
}

/** The normal quantile of each draw's rank among all. Ties share their mean rank. */
function normalScores(chains: Chains): Chains {
  const all = joined(chains);
  const order = Uint32Array.from(all.keys()).sort((a, b) => all[a] - all[b]);
  const scores = new Float64Array(all.length);
  for (let first = 0, end = 0; first < all.length; first = end) {
    while (end < all.length && all[order[end]] === all[order[first]]) end++;
    const score = standardNormalQuantile(((first + end + 1) / 2 - 3 / 8) / (all.length + 1 / 4));
    for (let i = first; i < end; i++) scores[order[i]] = score;
  }
  return chains.map(({ length }, i) => scores.subarray(i * length, (i + 1) * length));
}

function variances(chains: Chains): { within: number; overall: number } {
  const [{ length }] = chains;
  const within = meanOf(Float64Array.from(chains, varianceOf));
  return { within, overall: (within * (length - 1)) / length + varianceOf(Float64Array.from(chains, meanOf)) };
}

function splitRhat(halves: Chains): number {
  const { within, overall } = variances(halves);
  return Math.sqrt(overall / within);
}

/** At each lag, averaged over the chains. */
function autocovariances(chains: Chains): Float64Array {
  const [{ length }] = chains;
  const size = 2 ** Math.ceil(Math.log2(2 * length));
  const fft = new FFT(size);
  const [padded, spectrum, power] = [new Float64Array(size), new Float64Array(2 * size), new Float64Array(2 * size)];
  for (const chain of chains) {
    const mean = meanOf(chain);
    padded.set(chain.map((x) => x - mean));
    fft.realTransform(spectrum, padded);
    for (let i = 0; i <= size; i += 2) power[i] += spectrum[i] ** 2 + spectrum[i + 1] ** 2;
  }
  fft.completeSpectrum(power);
  fft.inverseTransform(spectrum, power);
  return Float64Array.from({ length }, (_, lag) => spectrum[2 * lag] / (length * chains.length));
}

/** Sums autocorrelations in pairs while those stay positive, and makes them fall (Geyer, 1992). */
function effectiveSize(chains: Chains): number {
  const [{ length }] = chains;
  const count = length * chains.length;
  const { within, overall } = variances(chains);
  if (overall === 0) return count;
  const covariances = autocovariances(chains);
  const correlation = (lag: number) => (lag === 0 ? 1 : 1 - (within - covariances[lag]) / overall);
  const pairAt = (lag: number) => correlation(lag) + correlation(lag + 1);
  let [time, least, lag] = [-1, Infinity, 0];
  for (; lag < length - 4 && pairAt(lag) > 0; lag += 2) {
    least = Math.min(least, pairAt(lag));
    time += 2 * least;
  }
  time += pairAt(lag) >= 0 ? correlation(lag) : Math.max(0, correlation(lag));
  return count / Math.max(time, 1 / Math.log10(count));
}
