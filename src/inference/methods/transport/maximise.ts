// Maximising a smooth function inside a graph: BFGS with backtracking, whose matrix is renewed from the exact Hessian
// now and then. That makes its steps and its test of convergence free of units.
import * as ad from "../../../autodiff/index.js";
import { add, and, less, matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";

export interface Goal {
  readonly objective: (point: Value) => Value;
  /** 1 at the elements that may move by at most 1 in a step. */
  readonly limited: Value;
  /** The search ends when Newton's step is this short, measured by the curvature. */
  readonly tolerance: number;
  readonly iterations: number;
}

export interface Attempt {
  readonly point: Value;
  /** 1 at the elements that may move. */
  readonly free: Value;
  /** An estimate of the inverse of the negated Hessian, and whether there is one. */
  readonly inverse: Value;
  readonly hasInverse: Value;
  /** The iterations between renewals of that estimate. */
  readonly period: Value;
}

export interface Found extends Pick<Attempt, "point" | "inverse"> {
  readonly reached: Value;
}

interface Search extends Pick<Attempt, "point" | "inverse"> {
  readonly height: Value;
  readonly slope: Value;
  /** From the point to the next trial. */
  readonly step: Value;
  /** The squared length of the full step. */
  readonly distance: Value;
  /** Trials rejected since the last move. */
  readonly misses: Value;
  /** Moves left before the inverse is renewed. */
  readonly patience: Value;
  /** Trials of steps so short that rounding may be all that is left. */
  readonly polished: Value;
}

/** Within this squared distance a step is safe, and its gain may be lost in the rounding of the height. */
const SHORT = 1e-6;
const ROUNDING = 1e-5;
const MOST_POLISHING = 40;
const MOST_MISSES = 40;
/** The share of the promised gain that a step must deliver. */
const SUFFICIENT = 1e-4;
const SHRINKAGE = 0.3;
/** The least curvature that a step assumes, as a share of that along the axes. */
const FLATTEST = 1e-13;

const isFinite = (x: Value) => ad.isFinite(ad.sum(ad.abs(x)));

/** The negated Hessian among the free elements, and the identity elsewhere. A row at a time, to spare memory. */
function curvatureAt({ objective }: Goal, point: Value, free: Value): Value {
  const rowOf = ([axis, isFree]: Value[]) => {
    const bend = () => select(free, ad.neg(ad.jvp(ad.grad(objective), point, axis).tangent), 0);
    return ad.cond(isFree, bend, () => axis);
  };
  return ad.mapFirst(rowOf, [ad.eye(point.shape[0]), free]);
}

/** The inverse with each eigenvalue made positive, so that a step goes uphill even where the function is not concave. */
function uphillInverse(curvature: Value): Value {
  const sizes = ad.sqrt(ad.abs(ad.diagonalOf(curvature)));
  const units = select(less(0, sizes), ad.div(1, sizes), 1);
  const { values, vectors } = ad.symmetricEigen(mul(curvature, ad.outer(units, units)));
  const root = mul(ad.div(vectors, ad.asColumn(ad.sqrt(ad.max(ad.abs(values), FLATTEST)))), units);
  return ad.gram(ad.transpose(root));
}

/** `fall` is how much the slope fell over `step`. */
function updatedInverse(inverse: Value, step: Value, fall: Value): Value {
  const bend = ad.dot(step, fall);
  const mapped = ad.div(matmul(inverse, fall), bend);
  const half = sub(mul(step, ad.div(add(1, ad.dot(fall, mapped)), mul(2, bend))), mapped);
  return select(less(0, bend), add(inverse, add(ad.outer(step, half), ad.outer(half, step))), inverse);
}

function advance(goal: Goal, { free, period }: Attempt, search: Search): Search {
  const point = add(search.point, search.step);
  const { value: height, grad } = ad.valueAndGrad(goal.objective)(point);
  const slope = select(free, grad, 0);
  const isShort = less(search.distance, SHORT);
  const leastGain = select(isShort, -ROUNDING, mul(SUFFICIENT, ad.dot(search.slope, search.step)));
  const accepted = and(and(isFinite(height), isFinite(slope)), less(add(search.height, leastGain), height));
  const polished = add(search.polished, isShort);

  const move = (): Search => {
    const isDue = ad.lessEqual(search.patience, 0);
    const inverse = ad.cond(
      isDue,
      () => uphillInverse(curvatureAt(goal, point, free)),
      () => updatedInverse(search.inverse, search.step, sub(search.slope, slope)),
    );
    const full = select(free, matmul(inverse, slope), 0);
    const step = ad.div(full, ad.max(1, ad.largest(mul(goal.limited, ad.abs(full)))));
    const patience = sub(select(isDue, period, search.patience), 1);
    const distance = ad.dot(slope, full);
    return { point, height, slope, inverse, step, distance, misses: ad.lift(0), patience, polished };
  };
  const retreat = (): Search => ({
    ...search,
    step: mul(SHRINKAGE, search.step),
    // Where even the first point is undefined there is nothing to go back to.
    misses: select(isFinite(search.height), add(search.misses, 1), MOST_MISSES),
    patience: sub(search.patience, 1),
    polished,
  });
  return ad.cond(accepted, move, retreat);
}

/** The result has no derivative: see `withDerivatives`. */
export function maximise(goal: Goal, attempt: Attempt): Found {
  const zeros = ad.zeros(attempt.point.shape);
  const first: Search = {
    point: attempt.point,
    inverse: attempt.inverse,
    height: ad.lift(-Infinity),
    slope: zeros,
    step: zeros,
    distance: ad.lift(Infinity),
    misses: ad.lift(0),
    patience: select(attempt.hasInverse, attempt.period, 0),
    polished: ad.lift(0),
  };
  const goesOn = ({ distance, misses, polished }: Search) =>
    and(less(goal.tolerance ** 2, distance), and(less(misses, MOST_MISSES), less(polished, MOST_POLISHING)));
  const last = ad.whileLoop(goesOn, (search) => advance(goal, attempt, search), first, goal.iterations);
  const reached = ad.lessEqual(ad.abs(last.distance), Math.max(SHORT, goal.tolerance ** 2));
  return { point: last.point, inverse: last.inverse, reached };
}

/**
 * A maximum, with its first and second derivatives in whatever else the objective reads. Each Newton step from it
 * makes one more order exact. Only their derivatives count, so a run that takes none does no work here.
 */
export function withDerivatives(goal: Goal, maximum: Value): Value {
  const curvature = ad.stopGradient(curvatureAt(goal, maximum, ad.ones(maximum.shape)));
  const root = ad.cholesky(curvature);
  const refine = (point: Value) =>
    add(point, ad.derivativeOnly(ad.choleskySolve(root, ad.grad(goal.objective)(point))));
  return refine(refine(maximum));
}
