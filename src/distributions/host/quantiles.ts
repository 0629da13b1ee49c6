// Quantiles on plain numbers. The level is a standard normal point z, and the smaller tail is the one matched.
import { logGammaDerivative } from "./gamma.js";
import { logNormalCdf, normalCdf, quantileOfLog } from "./normal.js";
import { ABOVE, BELOW, betaLogDensity, betaLogTail, gammaLogDensity, gammaLogTail, type Side } from "./tails.js";

type LogTail = (side: Side, x: number) => number;

const MOST_STEPS = 200;

/** Newton's method on the log tail, which is concave. Steps are limited, and kept inside what is known of the root. */
export function invert(z: number, start: number, logTail: LogTail, logDensity: (u: number) => number): number {
  const side = z < 0 ? BELOW : ABOVE;
  const target = logNormalCdf(-Math.abs(z));
  let [u, low, high, reach] = [start, -Infinity, Infinity, 2];
  for (let i = 0; i < MOST_STEPS; i++) {
    const tail = logTail(side, u);
    const shortfall = side * (tail - target);
    if (Number.isNaN(shortfall)) break;
    const step = shortfall * Math.exp(tail - logDensity(u));
    // The error after a step is of the order of the square of the one before.
    if (Math.abs(shortfall) < 1e-8 || u + step === u) return u + step;
    if (shortfall > 0) low = u;
    else high = u;
    const trusted = Math.abs(step) < reach;
    const next = u + (trusted ? step : Math.sign(shortfall) * reach);
    if (!trusted) reach *= 2;
    u = low < next && next < high ? next : (low + high) / 2;
    if (u === low || u === high) return u;
  }
  return Number.NaN;
}

/** The logarithm of the quantile of a gamma variable with rate 1. */
export function gammaLogQuantile(z: number, a: number): number {
  // Wilson and Hilferty's cube root suits large shapes, and the first term of the series suits small quantiles.
  const cubeRoot = Math.max(0, 1 - 1 / (9 * a) + z / (3 * Math.sqrt(a)));
  const firstTerm = (logNormalCdf(z) + logGammaDerivative(0, a + 1)) / a;
  return invert(
    z,
    Math.max(Math.log(a) + 3 * Math.log(cubeRoot), firstTerm),
    (side, u) => gammaLogTail(side, u, a),
    (u) => gammaLogDensity(u, a),
  );
}

/** The logit of the quantile of a beta variable. */
export function betaLogitQuantile(z: number, a: number, b: number): number {
  return invert(
    z,
    Math.log(a / b) + z * Math.sqrt(1 / a + 1 / b),
    (side, u) => betaLogTail(side, u, a, b),
    (u) => betaLogDensity(u, a, b),
  );
}

/** df / (df + t²) is a beta variable, whose lower tail is both tails of t. */
export function studentQuantile(z: number, df: number): number {
  if (z === 0) return 0;
  const logit = betaLogitQuantile(quantileOfLog(Math.min(Math.LN2 + logNormalCdf(-Math.abs(z)), -1e-300)), df / 2, 0.5);
  return Math.sign(z) * Math.sqrt(df) * Math.exp(-logit / 2);
}

interface Count {
  readonly mean: number;
  /** The variance over the mean. */
  readonly dispersion: number;
  readonly logProbabilityOfZero: number;
  /** P(k + 1) / P(k). */
  ratio(k: number): number;
  /** Below includes k, and above does not. */
  readonly logTail: LogTail;
}

