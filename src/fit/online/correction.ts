// The Kalman correction of a block of parameters by k measurements, at a cost of k times the size of its covariance.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";

/** A block's covariance P, with what its slopes H make of it. */
export interface Projected {
  readonly covariance: Value;
  /** H P. */
  readonly cross: Value;
  /** H P H′. */
  readonly spread: Value;
}

export function project(covariance: Value, slopes: Value): Projected {
  const cross = ad.matmul(slopes, covariance);
  return { covariance, cross, spread: ad.matmul(cross, ad.transpose(slopes)) };
}

/** `total` is the covariance of the errors. The change of P is W′W, which keeps it exactly symmetric. */
export function correct({ covariance, cross }: Projected, total: Value, errors: Value) {
  const factor = ad.cholesky(total, { singular: true });
  // A measurement with neither noise nor slope says nothing. An infinite pivot gives it no weight.
  const isIdle = ad.and(ad.eye(errors.shape[0]), ad.not(factor));
  const pivoted = ad.select(isIdle, Infinity, factor);
  const whitened = ad.solveTriangular(pivoted, cross);
  return {
    move: ad.matmul(ad.solveTriangular(pivoted, errors), whitened),
    covariance: ad.sub(covariance, ad.matmul(ad.transpose(whitened), whitened)),
  };
}
