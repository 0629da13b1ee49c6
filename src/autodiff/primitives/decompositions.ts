// LQ, symmetric eigen and singular value decompositions, with the conventions and the pullbacks of Seeger et al.,
// "Auto-Differentiating Linear Algebra" (2017), sections 4.3 to 4.5. Their forward rules are the pullbacks transposed.
import { EigenvalueDecomposition, Matrix, QrDecomposition, SingularValueDecomposition } from "ml-matrix";
import type { Primitive, Tensor, Value } from "../graph.js";
import { asColumn, diagonalMatrix, diagonalOf, eye, mirrorLower, sideOf, symmetrize, tril } from "../matrices.js";
import { orZeros } from "../scan.js";
import { range, type Shape, ShapeError, showShape } from "../shape.js";
import { apply } from "../trace.js";
import { add, div, equal, max, mul, select, sub } from "./elementwise.js";
import { matmul } from "./matmul.js";
import { transpose } from "./structure.js";
import { solveTriangular } from "./triangular.js";

function wideShape(shape: Shape, operation: string): Shape {
  if (shape.length !== 2 || shape[0] > shape[1]) {
    throw new ShapeError(`${operation} needs a matrix with no more rows than columns, not ${showShape(shape)}`);
  }
  return shape;
}

/** Runs an iterative decomposition, which might never end on NaN or infinity, only on finite numbers. */
function onFinite(decompose: (a: Matrix, outputs: readonly Tensor[]) => void) {
  return ([a]: readonly Tensor[], outputs: readonly Tensor[]) => {
    if (a.data.every(Number.isFinite)) decompose(Matrix.from1DArray(a.shape[0], a.shape[1], a.data), outputs);
    else for (const output of outputs) output.data.fill(Number.NaN);
  };
}

function setRow(target: Tensor, row: number, values: readonly number[], sign: number): void {
  values.forEach((value, j) => (target.data[row * values.length + j] = sign * value));
}

/** The sign that makes the entry of largest magnitude positive. */
function leadingSign(vector: readonly number[]): number {
  return Math.sign(vector.reduce((best, x) => (Math.abs(x) > Math.abs(best) ? x : best)));
}

const lqOp: Primitive<undefined> = {
  name: "lq",
  costly: true,
  shapes: ([a]) => [[wideShape(a, "lq")[0], a[0]], a],
  evaluate: onFinite((a, [l, q]) => {
    const qr = new QrDecomposition(a.transpose());
    const [r, basis] = [qr.upperTriangularMatrix, qr.orthogonalMatrix];
    for (let j = 0; j < a.rows; j++) {
      const sign = r.get(j, j) < 0 ? -1 : 1;
      for (let i = j; i < a.rows; i++) l.data[i * a.rows + j] = sign * r.get(j, i);
      setRow(q, j, basis.getColumn(j), sign);
    }
  }),
  pullback({ outputs }, bars) {
    const [l, q] = outputs;
    const [lBar, qBar] = orZeros(bars, outputs);
    const m = sub(matmul(transpose(l), tril(lBar)), matmul(qBar, transpose(q)));
    return [solveTriangular(l, add(qBar, matmul(mirrorLower(m), q)), { transpose: true })];
  },
};

/** A = L Q, where L is lower triangular with a positive diagonal and Q has orthonormal rows. */
export function lq(a: Value): { l: Value; q: Value } {
  const [l, q] = apply(lqOp, [a], undefined);
  return { l, q };
}

/** (X[i,j] − X[j,i]) / gap[i,j] below the diagonal, mirrored. A zero gap has no derivative; it contributes nothing. */
function skewOverGaps(x: Value, gaps: Value): Value {
  const tied = max(eye(x.shape[0]), equal(gaps, 0));
  return mirrorLower(select(tied, 0, div(sub(x, transpose(x)), select(tied, 1, gaps))));
}

const eigenOp: Primitive<undefined> = {
  name: "symmetricEigen",
  costly: true,
  shapes: ([a]) => [[sideOf(a, "symmetricEigen")], a],
  evaluate: onFinite((a, [values, vectors]) => {
    const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(a, { assumeSymmetric: true });
    const order = range(a.rows).sort((i, j) => realEigenvalues[i] - realEigenvalues[j]);
    order.forEach((source, row) => {
      const vector = eigenvectorMatrix.getColumn(source);
      values.data[row] = realEigenvalues[source];
      setRow(vectors, row, vector, leadingSign(vector));
    });
  }),
  pullback({ outputs }, bars) {
    const [values, u] = outputs;
    const [valuesBar, uBar] = orZeros(bars, outputs);
    const turn = skewOverGaps(matmul(uBar, transpose(u)), mul(2, sub(asColumn(values), values)));
    return [matmul(matmul(transpose(u), add(turn, diagonalMatrix(valuesBar))), u)];
  },
};

/** (A + A′) / 2 = U′ diag(values) U. Values ascend; the eigenvectors are the rows of U, largest entry positive. */
export function symmetricEigen(a: Value): { values: Value; vectors: Value } {
  const [values, vectors] = apply(eigenOp, [symmetrize(a)], undefined);
  return { values, vectors };
}

const svdOp: Primitive<undefined> = {
  name: "svd",
  costly: true,
  shapes: ([a]) => [[wideShape(a, "svd")[0], a[0]], [a[0]], a],
  evaluate: onFinite((a, [u, values, v]) => {
    // The library wants a tall matrix, and lists the values from the largest down.
    const tall = new SingularValueDecomposition(a.transpose());
    for (let row = 0; row < a.rows; row++) {
      const source = a.rows - 1 - row;
      const left = tall.rightSingularVectors.getColumn(source);
      values.data[row] = tall.diagonal[source];
      setRow(u, row, left, leadingSign(left));
      setRow(v, row, tall.leftSingularVectors.getColumn(source), leadingSign(left));
    }
  }),
  pullback({ outputs }, bars) {
    const [u, values, v] = outputs;
    const [uBar, valuesBar, vBar] = orZeros(bars, outputs);
    const w = div(vBar, asColumn(values));
    const z = matmul(w, transpose(v));
    const gaps = mul(sub(asColumn(values), values), add(asColumn(values), values));
    const turn = skewOverGaps(add(matmul(uBar, transpose(u)), mul(z, values)), gaps);
    const middle = add(mul(turn, values), diagonalMatrix(sub(valuesBar, diagonalOf(z))));
    return [matmul(transpose(u), add(matmul(middle, v), w))];
  },
};

/** A = U′ diag(values) V. Values ascend; U and V have orthonormal rows, those of U with largest entry positive. */
export function svd(a: Value): { u: Value; values: Value; v: Value } {
  const [u, values, v] = apply(svdOp, [a], undefined);
  return { u, values, v };
}