/** The least count at which the distribution function reaches Φ(z). */
function countQuantile(z: number, count: Count): number {
  const { mean, dispersion } = count;
  if (Number.isNaN(z + mean)) return Number.NaN;
  if (mean === 0 || mean === Infinity) return mean;
  const sure = expandedQuantile(z, count);
  if (sure !== undefined) return sure;
  // Adding up probabilities is quickest, where there are few of them and 1 − Φ(z) is far above rounding.
  if (z < 4 && mean + dispersion < 100) {
    let probability = Math.exp(count.logProbabilityOfZero);
    let k = 0;
    for (let rest = normalCdf(z); rest > probability && probability > 0; k++) {
      rest -= probability;
      probability *= count.ratio(k);
    }
    return k;
  }
  const target = logNormalCdf(-Math.abs(z));
  let failed = false;
  const reached = (k: number) => {
    const excess = z < 0 ? count.logTail(BELOW, k) - target : target - count.logTail(ABOVE, k);
    failed ||= Number.isNaN(excess);
    return failed || excess >= 0;
  };
  const cornishFisher = mean + z * Math.sqrt(mean * dispersion) + ((z * z - 1) * (2 * dispersion - 1)) / 6;
  const quantile = firstWhere(reached, Math.max(0, Math.round(cornishFisher)));
  return failed ? Number.NaN : quantile;
}

/**
 * The quantile from Cornish and Fisher's expansion to second order, which costs no tail probability. Absent where the
 * terms left out could carry it to the next count.
 */
function expandedQuantile(z: number, { mean, dispersion }: Count): number | undefined {
  const variance = mean * dispersion;
  // The third and fourth cumulants over the variance, for all three families.
  const third = 2 * dispersion - 1;
  const fourth = 6 * dispersion * (dispersion - 1) + 1;
  const bulk = Math.max(1, third);
  const square = z * z;
  if (!(variance > 4 * bulk * bulk * (2 + square))) return undefined;
  // Sheppard's correction: rounding to whole numbers adds 1/12 to a variance.
  const sd = Math.sqrt(variance - 1 / 12);
  const secondOrder = (fourth * (square - 3)) / 24 - (third * third * (2 * square - 5)) / 36;
  const smooth = mean + z * sd + (third * (square - 1)) / 6 + (z * secondOrder) / sd;
  const leftOut = (bulk * bulk * bulk * (2 + square * square)) / (8 * variance);
  const rounding = 1e-12 * mean;
  const nearest = Math.round(smooth);
  return Math.abs(smooth - nearest) + leftOut + rounding < 0.5 ? nearest : undefined;
}

/** The least whole number from 0 up for which `holds`, by doubling strides from a guess and then bisection. */
function firstWhere(holds: (k: number) => boolean, guess: number): number {
  if (!Number.isFinite(guess)) return Number.NaN;
  let [low, high] = [guess, guess];
  if (holds(guess)) {
    low = guess - 1;
    for (let stride = 2; low >= 0 && holds(low); stride *= 2) [low, high] = [Math.max(low - stride, -1), low];
  } else {
    high = guess + 1;
    for (let stride = 2; high < Infinity && !holds(high); stride *= 2) [low, high] = [high, high + stride];
  }
  for (;;) {
    const middle = Math.floor((low + high) / 2);
    if (middle <= low || middle >= high) return high;
    if (holds(middle)) high = middle;
    else low = middle;
  }
}

export function poissonQuantile(z: number, rate: number): number {
  return countQuantile(z, {
    mean: rate,
    dispersion: 1,
    logProbabilityOfZero: -rate,
    ratio: (k) => rate / (k + 1),
    logTail: (side, k) => gammaLogTail(-side, Math.log(rate), k + 1),
  });
}

export function binomialQuantile(z: number, n: number, p: number): number {
  if (p > 0.5) return n - binomialQuantile(-z, n, 1 - p);
  const odds = p / (1 - p);
  return countQuantile(z, {
    mean: n * p,
    dispersion: 1 - p,
    logProbabilityOfZero: n * Math.log1p(-p),
    ratio: (k) => (odds * (n - k)) / (k + 1),
    logTail(side, k) {
      if (k >= n) return side === BELOW ? 0 : -Infinity;
      return betaLogTail(-side, Math.log(odds), k + 1, n - k);
    },
  });
}

export function negativeBinomialQuantile(z: number, mean: number, size: number): number {
  return countQuantile(z, {
    mean,
    dispersion: 1 + mean / size,
    logProbabilityOfZero: -size * Math.log1p(mean / size),
    ratio: (k) => (mean * (k + size)) / ((mean + size) * (k + 1)),
    logTail: (side, k) => betaLogTail(side, Math.log(size / mean), size, k + 1),
  });
}
