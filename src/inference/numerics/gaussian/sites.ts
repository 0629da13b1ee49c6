// A row's observation log density as a quadratic in the states that it reads, and what that does to a Gaussian.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, type Value } from "../../../autodiff/index.js";
import { observationLogDensity, type Row, type System } from "../../../model/index.js";

/** The k elements of the state that the observations read. */
export interface Signal {
  /** k × n: it picks them out. */
  readonly loadings: Value;
  logDensity(signal: Value, row: Row): Value;
}

export function signalOf(system: System): Signal {
  const { layout, model } = system;
  const read = layout.positionsRead(model.observations.flatMap(({ needs }) => needs.reads));
  // Arrays cannot be empty, and an element that is not read does no harm.
  const loadings = ad.take(ad.eye(layout.size), ad.constant(read.length > 0 ? read : [0]));
  return {
    loadings,
    logDensity: (signal, row) => observationLogDensity(system, matmul(ad.transpose(loadings), signal), row),
  };
}

/** The log density at `point + e`, to second order: logDensity + slope′e − ½ e′ curvature e. */
export interface Site {
  readonly point: Value;
  readonly logDensity: Value;
  readonly slope: Value;
  /** Minus the Hessian. */
  readonly curvature: Value;
}

export function siteAt(signal: Signal, point: Value, row: Row): Site {
  const density = (at: Value) => signal.logDensity(at, row);
  const { value, grad } = ad.valueAndGrad(density)(point);
  return { point, logDensity: value, slope: grad, curvature: ad.neg(ad.symmetrize(ad.hessian(density)(point))) };
}

export function siteLogDensity({ logDensity, slope, curvature }: Site, offset: Value): Value {
  return add(logDensity, ad.dot(offset, sub(slope, mul(0.5, matmul(curvature, offset)))));
}

/** 1 if a symmetric matrix has no negative eigenvalue, beyond rounding. */
export function isSemiDefinite(matrix: Value): Value {
  if (matrix.shape[0] === 1) return ad.lessEqual(0, ad.sum(matrix));
  const total = ad.sum(ad.cholesky(ad.stopGradient(matrix), { singular: true }));
  return ad.equal(total, total);
}

/** The site made flat in the directions in which it curves upwards, as it does at an outlier under heavy tails. */
export function concave(site: Site): Site {
  const { curvature } = site;
  if (curvature.shape[0] === 1) return { ...site, curvature: ad.max(curvature, 0) };
  const clipped = () => {
    const { values, vectors } = ad.symmetricEigen(curvature);
    return matmul(mul(ad.transpose(vectors), ad.max(values, 0)), vectors);
  };
  return { ...site, curvature: ad.cond(isSemiDefinite(curvature), () => curvature, clipped) };
}

/** What is believed about the signal before a row is seen. */
export interface Prediction {
  readonly mean: Value;
  readonly covariance: Value;
}

/** An update of a Gaussian. With C = PZ′, the mean gains C · pull and the covariance loses C · weight · C′. */
export interface Correction {
  readonly pull: Value;
  readonly weight: Value;
  /** I − weight · ZC, the share of C that remains, computed without cancellation. */
  readonly remaining: Value;
  readonly logLikelihood: Value;
}

/** Multiplies the prediction by the site. The curvature is never inverted, so it may be singular or indefinite. */
export function exactCorrection({ mean, covariance }: Prediction, site: Site): Correction {
  const offset = sub(mean, site.point);
  const slope = sub(site.slope, matmul(site.curvature, offset));
  const { inverse, logSize } = invert(add(ad.eye(mean.shape[0]), matmul(site.curvature, covariance)));
  const pull = matmul(inverse, slope);
  const gained = sub(ad.dot(slope, matmul(covariance, pull)), logSize);
  return {
    pull,
    weight: ad.symmetrize(matmul(inverse, site.curvature)),
    remaining: inverse,
    logLikelihood: add(siteLogDensity(site, offset), mul(0.5, gained)),
  };
}

/** `logSize` is log|det|. An indefinite site can make one row's determinant negative, and a later row's cancels the sign. */
function invert(matrix: Value): { inverse: Value; logSize: Value } {
  const [size] = matrix.shape;
  if (size === 1) return { inverse: ad.div(1, matrix), logSize: ad.log(ad.abs(ad.sum(matrix))) };
  const signed = ad.logDet(ad.stopGradient(matrix));
  const flipsFirstColumn = ad.constant(ad.range(size).map((i) => (i === 0 ? -1 : 1)));
  const positive = mul(matrix, ad.select(ad.equal(signed, signed), 1, flipsFirstColumn));
  return { inverse: ad.solve(matrix, ad.eye(size)), logSize: ad.logDet(positive) };
}
