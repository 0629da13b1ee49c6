// Gaussian processes by their whole covariance matrices, which share nothing with the code under test.
import { CholeskyDecomposition, Matrix } from "ml-matrix";

const POLYNOMIALS = { 0.5: () => 1, 1.5: (u) => 1 + u, 2.5: (u) => 1 + u + u ** 2 / 3 };

export function matern(range, sd, nu = 2.5) {
  return (a, b) => {
    const u = (Math.sqrt(2 * nu) * Math.abs(a - b)) / range;
    return sd ** 2 * POLYNOMIALS[nu](u) * Math.exp(-u);
  };
}

export const between = (kernel, rows, columns = rows) => new Matrix(rows.map((a) => columns.map((b) => kernel(a, b))));
export const plusNoise = (covariance, variance) => Matrix.eye(covariance.rows).mul(variance).add(covariance);

/** The library wants a symmetry that rounding does not leave. */
const factor = (covariance) => new CholeskyDecomposition(covariance.transpose().add(covariance).div(2));

export const solve = (covariance, right) => factor(covariance).solve(right);

export function logDet(covariance) {
  const root = factor(covariance).lowerTriangularMatrix;
  return root.diag().reduce((total, entry) => total + 2 * Math.log(entry), 0);
}

export function logDensity(covariance, values) {
  const y = Matrix.columnVector(values);
  return -0.5 * (values.length * Math.log(2 * Math.PI) + logDet(covariance) + y.dot(solve(covariance, y)));
}

export function unevenTimes(random, count) {
  let now = 0;
  return Array.from({ length: count }, () => (now += random.uniform()));
}

/** A central difference. */
export const slopeOf = (f, x, step = 1e-5) => (f(x + step) - f(x - step)) / (2 * step);
