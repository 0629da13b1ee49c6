// Covariances whose rank may be below their size, with the prior of Bunch, Murphy and Godsill, "Bayesian Learning of
// Degenerate Linear Gaussian State Space Models Using Markov Chain Monte Carlo" (2016).
import * as ad from "../autodiff/index.js";
import { matmul, mul, select, sub, type Value } from "../autodiff/index.js";
import { logGamma } from "../distributions/index.js";
import type { Parameter } from "./model.js";

/** What a sampler carries beside a covariance. */
export interface Carried {
  readonly rank: Value;
  /** The deviation that is 1 to its prior, in each element. */
  readonly units: Value;
  /** Multiplies the scale of its prior. */
  readonly level: Value;
}

/** By the covariance's name. */
export type Ranks = ReadonlyMap<string, Carried>;

export function hasReducedRank({ type: { rank }, shape }: Pick<Parameter, "type" | "shape">): boolean {
  return rank !== undefined && rank !== shape[0];
}

/** In a matrix whose rank nobody carries, a variance below this share of the largest is rounding error. */
const NEGLIGIBLE = 1e-12;

/**
 * The orthogonal projector onto the range of a covariance, by Gram–Schmidt with pivoting. Unlike an eigendecomposition,
 * that keeps its derivatives where eigenvalues tie, as the zeros do.
 */
export function rangeProjector(matrix: Value, rank: Value | undefined): Value {
  const [n] = matrix.shape;
  const floor = mul(NEGLIGIBLE, ad.largest(ad.diagonalOf(matrix)));
  const step = ({ rest, projector }: { rest: Value; projector: Value }, index: Value) => {
    const variances = ad.stopGradient(ad.diagonalOf(rest));
    const largest = ad.largest(variances);
    const isLargest = ad.equal(variances, largest);
    const pivot = ad.and(isLargest, ad.equal(ad.cumsum(isLargest), 1));
    const isLive = rank ? ad.and(ad.less(index, rank), ad.less(0, largest)) : ad.less(floor, largest);
    const raw = matmul(rest, pivot);
    // Rounding leaves a trace of the directions already taken.
    const column = sub(raw, matmul(projector, raw));
    const along = select(isLive, ad.div(ad.outer(column, column), select(isLive, ad.dot(column, column), 1)), 0);
    const across = sub(ad.eye(n), along);
    return { carry: { rest: matmul(across, matmul(rest, across)), projector: ad.add(projector, along) } };
  };
  return ad.scan(step, { rest: matrix, projector: ad.zeros([n, n]) }, ad.constant(ad.range(n))).carry.projector;
}

/**
 * A covariance parameter in its prior's units, with the projector onto its range there. Where no sampler carries them,
 * the rank is the one declared or else the one it shows, and the unit is the mean of the eigenvalues that are not 0.
 */
function standardised(parameter: Parameter, value: Value, ranks?: Ranks) {
  const carried = ranks?.get(parameter.name);
  if (carried) {
    const matrix = ad.div(value, ad.outer(carried.units, carried.units));
    return { matrix, units: carried.units, projector: rangeProjector(matrix, carried.rank) };
  }
  const declared = parameter.type.rank;
  const projector = rangeProjector(value, typeof declared === "number" ? ad.lift(declared) : undefined);
  const [total, rank] = [value, projector].map((one) => ad.sum(ad.diagonalOf(one)));
  const variance = select(ad.less(0, total), ad.div(total, ad.max(rank, 1)), 1);
  return { matrix: ad.div(value, variance), units: ad.broadcast(ad.sqrt(variance), [value.shape[0]]), projector };
}

/** Onto the range of a covariance parameter's value, along the directions in which `completedParameter` adds variance. */
export function projectorOf(parameter: Parameter, value: Value, ranks?: Ranks): Value {
  if (!hasReducedRank(parameter)) return ad.eye(parameter.shape[0]);
  const { projector, units } = standardised(parameter, value, ranks);
  return mul(projector, ad.outer(units, ad.div(1, units)));
}

function completed(matrix: Value, projector: Value): Value {
  return ad.symmetrize(ad.add(matrix, sub(ad.eye(matrix.shape[0]), projector)));
}

/** The covariance with a variance of one unit in every direction where it has none. */
export function completedParameter(parameter: Parameter, value: Value, ranks?: Ranks): Value {
  const { matrix, projector, units } = standardised(parameter, value, ranks);
  return mul(completed(matrix, projector), ad.outer(units, units));
}

export interface ReducedPrior {
  /** Given the rank, against the volume element of the matrices of that rank. */
  readonly logDensity: Value;
  /** The sum of the logarithms of the eigenvalues that are not 0. */
  readonly logDet: Value;
  /** tr(Q⁺ · rank · scale), which under the prior is χ² with n · rank degrees of freedom. */
  readonly misfit: Value;
}

/** The law of the pseudo-inverse of a sum of `rank` terms z z′, where z has the precision `rank · scale`. */
export function reducedPrior(matrix: Value, rank: Value, scale: Value): ReducedPrior {
  const [n] = matrix.shape;
  const projector = rangeProjector(matrix, rank);
  const root = ad.cholesky(completed(matrix, projector));
  const logDet = ad.choleskyLogDet(root);
  const misfit = mul(rank, ad.sum(mul(ad.choleskySolve(root, projector), scale)));

  const spare = sub(rank, ad.constant(ad.range(n)));
  const logGammas = ad.sum(select(ad.less(0, spare), logGamma(mul(0.5, ad.max(spare, 1))), 0));
  const logScale = ad.add(mul(n, ad.log(mul(0.5, rank))), ad.choleskyLogDet(ad.cholesky(scale)));
  const piPower = ad.add(sub(n, rank), mul(0.5, sub(rank, 1)));
  const logConstant = sub(mul(mul(0.5, rank), sub(logScale, mul(Math.log(Math.PI), piPower))), logGammas);
  const kernel = ad.add(mul(sub(3 * n + 1, rank), logDet), misfit);
  return { logDensity: sub(logConstant, mul(0.5, kernel)), logDet, misfit };
}
