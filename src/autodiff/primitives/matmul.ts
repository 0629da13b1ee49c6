// The matrix product, and the products built on it.
import { filled, type Primitive, type Value } from "../graph.js";
import { mirrorLower, tril } from "../matrices.js";
import { ShapeError, showShape } from "../shape.js";
import { apply } from "../trace.js";
import { multiply } from "./dense.js";
import { mul } from "./elementwise.js";
import { accumulate } from "./pointwise.js";
import { sum } from "./reduce.js";
import { reshape, transpose } from "./structure.js";

function isIdentity({ data, shape: [rows, columns] }: Value): boolean {
  return rows === columns && data !== undefined && data.every((x, i) => x === Number(i % (rows + 1) === 0));
}

export const matmulOp: Primitive<undefined> = {
  name: "matmul",
  costly: true,
  shapes([a, b]) {
    if (a.length !== 2 || b.length !== 2 || a[1] !== b[0]) {
      throw new ShapeError(`cannot multiply ${showShape(a)} by ${showShape(b)}`);
    }
    return [[a[0], b[1]]];
  },
  evaluate: ([a, b], [out]) => void multiply(a.data, b.data, a.shape[0], out.data),
  simplify([a, b]) {
    if (a.fill === 0 || b.fill === 0) return filled([a.shape[0], b.shape[1]], 0);
    if (isIdentity(a)) return b;
    if (isIdentity(b)) return a;
    // An outer product is element by element, and fuses with its neighbours.
    return a.shape[1] === 1 ? mul(a, b) : undefined;
  },
  forward: ({ inputs: [a, b] }, [da, db]) => [accumulate(da && matmul(da, b), db && matmul(a, db))],
  pullback: ({ inputs: [a, b] }, [bar], wanted) => [
    wanted[0] ? bar && matmul(bar, transpose(b)) : undefined,
    wanted[1] ? bar && matmul(transpose(a), bar) : undefined,
  ],
  batch([a, b], _, batched, size) {
    const [m, k] = a.shape;
    const n = b.shape[1];
    if (!batched[0]) return [reshape(matmul(a, reshape(b, [k, n * size])), [m, n, size])];
    if (batched[1]) return [sum(mul(reshape(a, [m, k, 1, size]), b), 1)];
    const flipped = matmul(transpose(b), reshape(transpose(a, [1, 0, 2]), [k, m * size]));
    return [transpose(reshape(flipped, [n, m, size]), [1, 0, 2])];
  },
};

/** A vector counts as a row on the left and as a column on the right, and that axis is dropped from the result. */
export function matmul(a: Value, b: Value): Value {
  const left = a.shape.length === 1 ? reshape(a, [1, a.shape[0]]) : a;
  const right = b.shape.length === 1 ? reshape(b, [b.shape[0], 1]) : b;
  return reshape(apply(matmulOp, [left, right], undefined)[0], [...a.shape.slice(0, -1), ...b.shape.slice(1)]);
}

/** The inner product of two vectors. */
export function dot(u: Value, v: Value): Value {
  return sum(mul(u, v));
}

/** A A′, exactly symmetric. */
export function gram(a: Value): Value {
  return mirrorLower(matmul(a, transpose(a)));
}

export interface TriangularOptions {
  /** Use L′ in place of L. */
  readonly transpose?: boolean;
  /** Put the triangular matrix on the right. */
  readonly right?: boolean;
}

/** L B, reading only the lower triangle of L. */
export function multiplyTriangular(l: Value, b: Value, options: TriangularOptions = {}): Value {
  const triangle = options.transpose ? transpose(tril(l)) : tril(l);
  return options.right ? matmul(b, triangle) : matmul(triangle, b);
}
