// Importance weights and systematic resampling, for any filter that keeps a weighted sample along the last axis.
// Derivatives follow the stop-gradient scheme: a resampled weight is 1/K, but keeps its ancestor's derivative.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";

export interface Weights {
  /** Normalised logarithms. They carry all the derivatives. */
  readonly logs: Value;
  /** Their exponentials, with no derivative. They sum to 1, or are all 0 after an impossible row. */
  readonly shares: Value;
}

export function equalWeights(count: number): Weights {
  return { logs: ad.filled([count], -Math.log(count)), shares: ad.filled([count], 1 / count) };
}

/** The same weights, whose logarithms gain the derivative of `logDensities`. */
export function withScore(weights: Weights, logDensities: Value): Weights {
  return { ...weights, logs: ad.add(weights.logs, ad.derivativeOnly(logDensities)) };
}

/** Multiplies each weight by a factor. `logMean` is the logarithm of the factors' weighted mean. */
export function reweigh(
  { logs }: Pick<Weights, "logs"> & Partial<Weights>,
  logFactors: Value,
): { weights: Weights; logMean: Value } {
  const products = ad.add(logs, logFactors);
  const top = ad.stopGradient(ad.largest(products));
  const impossible = ad.equal(top, -Infinity);
  const shift = ad.select(impossible, 0, top);
  const scaled = ad.exp(ad.sub(products, shift));
  const total = ad.select(impossible, 1, ad.sum(scaled));
  const logTotal = ad.add(shift, ad.log(total));
  return {
    weights: { logs: ad.sub(products, logTotal), shares: ad.stopGradient(ad.mul(scaled, ad.div(1, total))) },
    logMean: ad.select(impossible, -Infinity, logTotal),
  };
}

export function effectiveSize(shares: Value): Value {
  return ad.div(1, ad.sum(ad.square(shares)));
}

/** 0, 1, …, count − 1. */
export function ownIndices(count: number): Value {
  return ad.constant(Float64Array.from(ad.range(count)), [count]);
}

/**
 * As many indices as there are shares, ascending, drawn with one uniform number. Particle i's offspring end at
 * position ⌊K Σ_{j≤i} share_j + u⌋, so a position's ancestor is the number of those ends at or before it.
 */
export function systematicIndices(shares: Value, key: Value): Value {
  const [count] = shares.shape;
  if (count === 1) return ad.zeros([1]);
  const reached = ad.mul(ad.cumsum(ad.slice(shares, 0, count - 1)), count);
  const ends = ad.floor(ad.add(reached, ad.randomUniform(key, [])));
  // Rounding can carry an end one place past the last position.
  const endsAt = ad.scatterAdd(ad.ones([count - 1]), ends, count + 2);
  return ad.cumsum(ad.slice(endsAt, 0, count));
}

/** One index, in a vector, drawn in proportion to the shares. */
export function pickByShare(shares: Value, key: Value): Value {
  const passed = ad.sum(ad.less(ad.cumsum(shares), ad.randomUniform(key, [])));
  return ad.flatten(ad.min(passed, shares.shape[0] - 1));
}

export interface Resampled {
  /** For each new particle, the old one that it continues: `take` these from whatever the particles hold. */
  readonly ancestors: Value;
  readonly weights: Weights;
}

/** Resamples if the effective sample size is below the share `below` of the particles. 1 means always. */
export function resample(weights: Weights, below: number, key: Value): Resampled {
  const [count] = weights.shares.shape;
  const due = isDue(weights.shares, below);
  const ancestors = ad.cond(
    due,
    () => systematicIndices(weights.shares, key),
    () => ownIndices(count),
  );
  const renewed = withScore(equalWeights(count), ad.take(weights.logs, ancestors));
  return {
    ancestors,
    weights: {
      logs: ad.select(due, renewed.logs, weights.logs),
      shares: ad.select(due, renewed.shares, weights.shares),
    },
  };
}

export function isDue(shares: Value, below: number): Value {
  if (below === 0 || below === 1) return ad.lift(below);
  const uneven = ad.less(effectiveSize(shares), below * shares.shape[0]);
  // A particle of no weight is dropped at once: left to run on, it could overflow.
  return ad.or(uneven, ad.largest(ad.not(shares)));
}
