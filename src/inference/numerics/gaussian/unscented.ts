// The scaled unscented transform, as the linear regression of a function on its sigma points.
// In that form the Kalman filter's own update and smoother apply to it.
import * as ad from "../../../autodiff/index.js";
import { add, div, matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { wrapAngle, wrapWhere } from "../../../model/index.js";
import { type Directions, directionsOf } from "./directions.js";

export interface Weights {
  /** How many deviations the points lie from the mean: α √(n + κ). */
  readonly reach: number;
  /** β − α², the weight in the covariance of the mean's shift from the central point. */
  readonly shiftWeight: number;
}

export interface Mapping {
  readonly apply: (x: Value) => Value;
  /** The same, with no derivative for the parameters. */
  readonly frozen: (x: Value) => Value;
  /** Constants, with 1 at the angles of the argument and of the result. */
  readonly anglesIn: Value;
  readonly anglesOut: Value;
}

/** f(x) ≈ mean + slopes · (x − the mean of x) + an error whose covariance is `scatter`. */
export interface Regression {
  readonly mean: Value;
  readonly slopes: Value;
  readonly scatter: Value;
}

/** Whether `scatter` is a sum of squares, and so positive semi-definite for any function. */
export function staysPositive({ shiftWeight }: Weights): boolean {
  return shiftWeight >= 0;
}

export function unscented(
  mapping: Mapping,
  mean: Value,
  covariance: Value,
  { reach, shiftWeight }: Weights,
): Regression {
  const [size] = mean.shape;
  const directions = directionsOf(mean, covariance);
  const steps = mul(reach, directions.columns);
  const { centre, changes } = changesAt(mapping, mean, ad.concat([steps, ad.neg(steps)], 1));
  const [up, down] = ad.split(changes, [size, size], 1);
  const rises = div(sub(up, down), 2 * reach);
  const bends = div(add(up, down), 2 * reach);

  const limit = whereDetermined(mapping, mean, covariance, directions);
  const shift = add(div(resolved(ad.sum(bends, 1), centre, rises, reach), reach), limit.shift);
  const ofFree = sub(rises, matmul(limit.slopes, directions.columns));
  return {
    mean: wrapWhere(mapping.anglesOut, add(centre, shift)),
    slopes: add(limit.slopes, ad.solveTriangular(directions.factor, ofFree, { right: true })),
    scatter: add(ad.gram(bends), mul(shiftWeight, ad.outer(shift, shift))),
  };
}

/** The share of a deviation by which rounding may move a mean in one row. */
const MOST_ROUNDING = 1e-3;

/** The mean's shift is a difference of near values over reach², which magnifies their rounding. */
function resolved(bends: Value, centre: Value, rises: Value, reach: number): Value {
  if (reach >= 0.5) return bends;
  const deviations = ad.sqrt(ad.sum(ad.square(rises), 1));
  const isLost = ad.and(
    deviations,
    ad.less(mul(MOST_ROUNDING, deviations), mul(Number.EPSILON / reach ** 2, ad.abs(centre))),
  );
  return ad.check(bends, ad.not(isLost), () => ({
    code: "sigma-points-too-close",
    message: "'alpha' is too small for values this far from 0: rounding would spoil the mean",
    hint: "raise 'alpha', or leave the settings of 'ukf' at their defaults",
  }));
}

/** The function at the mean, and how far it moves from there for each column of `steps`. */
function changesAt({ apply, frozen, anglesIn, anglesOut }: Mapping, mean: Value, steps: Value) {
  const offsets = ad.concat([ad.zeros([mean.shape[0], 1]), steps], 1);
  const images = ad.mapLast((point) => apply(wrapWhere(anglesIn, point)), add(ad.asColumn(mean), offsets));
  const centre = ad.at(images, 0, 1);
  const changes = sub(ad.slice(images, 1, offsets.shape[1], 1), ad.asColumn(centre));
  if (anglesOut.fill === 0) return { centre, changes };
  // A step in an uncertain angle may pass half a turn. The slope says which way round the result went.
  const turning = select(ad.asColumn(anglesIn), ad.stopGradient(steps), 0);
  const expected = anglesIn.fill === 0 ? 0 : finiteOrZero(ad.jacobianTimes(frozen, ad.stopGradient(mean), turning));
  return { centre, changes: select(ad.asColumn(anglesOut), add(expected, wrapAngle(sub(changes, expected))), changes) };
}

/**
 * Where an element has no variance of its own, its points coincide, and the transform's limit takes their place: the
 * function's slope and curvature. They multiply a variance of zero, so they change no value, but they carry the
 * derivative with respect to that variance, which is what a parameter on its bound needs.
 */
function whereDetermined(
  { frozen, anglesOut }: Mapping,
  mean: Value,
  covariance: Value,
  { free, columns }: Directions,
) {
  const point = ad.stopGradient(mean);
  const determined = ad.not(free);
  const axes = ad.diagonalMatrix(determined);
  const limit = () => {
    const remainder = select(ad.outer(determined, determined), sub(covariance, ad.gram(columns)), 0);
    const along = ([axis, direction]: readonly Value[]) =>
      ad.jvp((x) => ad.jvp(frozen, x, axis).tangent, point, direction);
    const { value: slopes, tangent: curvatures } = ad.mapLast(along, [axes, remainder]);
    return { slopes: finiteOrZero(slopes), shift: mul(0.5, ad.sum(finiteOrZero(curvatures), 1)) };
  };
  const none = () => ({ slopes: ad.zeros([anglesOut.shape[0], mean.shape[0]]), shift: ad.zeros(anglesOut.shape) });
  return ad.cond(ad.sum(determined), limit, none);
}

/** At a kink there is no slope, and the value of the transform does not need one. */
function finiteOrZero(x: Value): Value {
  return select(ad.isFinite(x), x, 0);
}
