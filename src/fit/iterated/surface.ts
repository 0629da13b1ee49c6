// A quadratic through noisy values of a loss, by least squares, with the errors that the noise leaves in it.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { sumOf } from "../../plain/numbers.js";

export interface Reading {
  readonly offset: Float64Array;
  readonly value: number;
}

export interface Surface {
  /** At the offset 0. */
  readonly value: number;
  readonly slopes: Float64Array;
  readonly curvature: Matrix;
  readonly skews: Float64Array;
  /** The largest standard error of a slope, of a skew, and of an element of the curvature's diagonal. */
  readonly slopeError: number;
  readonly skewError: number;
  readonly curvatureError: number;
}

export function quadraticTerms(size: number): number {
  return ((size + 1) * (size + 2)) / 2;
}

/** With `skew`, there is also a cubic term for each coordinate times that. Absent if the readings do not settle the terms. */
export function fitSurface(readings: readonly Reading[], skew?: (offset: Float64Array) => number): Surface | undefined {
  const size = readings[0].offset.length;
  const axes = range(size);
  const pairs = axes.flatMap((i) => range(i + 1).map((j) => [i, j]));
  const pairAt = (i: number, j: number) => 1 + size + (Math.max(i, j) * (Math.max(i, j) + 1)) / 2 + Math.min(i, j);
  const design = new Matrix(
    readings.map(({ offset: u }) => [
      1,
      ...u,
      ...pairs.map(([i, j]) => (i === j ? 0.5 : 1) * u[i] * u[j]),
      ...(skew ? u.map((x) => x * skew(u)) : []),
    ]),
  );
  const across = design.transpose();
  const normal = new CholeskyDecomposition(across.mmul(design));
  if (!normal.isPositiveDefinite() || design.rows <= design.columns) return undefined;
  const inverse = normal.solve(Matrix.eye(design.columns));
  const level = readings[0].value;
  const values = Matrix.columnVector(readings.map(({ value }) => value - level));
  const solved = inverse.mmul(across.mmul(values));
  const residuals = Matrix.sub(values, design.mmul(solved)).getColumn(0);
  const variance = sumOf(residuals.map((residual) => residual ** 2)) / (design.rows - design.columns);
  const worstError = (terms: number[]) => Math.sqrt(variance * Math.max(0, ...terms.map((k) => inverse.get(k, k))));
  const cubic = skew ? axes.map((i) => quadraticTerms(size) + i) : [];
  return {
    value: level + solved.get(0, 0),
    slopes: Float64Array.from(axes, (i) => solved.get(1 + i, 0)),
    curvature: new Matrix(axes.map((i) => axes.map((j) => solved.get(pairAt(i, j), 0)))),
    skews: Float64Array.from(cubic, (k) => solved.get(k, 0)),
    skewError: worstError(cubic),
    slopeError: worstError(axes.map((i) => 1 + i)),
    curvatureError: worstError(axes.map((i) => pairAt(i, i))),
  };
}
