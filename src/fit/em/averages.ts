// Ways to take the expected sum of squares of an equation's errors, over the smoothed Gaussian of the states.
import * as ad from "../../autodiff/index.js";
import { add, mul, type Value } from "../../autodiff/index.js";
import type { Normal } from "../../distributions/index.js";
import { projectedRegression } from "../../inference/numerics/gaussian/projected-moments.js";
import { directionsOf } from "../../inference/numerics/gaussian/directions.js";

export interface Smoothed extends Normal {
  /** The elements that the errors depend on. */
  readonly read: readonly number[];
}

type Average = (errors: (x: Value) => Value, smoothed: Smoothed) => Value;

function ofLinear(centre: Value, slopes: Value, covariance: Value): Value {
  return add(ad.sum(ad.square(centre)), ad.sum(mul(ad.matmul(slopes, covariance), slopes)));
}

/** The slopes are the same everywhere, and at a constant point they can be computed outside the loop. */
const linear: Average = (errors, { mean, covariance }) =>
  ofLinear(errors(mean), ad.jacobian(errors)(ad.zeros(mean.shape)), covariance);

/** The tangent stands in for the equation in every term. In the cross term alone it could make the sum negative. */
const taylor: Average = (errors, { mean, covariance }) => ofLinear(errors(mean), ad.jacobian(errors)(mean), covariance);

/** 2n sigma points of the old and new states together. Their weights are equal, so this too is a sum of squares. */
const joint: Average = (errors, { mean, covariance, read }) => {
  const places = ad.constant(read);
  const own = ad.take(ad.take(covariance, places), places, 1);
  const { columns } = directionsOf(ad.take(mean, places), own);
  const steps = ad.scatterAdd(mul(Math.sqrt(read.length), columns), places, mean.shape[0]);
  const points = add(ad.asColumn(mean), ad.concat([steps, ad.neg(steps)], 1));
  return ad.div(ad.sum(ad.square(ad.mapLast(errors, points))), 2 * read.length);
};

const projected: Average = (errors, { mean, covariance }) => {
  const { mean: centre, slopes, scatter } = projectedRegression(errors, mean, covariance);
  return add(ofLinear(centre, slopes, covariance), ad.sum(ad.diagonalOf(scatter)));
};

export const AVERAGES = { linear, taylor, joint, projected };

export type AverageName = keyof typeof AVERAGES;
