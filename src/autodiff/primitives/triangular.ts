// Cholesky factors and triangular solves. The pullbacks are those of Seeger et al., "Auto-Differentiating Linear
// Algebra" (2017), section 4.2.
import type { Primitive, Value } from "../graph.js";
import { diagonalMatrix, diagonalOf, eye, mirrorLower, ones, sideOf, symmetrize, tril } from "../matrices.js";
import { type Shape, ShapeError, showShape } from "../shape.js";
import { apply } from "../trace.js";
import { add, equal, log, mul, neg, select, sub } from "./elementwise.js";
import { gram, matmul, type TriangularOptions } from "./matmul.js";
import { accumulate } from "./pointwise.js";
import { sum } from "./reduce.js";
import { reshape, transpose } from "./structure.js";

export function systemShapes([a, b]: readonly Shape[]): Shape[] {
  if (a.length !== 2 || b.length !== 2 || a[0] !== a[1] || a[1] !== b[0]) {
    throw new ShapeError(`cannot solve a ${showShape(a)} system against ${showShape(b)}`);
  }
  return [b];
}

/** Lets a solver for matrices take a vector. */
export function onColumns(b: Value, solver: (columns: Value) => Value): Value {
  return b.shape.length === 1 ? reshape(solver(reshape(b, [b.shape[0], 1])), b.shape) : solver(b);
}

/** X = L⁻¹B, or L⁻ᵀB if the attribute is set. Only the lower triangle of L is read. */
export const solveLowerOp: Primitive<boolean> = {
  name: "solveLower",
  costly: true,
  shapes: systemShapes,
  evaluate([l, b], [{ data: x }], transposed) {
    const [n, width] = b.shape;
    x.set(b.data);
    for (let step = 0; step < n; step++) {
      const i = transposed ? n - 1 - step : step;
      for (let done = 0; done < step; done++) {
        const j = transposed ? n - 1 - done : done;
        const factor = transposed ? l.data[j * n + i] : l.data[i * n + j];
        for (let c = 0; c < width; c++) x[i * width + c] -= factor * x[j * width + c];
      }
      for (let c = 0; c < width; c++) x[i * width + c] /= l.data[i * n + i];
    }
  },
  explain: () => ({ code: "singular", message: "the triangular matrix has a zero on its diagonal" }),
  // From L X = B: dX = L⁻¹(dB − dL X).
  forward({ inputs: [l], attrs: transposed, outputs: [x] }, [dl, db]) {
    const change = accumulate(db, dl && neg(matmul(transposed ? transpose(tril(dl)) : tril(dl), x)));
    return [change && solveTriangular(l, change, { transpose: transposed })];
  },
  pullback({ inputs: [l], attrs: transposed, outputs: [x] }, [bar], wanted) {
    if (!bar) return [];
    const bBar = solveTriangular(l, bar, { transpose: !transposed });
    if (!wanted[0]) return [undefined, bBar];
    return [neg(tril(transposed ? matmul(x, transpose(bBar)) : matmul(bBar, transpose(x)))), bBar];
  },
  batch([l, b], transposed, batched, size) {
    if (batched[0]) return undefined;
    const wide = reshape(b, [b.shape[0], b.shape[1] * size]);
    return [reshape(solveTriangular(l, wide, { transpose: transposed }), b.shape)];
  },
};

/** L⁻¹B, reading only the lower triangle of L. */
export function solveTriangular(l: Value, b: Value, options: TriangularOptions = {}): Value {
  if (options.right) return transpose(solveTriangular(l, transpose(b), { transpose: !options.transpose }));
  return onColumns(b, (columns) => apply(solveLowerOp, [l, columns], options.transpose ?? false)[0]);
}

/** A pivot within this share of its diagonal entry is rounding error. Being a share, it has no units. */
export const ZERO_PIVOT = 1e-13;
/** Rounding in a singular matrix is amplified by its earlier small pivots, so refusal needs a wider margin. */
export const NEGATIVE_PIVOT = 1e-8;

/** A = L L′ for symmetric A. If the attribute is set A may be singular, and dependent columns of L are zero. */
export const choleskyOp: Primitive<boolean> = {
  name: "cholesky",
  costly: true,
  shapes: ([a]) => [[sideOf(a, "cholesky"), a[1]]],
  evaluate([{ data: a, shape }], [{ data: l }], singular) {
    const n = shape[0];
    const reduced = (i: number, j: number) => {
      let rest = a[i * n + j];
      for (let k = 0; k < j; k++) rest -= l[i * n + k] * l[j * n + k];
      return rest;
    };
    for (let j = 0; j < n; j++) {
      const pivot = reduced(j, j);
      const scale = a[j * n + j];
      if (singular && pivot <= ZERO_PIVOT * scale && pivot >= -NEGATIVE_PIVOT * scale) {
        // What has no variance left cannot covary with anything.
        for (let i = j + 1; i < n; i++) {
          if (reduced(i, j) ** 2 > NEGATIVE_PIVOT * scale * Math.abs(a[i * n + i])) l[i * n + j] = Number.NaN;
        }
        continue;
      }
      const root = pivot > 0 ? Math.sqrt(pivot) : Number.NaN;
      l[j * n + j] = root;
      for (let i = j + 1; i < n; i++) l[i * n + j] = reduced(i, j) / root;
    }
  },
  explain: ([a], singular) => ({
    code: "not-positive-definite",
    message: `the ${a.shape.join(" × ")} matrix is not positive ${singular ? "semi-definite" : "definite"}`,
  }),
  // dL = L Φ(L⁻¹ dA L⁻ᵀ), where Φ keeps the lower triangle and halves the diagonal.
  forward({ attrs: singular, outputs: [factor] }, [da]) {
    if (!da) return [];
    const { l, keepLive } = invertible(factor, singular);
    const inner = solveTriangular(l, transpose(solveTriangular(l, da)));
    const weights = sub(tril(ones(l.shape)), mul(0.5, eye(l.shape[0])));
    return [keepLive(tril(matmul(l, mul(inner, weights))))];
  },
  pullback({ attrs: singular, outputs: [factor] }, [bar]) {
    if (!bar) return [];
    const { l, keepLive } = invertible(factor, singular);
    const middle = mirrorLower(matmul(transpose(l), keepLive(tril(bar))));
    const half = solveTriangular(l, middle, { transpose: true });
    return [mul(0.5, solveTriangular(l, transpose(half), { transpose: true }))];
  },
};

/** With ones in place of its zero pivots a singular factor can be inverted, and its other columns keep their derivative. */
function invertible(factor: Value, singular: boolean): { l: Value; keepLive: (x: Value) => Value } {
  if (!singular) return { l: factor, keepLive: (x) => x };
  const dead = equal(diagonalOf(factor), 0);
  return { l: add(factor, diagonalMatrix(dead)), keepLive: (x) => select(dead, 0, x) };
}

/** The lower-triangular L with L L′ = (A + A′) / 2. With `singular`, A need only be positive semi-definite. */
export function cholesky(a: Value, options: { readonly singular?: boolean } = {}): Value {
  return apply(choleskyOp, [symmetrize(a)], options.singular ?? false)[0];
}

/** (L L′)⁻¹B. */
export function choleskySolve(l: Value, b: Value): Value {
  return solveTriangular(l, solveTriangular(l, b), { transpose: true });
}

/** (L L′)⁻¹. */
export function choleskyInverse(l: Value): Value {
  return gram(transpose(solveTriangular(l, eye(l.shape[0]))));
}

/** log det(L L′). */
export function choleskyLogDet(l: Value): Value {
  return mul(2, sum(log(diagonalOf(l))));
}
