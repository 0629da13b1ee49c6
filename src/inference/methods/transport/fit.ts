// Finding a map's coefficients: for a density, in closed form for a Gaussian one, and for another map.
import * as ad from "../../../autodiff/index.js";
import { add, addAll, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { LOG_2PI } from "../../../distributions/index.js";
import { type Point, type TriangularMap } from "./map.js";
import { type Found, type Goal, maximise, withDerivatives } from "./maximise.js";
import type { Quadrature } from "./rules.js";

/** Up to a constant factor. */
export type LogDensity = (point: Point) => Value;

export type Effort = Pick<Goal, "tolerance" | "iterations">;

/** The result of a like fit to start from, if `usable`. */
export interface Earlier extends Pick<Found, "point" | "inverse"> {
  readonly usable: Value;
}

export function logStandardNormal(x: Point): Value {
  return mul(-0.5, add(addAll(x.map((element) => ad.square(element))), x.length * LOG_2PI));
}

/** At each point of the rule, the log of the density pulled back through the map, over the standard normal's. */
function logRatios(map: TriangularMap, coefficients: Value, logDensity: LogDensity, { points }: Quadrature): Value {
  return ad.mapLast((x) => {
    const { image, logDet } = map.apply(coefficients, x);
    return sub(add(logDensity(image), logDet), logStandardNormal(x));
  }, ad.unstack(points));
}

/** Estimates of the log of the density's integral, and of the Kullback–Leibler divergence of the map from it. */
export function assess(map: TriangularMap, coefficients: Value, logDensity: LogDensity, rule: Quadrature) {
  const ratios = logRatios(map, coefficients, logDensity, rule);
  const logNormaliser = ad.dot(rule.weights, ratios);
  const variance = ad.dot(rule.weights, ad.square(sub(ratios, logNormaliser)));
  return { logNormaliser, divergence: ad.stopGradient(mul(0.5, variance)) };
}

/** A fresh fit starts this much narrower than the guess, so that its points keep away from where densities overflow. */
const NARROW = 1e-3;
/** Iterations between exact Hessians, which cost little while only the affine coefficients move. */
const RENEWAL = { affine: 3, full: 25 };
/** A fit tries these in turn. The second only prepares the third. */
const STAGES = { fromEarlier: 0, affine: 1, fromAffine: 2, done: 3 };

/** The map that takes the standard normal nearest to the density. `guess` is roughly where each variable lies. */
export function fitToDensity(
  map: TriangularMap,
  logDensity: LogDensity,
  rule: Quadrature,
  from: { readonly guess: Record<"centre" | "spread", Value>; readonly earlier: Earlier },
  effort: Effort,
): Found {
  const { guess, earlier } = from;
  // The search moves each scale itself, not its logarithm. Tightly linked states would make a curved valley of that.
  const { isLogScale } = map;
  const toSearch = (coefficients: Value) => select(isLogScale, ad.exp(coefficients), coefficients);
  const fromSearch = (point: Value) => select(isLogScale, ad.log(select(isLogScale, point, 1)), point);
  const objective = (point: Value) => ad.dot(rule.weights, logRatios(map, fromSearch(point), logDensity, rule));
  const goal = { objective, limited: sub(map.isExponent, isLogScale), ...effort };
  const narrow = toSearch(map.affine(guess.centre, ad.diagonalMatrix(mul(NARROW, guess.spread))));
  const attempt = ({ stage, point, inverse }: Found & { stage: Value }) => {
    const isAffine = ad.equal(stage, STAGES.affine);
    const hasInverse = ad.equal(stage, STAGES.fromEarlier);
    const found = maximise(goal, {
      point: select(isAffine, narrow, point),
      free: select(isAffine, map.isAffine, 1),
      inverse,
      hasInverse,
      period: select(isAffine, RENEWAL.affine, RENEWAL.full),
    });
    return { ...found, stage: select(ad.and(hasInverse, found.reached), STAGES.done, add(stage, 1)) };
  };
  const first = {
    stage: select(earlier.usable, STAGES.fromEarlier, STAGES.affine),
    point: toSearch(map.recentred(earlier.point, guess.centre)),
    inverse: earlier.inverse,
    reached: ad.lift(0),
  };
  const last = ad.whileLoop(({ stage }) => ad.less(stage, STAGES.done), attempt, first, STAGES.done);
  return { point: fromSearch(withDerivatives(goal, last.point)), inverse: last.inverse, reached: last.reached };
}

/** The coefficients of the exact map to a Gaussian density: its mean, plus the Cholesky factor of its covariance. */
export function fitToGaussian(map: TriangularMap, logDensity: LogDensity, centre: Value): Value {
  const slope = ad.grad((point: Value) => logDensity(ad.unstack(point)));
  const backwards = ad.constant(ad.range(map.dimension).reverse());
  const reversed = (matrix: Value) => ad.take(ad.take(matrix, backwards), backwards, 1);
  // Factoring the precision from its last variable gives the inverse of that factor, with no covariance formed.
  const factor = ad.cholesky(reversed(ad.neg(ad.jacobian(slope)(centre))));
  const root = reversed(ad.solveTriangular(factor, ad.eye(map.dimension), { transpose: true }));
  return map.affine(add(centre, ad.matmul(root, ad.matmul(slope(centre), root))), root);
}

/** The map nearest to `wanted` by least squares. `misfit` is the error left, in deviations of the wanted values. */
export function fitToFunction(
  map: TriangularMap,
  wanted: (x: Point) => Point,
  { points, weights }: Quadrature,
  start: Value,
  effort: Effort,
) {
  const images = (f: (x: Point) => Point) => ad.stack(ad.mapLast(f, ad.unstack(points)));
  const values = images(wanted);
  const variances = ad.matmul(ad.square(sub(values, ad.asColumn(ad.matmul(values, weights)))), weights);
  const squaredError = (coefficients: Value) => {
    const errors = sub(
      images((x) => map.apply(coefficients, x).image),
      values,
    );
    return ad.sum(ad.div(ad.matmul(ad.square(errors), weights), variances));
  };
  const goal = { objective: (point: Value) => mul(-0.5, squaredError(point)), limited: map.isExponent, ...effort };
  const { point, reached } = maximise(goal, {
    point: start,
    free: ad.ones([map.size]),
    inverse: ad.eye(map.size),
    hasInverse: ad.lift(0),
    period: ad.lift(RENEWAL.full),
  });
  return { point: withDerivatives(goal, point), reached, misfit: ad.stopGradient(ad.sqrt(squaredError(point))) };
}
