// A row's observation log density as a quadratic in the states that it reads, and what that does to a Gaussian.
import * as ad from "../../../autodiff/index.js";
import { add, div, matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { observationLogDensity, type Row, sandwich, type System } from "../../../model/index.js";
import type { LinearObservation, Moments } from "./linearised.js";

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

/** The same quadratic, about another point. */
export function recentred(site: Site, point: Value): Site {
  const offset = sub(point, site.point);
  const slope = sub(site.slope, matmul(site.curvature, offset));
  return { point, logDensity: siteLogDensity(site, offset), slope, curvature: site.curvature };
}

/** What the earlier elements leave of a curvature or a slope is rounding error below this share of it. */
const ROUNDING = 1e-12;

/** A slope with no curvature is given this share of its square, which moves no digit of a variance. */
const TILT = 1e-14;

/**
 * The site as independent readings of the state, whose mean is `mean`. With curvature = Σ w l l′ and slope = Σ s l,
 * each l is read as s / w beyond the site's point, with the variance 1 / w. Their density lacks the site's constant.
 */
export function siteObservation({ loadings }: Signal, site: Site, mean: Value): LinearObservation {
  const [size] = site.point.shape;
  const floors = [ad.diagonalOf(site.curvature), site.slope].map((x) => mul(ROUNDING, ad.abs(x)));
  const eliminate = (rest: { curvature: Value; slope: Value }, [unit, leastPivot, leastSlope]: readonly Value[]) => {
    const column = matmul(rest.curvature, unit);
    const [pivot, slope] = [column, rest.slope].map((x) => ad.dot(x, unit));
    const isFlat = ad.lessEqual(ad.abs(pivot), leastPivot);
    const direction = select(isFlat, unit, div(column, select(isFlat, 1, pivot)));
    const seen = ad.not(ad.and(isFlat, ad.lessEqual(ad.abs(slope), leastSlope)));
    const noise = div(1, select(seen, select(isFlat, mul(TILT, ad.square(slope)), pivot), 1));
    return {
      carry: {
        curvature: sub(rest.curvature, ad.outer(direction, column)),
        slope: sub(rest.slope, mul(slope, direction)),
      },
      output: { direction, seen, noise, beyond: mul(slope, noise) },
    };
  };
  const whole = { curvature: site.curvature, slope: site.slope };
  const { direction, seen, noise, beyond } = ad.scan(eliminate, whole, [ad.eye(size), ...floors], {
    unroll: size <= 4,
  }).outputs;
  const predicted = matmul(direction, sub(matmul(loadings, mean), site.point));
  const residual = (from: Value) => select(seen, sub(beyond, from), 0);
  return {
    loadings: matmul(direction, loadings),
    noise,
    seen,
    signed: true,
    predicted,
    residual,
    logJacobian: ad.lift(0),
  };
}

/**
 * A curvature under which Newton's step goes uphill: an upward one counts as much downward. That is the weight of reweighted least
 * squares for an outlier under heavy tails, and where a link saturates it gives a step of one e-fold, however large the counts.
 */
export function safeCurvature(site: Site): Value {
  return sub(mul(2, concave(site).curvature), site.curvature);
}

const MOST_ROW_STEPS = 100;
/** In squared deviations. */
const NEAR_ROW_MODE = 1e-8;

/** The row's site at the mode of its density times the prediction, without upward curvature. */
export function siteAtRowMode(signal: Signal, prior: Moments, row: Row): Site {
  const mean = matmul(signal.loadings, prior.mean);
  const covariance = sandwich((columns) => matmul(signal.loadings, columns), ad.mirrorLower(prior.covariance));
  // A point is held as mean + covariance · pull, so that the covariance is never inverted.
  const pointOf = (pull: Value) => add(mean, matmul(covariance, pull));
  const newton = (pull: Value) => {
    const site = concave(siteAt(signal, pointOf(pull), row));
    const excess = sub(site.slope, pull);
    const step = ad.flatten(
      solved(add(ad.eye(mean.shape[0]), matmul(site.curvature, covariance)), ad.asColumn(excess)),
    );
    const height = sub(site.logDensity, mul(0.5, ad.dot(pull, matmul(covariance, pull))));
    return { pull, step, height, distance: ad.dot(excess, matmul(covariance, step)), stride: ad.lift(1) };
  };
  const none = ad.zeros(mean.shape);
  const start = { pull: none, step: none, height: ad.lift(-Infinity), distance: ad.lift(Infinity), stride: ad.lift(1) };
  const advance = (search: typeof start) => {
    const trial = newton(add(search.pull, mul(search.stride, search.step)));
    return ad.cond(
      ad.less(search.height, trial.height),
      () => trial,
      () => ({ ...search, stride: mul(0.5, search.stride) }),
    );
  };
  const { pull, distance } = ad.whileLoop(
    (search) => ad.less(NEAR_ROW_MODE, search.distance),
    advance,
    start,
    MOST_ROW_STEPS,
  );
  // The search has no derivative, but one more step has the mode's.
  const last = select(ad.less(distance, 1), newton(pull).step, 0);
  return concave(siteAt(signal, pointOf(add(pull, last)), row));
}

export function solved(matrix: Value, columns: Value): Value {
  return matrix.shape[0] === 1 ? div(columns, matrix) : ad.solve(matrix, columns);
}
