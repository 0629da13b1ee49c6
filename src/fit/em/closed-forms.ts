// The parts of an M step that have a closed form, found from the surrogate's gradients and so for any parameterisation.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { ParameterValues } from "../../inference/index.js";
import type { Point } from "../../optim/vector.js";
import type { Moments } from "./expectation.js";
import type { Surrogate } from "./surrogate.js";

interface Solution {
  readonly position: Float64Array;
  /** The gradient along the axes that the solution should leave, if not 0. */
  readonly slopes?: readonly number[];
}

/** Absent where there is no solution. */
export type ClosedForm = (
  surrogate: Surrogate,
  moments: readonly Moments[],
  from: Point,
  axes: readonly number[],
) => Solution | undefined;

/** Where the means are linear in the coefficients the surrogate is quadratic, so differences of gradients are exact. */
export function regression(ridge: number): ClosedForm {
  return (surrogate, moments, { position, gradient }, axes) => {
    const rows = axes.map((axis) => {
      const moved = surrogate.at(moments, position.with(axis, position[axis] + 1)).gradient;
      return axes.map((other) => gradient[other] - moved[other]);
    });
    if (!rows.flat().every(Number.isFinite)) return undefined;
    const information = symmetric(rows.flat(), axes.length);
    const penalty = ridgeOnHeights(surrogate, axes, information).mul(ridge);
    const factor = new CholeskyDecomposition(Matrix.add(information, penalty));
    if (!factor.isPositiveDefinite()) return undefined;

    const { space } = surrogate.objective;
    const pullAt = (at: Float64Array) =>
      penalty.mmul(Matrix.columnVector(axes.map((axis) => at[axis] + space.origin[axis] / space.units[axis])));
    const step = factor.solve(Matrix.columnVector(axes.map((axis) => gradient[axis])).sub(pullAt(position)));
    const solution = position.slice();
    axes.forEach((axis, i) => (solution[axis] += step.get(i, 0)));
    return { position: solution, slopes: pullAt(solution).to1DArray() };
  };
}

/**
 * What the information gains when 1 is added to each feature's sum of squares. A wide feature is nearly constant or
 * linear, and without some of this its height is all but undetermined. The constants are the heights of a feature
 * that is 1 in every row, so their information gives the noise's precision.
 */
function ridgeOnHeights({ objective }: Surrogate, axes: readonly number[], information: Matrix): Matrix {
  const { space, problem } = objective;
  const rows = problem.parts.reduce((total, part) => total + part.problem.data.steps, 0);
  const evaluations = axes.flatMap((axis, place) => {
    const { parameter, element } = space.axes[axis];
    const features = parameter.type.function?.features;
    if (features?.roleOf(element) !== "height") return [];
    const { feature, constant } = features.placeOf(element);
    const constantAxis = axis - element + constant;
    if (!axes.includes(constantAxis)) return [];
    const scale = space.units[axis] / space.units[constantAxis];
    return [{ parameter, feature, place, scale, constant: axes.indexOf(constantAxis) }];
  });
  const penalty = Matrix.zeros(axes.length, axes.length);
  for (const a of evaluations) {
    for (const b of evaluations.filter(
      ({ parameter, feature }) => parameter === a.parameter && feature === a.feature,
    )) {
      penalty.set(a.place, b.place, (information.get(a.constant, b.constant) * a.scale * b.scale) / rows);
    }
  }
  return penalty;
}

/**
 * A variance that scales n errors, whose expected squares sum to S, is best at S / n. The slope of the log
 * determinants gives n, and that of the squares gives S, without knowing which equations the variance is in.
 */
export const meanSquares: ClosedForm = (surrogate, moments, { position }, axes) => {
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
    if (parameter.type.rank) covariances.add(p);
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
  return { position: position.map((x, axis) => (axes.includes(axis) ? solution[axis] : x)) };
};

function symmetric(elements: ArrayLike<number>, side: number): Matrix {
  const matrix = Matrix.from1DArray(side, side, Array.from(elements));
  return Matrix.add(matrix, matrix.transpose()).div(2);
}
