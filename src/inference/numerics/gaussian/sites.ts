// A row's observation log density as a quadratic in the states that it reads, and what that does to a Gaussian.
import * as ad from "../../../autodiff/index.js";
import { add, div, matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { observationLogDensity, type Row, type System } from "../../../model/index.js";
import type { LinearObservation } from "./linearised.js";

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
  const logDensity = add(site.logDensity, ad.dot(offset, sub(site.slope, mul(0.5, matmul(site.curvature, offset)))));
  return { point, logDensity, slope, curvature: site.curvature };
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
