// The orthonormal loadings under which the data is likeliest, for given kernels.
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import type { Scatter } from "./likelihood.js";

const MOST_STEPS = 200;
const STILL = 1e-10;

/** The eigenvectors of the `count` largest eigenvalues of a symmetric matrix, largest first. */
export function leadingDirections(matrix: Matrix, count: number): Matrix {
  const { realEigenvalues: values, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  const order = range(values.length).sort((i, j) => values[j] - values[i]);
  return withPlainSigns(eigenvectorMatrix.subMatrixColumn(order.slice(0, count)));
}

/** The matrix with orthonormal columns that is nearest to this one. */
export function nearestOrthonormal(matrix: Matrix): Matrix {
  const { leftSingularVectors, rightSingularVectors } = new SingularValueDecomposition(matrix);
  return leftSingularVectors.mmul(rightSingularVectors.transpose());
}

/** A factor's sign is arbitrary, so each column's largest entry is made positive. */
function withPlainSigns(loadings: Matrix): Matrix {
  const signs = range(loadings.columns).map((j) => (loadings.maxColumn(j) < -loadings.minColumn(j) ? -1 : 1));
  return loadings.clone().mulRowVector(signs);
}

/** Turns each pair of columns in their plane to where they do best. The polar step alone makes such turns very slowly. */
function turnPairs(from: Matrix, misfits: readonly Matrix[]): Matrix {
  const loadings = from.clone();
  for (const i of misfits.keys()) {
    for (const j of range(i)) {
      const pair = loadings.subMatrixColumn([i, j]);
      const within = (misfit: Matrix) => pair.transpose().mmul(misfit).mmul(pair);
      const advantage = Matrix.sub(within(misfits[j]), within(misfits[i]));
      const angle = Math.atan2(2 * advantage.get(0, 1), advantage.get(0, 0) - advantage.get(1, 1)) / 2;
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      loadings.setColumn(i, pair.mmul(Matrix.columnVector([cos, sin])));
      loadings.setColumn(j, pair.mmul(Matrix.columnVector([-sin, cos])));
    }
  }
  return loadings;
}

/** Maximises Σ aₗ′ Gₗ aₗ: exactly if the factors share a kernel, and otherwise by steps from `from` that never lower it. */
export function bestLoadings(scatter: Scatter, from: Matrix, isShared: boolean): Matrix {
  const { rows: size, columns: count } = from;
  const square = (numbers: Float64Array, index = 0) =>
    Matrix.from1DArray(size, size, numbers.subarray(index * size * size, (index + 1) * size * size));
  const misfits = range(count).map((l) => square(scatter.misfits, l));
  // Loadings that span everything can only turn, and the data's own term, which may be infinite, is then constant.
  const data = count < size ? square(scatter.data) : Matrix.zeros(size, size);
  const gains = misfits.map((misfit) => Matrix.sub(data, misfit));
  if (isShared) return leadingDirections(gains[0], count);

  // The sum is convex, so the orthonormal matrix that is highest on its tangent plane is no lower on the sum itself.
  const polarStep = (loadings: Matrix) => {
    const slopes = gains.map((gain, l) => gain.mmul(loadings.getColumnVector(l)).to1DArray());
    return nearestOrthonormal(new Matrix(slopes).transpose());
  };
  let loadings = withPlainSigns(from);
  for (let step = 0; step < MOST_STEPS; step++) {
    const before = loadings;
    loadings = withPlainSigns(turnPairs(count < size ? polarStep(before) : before, misfits));
    if (Matrix.sub(loadings, before).norm() < STILL) break;
  }
  return loadings;
}
