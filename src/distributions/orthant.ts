// The probability that a Gaussian vector z is at least 0 in every element, by Mendell and Elston's (1974) method: the
// elements are truncated one after another, and after each the rest is taken to be Gaussian again. That is exact for
// one element and for independent ones.
import * as ad from "../autodiff/index.js";
import { add, div, mul, sub, type Value } from "../autodiff/index.js";
import { maskCovariance } from "./gaussian.js";
import { inverseMillsRatio, logNormalCdf, logNormalDensity, normalQuantile } from "./special.js";

export interface Normal {
  readonly mean: Value;
  readonly covariance: Value;
}

/** Up to this many elements the steps are written out, each smaller than the last. */
const MOST_UNROLLED = 8;
/** This many deviations above 0, truncation changes nothing that rounding would keep. */
const CERTAIN = 9;

/** Truncates one element, given its own two moments and its covariance `cross` with the elements of `others`. */
function truncateOne(others: Normal, mean: Value, variance: Value, cross: Value): Normal & { logMass: Value } {
  const deviation = ad.sqrt(variance);
  const margin = ad.min(div(mean, deviation), CERTAIN);
  const shift = inverseMillsRatio(margin);
  const shrinkage = mul(shift, add(shift, margin));
  return {
    mean: add(others.mean, mul(div(shift, deviation), cross)),
    covariance: sub(others.covariance, ad.outer(mul(div(shrinkage, variance), cross), cross)),
    logMass: sub(logNormalDensity(margin), ad.log(shift)),
  };
}

/** The same steps as a loop. Each also changes the elements before its own, which are never read again. */
function loopedLogOrthant(z: Normal): Value {
  const [size] = z.mean.shape;
  const step = ({ mean, covariance, logMass }: Normal & { logMass: Value }, index: Value) => {
    const own = (x: Value) => ad.at(ad.take(x, index), 0);
    const cross = own(covariance);
    const next = truncateOne({ mean, covariance }, own(mean), own(cross), cross);
    return { carry: { ...next, logMass: add(logMass, next.logMass) } };
  };
  const start = { mean: z.mean, covariance: z.covariance, logMass: ad.lift(0) };
  return ad.scan(step, start, ad.constant(ad.range(size), [size, 1])).carry.logMass;
}

/** The elements from `start` up to `end`. */
export function part({ mean, covariance }: Normal, start: number, end: number): Normal {
  return { mean: ad.slice(mean, start, end), covariance: ad.slice(ad.slice(covariance, start, end), start, end, 1) };
}

/** log P(z ≥ 0). It depends a little on the order of the elements. */
export function logOrthant(z: Normal): Value {
  const [size] = z.mean.shape;
  if (size > MOST_UNROLLED) return loopedLogOrthant(z);
  const [mean, column] = [ad.at(z.mean, 0), ad.at(z.covariance, 0, 1)];
  const variance = ad.at(column, 0);
  if (size === 1) return logNormalCdf(div(mean, ad.sqrt(variance)));
  const rest = truncateOne(part(z, 1, size), mean, variance, ad.slice(column, 1, size));
  return add(rest.logMass, logOrthant(rest));
}

const POINTS = 1024;

/** Even points in the unit cube, one in each column: multiples of the powers of a generalised golden ratio, folded as a tent. */
function evenShares(dimension: number): Value {
  const ratio = ad.range(40).reduce((root) => (1 + root) ** (1 / dimension), 1.5);
  const share = (axis: number, i: number) =>
    axis === 0 ? (i + 0.5) / POINTS : 1 - Math.abs(2 * (((i + 0.5) / ratio ** axis) % 1) - 1);
  const shares = ad.range(dimension).flatMap((axis) => ad.range(POINTS).map((i) => share(axis, i)));
  return ad.constant(shares, [dimension, POINTS]);
}

/**
 * The same by Genz's (1992) separation of variables, which is much closer and much dearer. It is for a
 * density's constant, whose error would add up over the rows.
 */
export function closeLogOrthant(z: Normal): Value {
  const [size] = z.mean.shape;
  if (size === 1 || size > MOST_UNROLLED) return logOrthant(z);
  const root = ad.cholesky(z.covariance);
  const shares = evenShares(size - 1);
  const draws: Value[] = [];
  let logMass = ad.lift(0);
  for (let k = 0; k < size; k++) {
    const weights = ad.at(root, k);
    const mean = draws.reduce((sum, draw, j) => add(sum, mul(ad.at(weights, j), draw)), ad.at(z.mean, k));
    const logInside = logNormalCdf(div(mean, ad.at(weights, k)));
    logMass = add(logMass, logInside);
    if (k < size - 1) draws.push(ad.neg(normalQuantile(mul(ad.at(shares, k), ad.exp(ad.max(logInside, -600))))));
  }
  return sub(ad.logSumExp(logMass), Math.log(POINTS));
}

/** The slope of log P(z ≥ 0) in the mean: each element's density at 0, times the others' probability given that. */
export function orthantSlope(z: Normal): Value {
  const atZero = (picks: Value) => {
    const cross = ad.matmul(z.covariance, picks);
    const [mean, variance] = [ad.dot(z.mean, picks), ad.dot(cross, picks)];
    const others = ad.not(picks);
    const given = {
      mean: ad.select(others, sub(z.mean, mul(cross, div(mean, variance))), 0),
      covariance: maskCovariance(sub(z.covariance, div(ad.outer(cross, cross), variance)), others),
    };
    const logDensity = sub(logNormalDensity(div(mean, ad.sqrt(variance))), mul(0.5, ad.log(variance)));
    // The picked element is left standard normal, which halves the probability.
    return add(add(logDensity, Math.LN2), logOrthant(given));
  };
  return ad.exp(sub(ad.mapLast(atZero, ad.eye(z.mean.shape[0])), logOrthant(z)));
}
