// Making matrices and taking parts of them. These are compositions of other primitives.
import { constant, filled, type Primitive, type Value } from "./graph.js";
import { add, mul, select } from "./primitives/elementwise.js";
import { concat, gatherStrided, reshape, transpose } from "./primitives/structure.js";
import { type Shape, ShapeError, showShape, stridesOf } from "./shape.js";
import { apply } from "./trace.js";

/** An array of ones. */
export function ones(shape: Shape): Value {
  return filled(shape, 1);
}

/** Shared for as long as a graph holds them, so that equal uses are seen to be equal. */
const masks = new Map<string, WeakRef<Value>>();

/** Ones from `below` places under the diagonal up to the diagonal, and zeros elsewhere. */
function band(size: number, below: number): Value {
  const key = `${size} ${below}`;
  const known = masks.get(key)?.deref();
  if (known) return known;
  const data = new Float64Array(size * size);
  for (let row = 0; row < size; row++) data.fill(1, row * size + Math.max(0, row - below), row * size + row + 1);
  const mask = constant(data, [size, size]);
  masks.set(key, new WeakRef(mask));
  return mask;
}

/** The identity matrix. */
export function eye(size: number): Value {
  return band(size, 0);
}

/** The side of a square matrix. */
export function sideOf(shape: Shape, operation: string): number {
  if (shape.length !== 2 || shape[0] !== shape[1]) {
    throw new ShapeError(`${operation} needs a square matrix, not ${showShape(shape)}`);
  }
  return shape[0];
}

function lowerMask(a: Value, operation: string): Value {
  const size = sideOf(a.shape, operation);
  return band(size, size);
}

/** The lower triangle with the diagonal, and zeros above. */
export function tril(a: Value): Value {
  const lower = lowerMask(a, "tril");
  return select(lower, within(lower, a), 0);
}

/** The symmetric matrix that has the lower triangle of `a`. The upper triangle is never computed, where that saves work. */
export function mirrorLower(a: Value): Value {
  const lower = lowerMask(a, "mirrorLower");
  const source = within(lower, a);
  return select(lower, source, transpose(source));
}

/** Something equal to `a` where the mask is set, which skips an earlier use of the same mask. */
function within(mask: Value, a: Value): Value {
  const { node } = a;
  return node?.primitive === select.primitive && node.inputs[0] === mask ? node.inputs[1] : a;
}

/** (A + A′) / 2. */
export function symmetrize(a: Value): Value {
  sideOf(a.shape, "symmetrize");
  return mul(0.5, add(a, transpose(a)));
}

/** The square matrix with `v` on its diagonal. */
export function diagonalMatrix(v: Value): Value {
  return select(eye(v.shape[0]), v, 0);
}

/** Along the first two axes. */
export const diagonalOp: Primitive<undefined> = {
  name: "diagonal",
  movesData: true,
  shapes: ([shape]) => [shape.slice(1)],
  evaluate([a], [out]) {
    const [down, ...others] = stridesOf(a.shape);
    gatherStrided(a, out, others.with(0, down + others[0]), 0);
  },
  forward: (_, [tangent]) => [tangent && apply(diagonalOp, [tangent], undefined)[0]],
  pullback({ inputs: [{ shape }] }, [bar]) {
    const onDiagonal = reshape(
      eye(shape[0]),
      shape.map((extent, axis) => (axis < 2 ? extent : 1)),
    );
    return [bar && select(onDiagonal, bar, 0)];
  },
  batch: (inputs) => apply(diagonalOp, inputs, undefined),
};

/** The diagonal of a square matrix. */
export function diagonalOf(a: Value): Value {
  sideOf(a.shape, "diagonalOf");
  return apply(diagonalOp, [a], undefined)[0];
}

/** A vector as a matrix of one column. */
export function asColumn(v: Value): Value {
  return reshape(v, [v.shape[0], 1]);
}

/** The matrix u v′. */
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
