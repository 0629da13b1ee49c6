// Making matrices and taking parts of them. These are compositions of other primitives.
import { constant, filled, type Value } from "./graph.js";
import { add, mul, select } from "./primitives/elementwise.js";
import { sum } from "./primitives/reduce.js";
import { concat, reshape, transpose } from "./primitives/structure.js";
import { type Shape, ShapeError, showShape } from "./shape.js";

export function ones(shape: Shape): Value {
  return filled(shape, 1);
}

function mask([rows, columns]: Shape, keeps: (row: number, column: number) => boolean): Value {
  const data = new Float64Array(rows * columns);
  for (let i = 0; i < data.length; i++) data[i] = Number(keeps(Math.floor(i / columns), i % columns));
  return constant(data, [rows, columns]);
}

export function eye(size: number): Value {
  return mask([size, size], (row, column) => row === column);
}

/** The side of a square matrix. */
export function sideOf(shape: Shape, operation: string): number {
  if (shape.length !== 2 || shape[0] !== shape[1]) {
    throw new ShapeError(`${operation} needs a square matrix, not ${showShape(shape)}`);
  }
  return shape[0];
}

function lowerMask(a: Value, operation: string): Value {
  sideOf(a.shape, operation);
  return mask(a.shape, (row, column) => row >= column);
}

/** The lower triangle with the diagonal, and zeros above. */
export function tril(a: Value): Value {
  return select(lowerMask(a, "tril"), a, 0);
}

/** The symmetric matrix that has the lower triangle of `a`. The upper triangle is never computed, where that saves work. */
export function mirrorLower(a: Value): Value {
  return select(lowerMask(a, "mirrorLower"), a, transpose(a));
}

/** (A + A′) / 2. */
export function symmetrize(a: Value): Value {
  sideOf(a.shape, "symmetrize");
  return mul(0.5, add(a, transpose(a)));
}

export function diagonalMatrix(v: Value): Value {
  return select(eye(v.shape[0]), v, 0);
}

export function diagonalOf(a: Value): Value {
  return sum(select(eye(sideOf(a.shape, "diagonalOf")), a, 0), 0);
}

/** A vector as a matrix of one column. */
export function asColumn(v: Value): Value {
  return reshape(v, [v.shape[0], 1]);
}

export function outer(u: Value, v: Value): Value {
  return mul(asColumn(u), v);
}

export function blockDiagonal(blocks: readonly Value[]): Value {
  const rows = blocks.map((block, i) => {
    const pieces = blocks.map((other, j) => (i === j ? block : filled([block.shape[0], other.shape[1]], 0)));
    return concat(pieces, 1);
  });
  return concat(rows);
}
