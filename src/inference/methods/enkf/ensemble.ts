// An ensemble, which is a matrix with one member in each column, and the random numbers that move it.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Row, wrapWhere } from "../../../model/index.js";

/** An ensemble as its mean and each member's distance from it. */
export interface Spread {
  readonly mean: Value;
  readonly deviations: Value;
}

/** The members with the rows wrapped where the constant vector `angles` is 1. */
export function wrapRows(angles: Value, members: Value): Value {
  return wrapWhere(ad.asColumn(angles), members);
}

/** Each angle is counted on the turn that lies nearest to the circular mean of its row. */
export function spreadOf(members: Value, angles: Value): Spread {
  let unwrapped = members;
  if (angles.fill !== 0) {
    const fixed = ad.stopGradient(members);
    const direction = ad.atan2(ad.sum(ad.sin(fixed), 1), ad.sum(ad.cos(fixed), 1));
    const centre = ad.asColumn(ad.select(angles, direction, 0));
    unwrapped = ad.add(centre, wrapRows(angles, ad.sub(members, centre)));
  }
  const mean = ad.mean(unwrapped, 1);
  return { mean, deviations: ad.sub(unwrapped, ad.asColumn(mean)) };
}

/** The sample covariance of the rows of two matrices of deviations. */
export function covarianceOf(left: Value, right: Value): Value {
  return ad.mul(ad.matmul(left, ad.transpose(right)), 1 / (left.shape[1] - 1));
}

const USES = { start: 0, transition: 1, observation: 2 };

/** Gives `size` standard normal numbers for each member. They are constants to the derivative. */
export type Draws = (use: keyof typeof USES, row: Row, size: number) => Value;

export function randomDraws(key: Value, members: number): Draws {
  return (use, row, size) => ad.randomNormal(ad.foldKey(ad.foldKey(key, USES[use]), row.t), [size, members]);
}
