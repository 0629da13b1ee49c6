// The Kalman update with an ensemble's covariances, in whichever space is smaller.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { asMatrix } from "../../../model/index.js";
import { covarianceOf } from "./ensemble.js";

/** What the members predict of the observations. A gap has no deviations, and independent noise of variance 1. */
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
  /** e′ S⁻¹ e. */
  squaredLength(residual: Value): Value;
  /** log det S. */
  readonly logDet: Value;
}

/** From S, and the function that multiplies by C. */
export function factorised(covariance: Value, cross: (columns: Value) => Value): Analysis {
  const root = ad.cholesky(covariance);
  return {
    gain: (misfits) => cross(ad.choleskySolve(root, misfits)),
    squaredLength: (residual) => ad.sum(ad.square(ad.solveTriangular(root, residual))),
    logDet: ad.choleskyLogDet(root),
  };
}

export function inObservationSpace({ states, observed, noise }: Prediction): Analysis {
  const [size, members] = observed.shape;
  const cross = (columns: Value) =>
    size <= members
      ? ad.matmul(covarianceOf(states, observed), columns)
      : ad.matmul(states, ad.div(ad.matmul(ad.transpose(observed), columns), members - 1));
  return factorised(ad.add(covarianceOf(observed, observed), asMatrix(noise)), cross);
}

/** For independent noises, by Woodbury's identity: the only square matrix is members × members. */
function inEnsembleSpace({ states, observed, noise }: Prediction): Analysis {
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
    squaredLength(residual) {
      // Two sums of squares, where the usual form is a difference that cancels when the noise is small.
      const weights = weightsFor(residual);
      const unexplained = ad.sub(residual, ad.matmul(observed, weights));
      return ad.add(ad.sum(ad.div(ad.square(unexplained), variances)), ad.mul(k, ad.dot(weights, weights)));
    },
    logDet: ad.add(ad.sum(ad.log(variances)), ad.sub(ad.choleskyLogDet(root), members * Math.log(k))),
  };
}

/** Without a taper. Nothing larger than the ensemble is formed, unless the noise is given as a matrix. */
export function inSmallerSpace(prediction: Prediction): Analysis {
  const [size, members] = prediction.observed.shape;
  const independent = prediction.noise.shape.length === 1;
  return independent && size > members ? inEnsembleSpace(prediction) : inObservationSpace(prediction);
}
