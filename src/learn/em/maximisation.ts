// The M step for any parameterisation. Each closed form is tried, and checked by the gradient that it leaves: one that
// does not fit the model is not tried again. A few quasi-Newton steps do whatever remains.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { ParameterValues } from "../../inference/index.js";
import { lbfgs } from "../../optim/lbfgs.js";
import { largest } from "../../optim/vector.js";
import type { Axis } from "../space.js";
import type { Moments } from "./expectation.js";
import type { Surrogate } from "./surrogate.js";

interface Point {
  readonly position: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
}

interface ClosedForm {
  readonly axes: readonly number[];
  solve(
    surrogate: Surrogate,
    moments: readonly Moments[],
    from: Point,
    axes: readonly number[],
  ): Float64Array | undefined;
}

const QUASI_NEWTON_STEPS = 20;
/** Regression takes a pass over the rows for each coefficient. */
const MOST_COEFFICIENTS = 100;
/** A gradient has vanished when this share of it is left, or when it is below the floor. */
const VANISHED = 1e-6;
const GRADIENT_FLOOR = 1e-9;

const isNoise = ({ use, parameter }: Axis) => use === "noise" || parameter.covariance !== undefined;

export function maximiser(surrogate: Surrogate): (moments: readonly Moments[], position: Float64Array) => Float64Array {
  const { axes } = surrogate.objective.space;
  const where = (test: (axis: Axis) => boolean) => [...axes.keys()].filter((i) => test(axes[i]));
  const coefficients = where((axis) => axis.kind === "linear" && !isNoise(axis));
  const forms = new Set<ClosedForm>([
    { axes: coefficients.length <= MOST_COEFFICIENTS ? coefficients : [], solve: regression },
    { axes: where(isNoise), solve: meanSquares },
  ]);
  return (moments, start) => {
    const pointAt = (position: Float64Array) => ({ ...surrogate.at(moments, position), position });
    let point = pointAt(start);
    let solved = 0;
    for (const form of forms) {
      const position = form.axes.length > 0 ? form.solve(surrogate, moments, point, form.axes) : undefined;
      const found = position?.every(Number.isFinite) ? pointAt(position) : undefined;
      const steepest = ({ gradient }: Point) => largest(Float64Array.from(form.axes, (i) => gradient[i]));
      if (found && Number.isFinite(found.value) && steepest(found) <= VANISHED * steepest(point) + GRADIENT_FLOOR) {
        point = found;
        solved += form.axes.length;
      } else forms.delete(form);
    }
    if (solved === axes.length) return point.position;
    const descent = (position: Float64Array) => {
      const { value, gradient } = surrogate.at(moments, position);
      return { value: -value, gradient: gradient.map((slope) => -slope) };
    };
    const gradientTolerance = 1e-4 * largest(point.gradient) + GRADIENT_FLOOR;
    return lbfgs(descent, point.position, { maxIterations: QUASI_NEWTON_STEPS, maxStep: 2, gradientTolerance })
      .position;
  };
}

/** Where the means are linear in the coefficients the surrogate is quadratic, so differences of gradients are exact. */
const regression: ClosedForm["solve"] = (surrogate, moments, { position, gradient }, axes) => {
  const information = new Matrix(
    axes.map((axis) => {
      const moved = surrogate.at(moments, position.with(axis, position[axis] + 1)).gradient;
      return axes.map((other) => gradient[other] - moved[other]);
    }),
  );
  if (!information.to1DArray().every(Number.isFinite)) return undefined;
  const factor = new CholeskyDecomposition(Matrix.add(information, information.transpose()).div(2));
  if (!factor.isPositiveDefinite()) return undefined;
  const step = factor.solve(Matrix.columnVector(axes.map((axis) => gradient[axis])));
  const solution = position.slice();
  axes.forEach((axis, i) => (solution[axis] += step.get(i, 0)));
  return solution;
};

/**
 * A variance that scales n errors, whose expected squares sum to S, is best at S / n. The slope of the log
 * determinants gives n, and that of the squares gives S, without knowing which equations the variance is in.
 */
const meanSquares: ClosedForm["solve"] = (surrogate, moments, { position }, axes) => {
  const { space } = surrogate.objective;
  const { parameters } = space.model;
  const values = space.values(position);
  const [ofLogDet, ofSquares] = (["logDet", "squares"] as const).map((term) =>
    surrogate.slopeOf(term, moments, values),
  );
  const best: ParameterValues[number][] = values.map((value) => value.slice());
  const covariances = new Set<number>();
  for (const { parameter, element, power } of axes.map((axis) => space.axes[axis])) {
    const p = parameters.indexOf(parameter);
    if (parameter.covariance) covariances.add(p);
    else best[p][element] *= (-ofSquares[p][element] / ofLogDet[p][element]) ** (power / 2);
  }
  for (const p of covariances) {
    const [side] = parameters[p].shape;
    const [now, logDetSlope, squaresSlope] = [values, ofLogDet, ofSquares].map((all) => symmetric(all[p], side));
    const count = now.mmul(logDetSlope).trace() / side;
    const product = now.mmul(squaresSlope).mmul(now).div(-count);
    best[p].set(symmetric(product.to1DArray(), side).to1DArray());
  }
  if (!best.every((value) => value.every(Number.isFinite))) return undefined;
  const solution = space.position(best);
  return position.map((x, axis) => (axes.includes(axis) ? solution[axis] : x));
};

function symmetric(elements: ArrayLike<number>, side: number): Matrix {
  const matrix = Matrix.from1DArray(side, side, Array.from(elements));
  return Matrix.add(matrix, matrix.transpose()).div(2);
}
