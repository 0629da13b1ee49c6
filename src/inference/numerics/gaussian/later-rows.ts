// What the later rows say of a Gaussian state, in a form that can be set against another Gaussian with no inverse of either.
import * as ad from "../../../autodiff/index.js";
import { add, dot, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { directionsOf } from "./directions.js";
import type { Moments } from "./linearised.js";

/** Durbin and Koopman's r, and a root of their N, for the Gaussian with these moments. */
export interface LaterRows extends Moments {
  readonly r: Value;
  readonly root: Value;
}

/** Of a matrix that may be singular. Only its lower triangle is read. */
export function rootOf(matrix: Value): Value {
  return directionsOf(ad.zeros([matrix.shape[0]]), ad.mirrorLower(matrix)).columns;
}

/**
 * The same rows for other moments, and the logarithm of how much likelier those make them. With D the change in the
 * covariance, `carry` multiplies by (I + ND)⁻¹, which is what becomes of any change in r.
 */
export function against(later: LaterRows, other: Moments) {
  const { r, root } = later;
  const [shift, widening] = [sub(other.mean, later.mean), sub(other.covariance, later.covariance)];
  const factor = ad.cholesky(add(ad.eye(r.shape[0]), matmul(transpose(root), matmul(widening, root))));
  const newRoot = transpose(ad.solveTriangular(factor, transpose(root)));
  const carry = (x: Value) => sub(x, matmul(newRoot, matmul(transpose(newRoot), matmul(widening, x))));
  const moved = matmul(transpose(root), shift);
  const error = sub(r, matmul(root, moved));
  const squares = sub(dot(matmul(widening, error), carry(error)), dot(moved, moved));
  const logRatio = add(dot(shift, r), mul(0.5, sub(squares, ad.choleskyLogDet(factor))));
  return { r: carry(error), root: newRoot, logRatio, carry };
}

export function smoothedBy({ mean, covariance, r, root }: LaterRows): Moments {
  return { mean: add(mean, matmul(covariance, r)), covariance: sub(covariance, ad.gram(matmul(covariance, root))) };
}
