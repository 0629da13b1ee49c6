// The Kalman update with an ensemble's covariances, in whichever space is smaller.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { LOG_2PI } from "../../distributions/index.js";
import { asMatrix } from "../../model/index.js";
import { covarianceOf } from "./ensemble.js";

/** What the members predict of a row. A gap has zero deviations and a noise of variance 1 that is its own. */
export interface Prediction {
  /** The deviations of the states, and of the observations' means. */
  readonly states: Value;
  readonly observed: Value;
  /** A vector of variances or a matrix. */
  readonly noise: Value;
}

/** With S the covariance of the observations, and C their covariance with the states. */
export interface Analysis {
  /** C S⁻¹ times each column. */
  gain(misfits: Value): Value;
  /** e′ S⁻¹ e + log det S. */
  surprise(residual: Value): Value;
}

export function logDensity(analysis: Analysis, residual: Value, count: Value): Value {
  return ad.mul(-0.5, ad.add(analysis.surprise(residual), ad.mul(LOG_2PI, count)));
}

/** `signal` is the covariance of the observations without their noise, and `cross` multiplies by C. */
export function factorised(signal: Value, noise: Value, cross: (columns: Value) => Value): Analysis {
  const root = ad.cholesky(ad.add(signal, asMatrix(noise)));
  return {
    gain: (misfits) => cross(ad.choleskySolve(root, misfits)),
    surprise(residual) {
      const whitened = ad.solveTriangular(root, residual);
      return ad.add(ad.dot(whitened, whitened), ad.choleskyLogDet(root));
    },
  };
}

export function inObservationSpace({ states, observed, noise }: Prediction): Analysis {
  const [size, members] = observed.shape;
  const cross = (columns: Value) =>
    size <= members
      ? ad.matmul(covarianceOf(states, observed), columns)
      : ad.matmul(states, ad.div(ad.matmul(ad.transpose(observed), columns), members - 1));
  return factorised(covarianceOf(observed, observed), noise, cross);
}

/** For independent noises, by Woodbury's identity: the only square matrix is members × members. */
export function inEnsembleSpace({ states, observed, noise }: Prediction): Analysis {
  const [, members] = observed.shape;
  const variances = ad.check(noise, ad.less(0, noise), (found) => ({
    code: "no-observation-noise",
    message: `with fewer members than observations each observation needs noise, but a variance is ${found}`,
    hint: "give it some noise, or use more 'particles' than there are observations in a row",
  }));
  // With B the deviations and R the noise, (B B′ / k + R)⁻¹ enters only through (k I + B′ R⁻¹ B)⁻¹ B′ R⁻¹.
  const k = members - 1;
  const weighted = ad.transpose(ad.div(observed, ad.asColumn(variances)));
  const root = ad.cholesky(ad.add(ad.mul(k, ad.eye(members)), ad.matmul(weighted, observed)));
  const weightsFor = (misfits: Value) => ad.choleskySolve(root, ad.matmul(weighted, misfits));
  return {
    gain: (misfits) => ad.matmul(states, weightsFor(misfits)),
    surprise(residual) {
      // Two sums of squares, where the usual form is a difference that cancels when the noise is small.
      const weights = weightsFor(residual);
      const unexplained = ad.sub(residual, ad.matmul(observed, weights));
      const squares = ad.add(ad.sum(ad.div(ad.square(unexplained), variances)), ad.mul(k, ad.dot(weights, weights)));
      const logDet = ad.add(ad.sum(ad.log(variances)), ad.sub(ad.choleskyLogDet(root), members * Math.log(k)));
      return ad.add(squares, logDet);
    },
  };
}
