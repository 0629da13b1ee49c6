// General linear systems, determinants and the discrete Lyapunov equation.
import { type Primitive, type Value } from "../graph.js";
import { eye, sideOf } from "../matrices.js";
import { sameShape, ShapeError, showShape } from "../shape.js";
import { apply } from "../trace.js";
import { check } from "./check.js";
import { addTimesTransposed, eliminate, multiply } from "./dense.js";
import { add, div, less, mul, neg, sub } from "./elementwise.js";
import { dot, matmul } from "./matmul.js";
import { accumulate } from "./pointwise.js";
import { transpose } from "./structure.js";
import { onColumns, systemShapes } from "./triangular.js";

const solveOp: Primitive<undefined> = {
  name: "solve",
  costly: true,
  shapes: systemShapes,
  evaluate([a, b], [x]) {
    x.data.set(b.data);
    eliminate(a.data, x.data, a.shape[0]);
  },
  explain: () => ({ code: "singular", message: "the matrix is singular, so the system has no single solution" }),
  forward({ inputs: [a], outputs: [x] }, [da, db]) {
    const change = accumulate(db, da && neg(matmul(da, x)));
    return [change && solve(a, change)];
  },
  pullback({ inputs: [a], outputs: [x] }, [bar]) {
    const bBar = bar && solve(transpose(a), bar);
    return [bBar && neg(matmul(bBar, transpose(x))), bBar];
  },
};

/** A⁻¹B. */
export function solve(a: Value, b: Value): Value {
  return onColumns(b, (columns) => apply(solveOp, [a, columns], undefined)[0]);
}

const inverseTransposed = (a: Value) => solve(transpose(a), eye(a.shape[0]));

const logDetOp: Primitive<undefined> = {
  name: "logDet",
  costly: true,
  shapes([a]) {
    sideOf(a, "logDet");
    return [[]];
  },
  evaluate([a], [out]) {
    out.data[0] = eliminate(a.data, new Float64Array(0), a.shape[0]);
  },
  explain: () => ({ code: "negative-determinant", message: "the determinant is negative, so it has no logarithm" }),
  forward: ({ inputs: [a] }, [da]) => [da && dot(inverseTransposed(a), da)],
  pullback: ({ inputs: [a] }, [bar]) => [bar && mul(bar, inverseTransposed(a))],
};

/** The logarithm of a square matrix's determinant, which must be positive. */
export function logDet(a: Value): Value {
  return apply(logDetOp, [a], undefined)[0];
}

/** Enough for the powers of any matrix whose spectral radius is measurably below 1 to vanish. */
const MAX_DOUBLINGS = 62;

export const unstable = () => ({
  code: "unstable",
  message: "the dynamics are not stable, so they have no long-run distribution",
});

const lyapunovOp: Primitive<undefined> = {
  name: "lyapunov",
  costly: true,
  shapes([a, q]) {
    sideOf(a, "lyapunov");
    if (!sameShape(a, q)) throw new ShapeError(`lyapunov needs equal shapes, not ${showShape(a)} and ${showShape(q)}`);
    return [q];
  },
  // Doubling sums Aᵏ Q A′ᵏ. Unlike a direct solve, it cannot return an indefinite answer for an unstable A.
  // It ends when the power contracts, and its term changes no digit of the sum.
  evaluate([a, q], [{ data: x }]) {
    const n = a.shape[0];
    let [power, spare]: Float64Array[] = [a.data.slice(), new Float64Array(n * n)];
    const before = new Float64Array(n * n);
    x.set(q.data);
    for (let i = 0; i < MAX_DOUBLINGS; i++) {
      before.set(x);
      addTimesTransposed(multiply(power, x, n, spare), power, n, x);
      let [size, hasChanged] = [0, false];
      for (let k = 0; k < x.length; k++) {
        size += Math.abs(power[k]);
        hasChanged ||= x[k] !== before[k];
      }
      if (size < 1 && !hasChanged) return;
      if (!Number.isFinite(size)) break;
      [power, spare] = [multiply(power, power, n, spare), power];
    }
    x.fill(Number.NaN);
  },
  explain: unstable,
  forward({ inputs: [a], outputs: [x] }, [da, dq]) {
    const throughA = da && add(matmul(matmul(da, x), transpose(a)), matmul(matmul(a, x), transpose(da)));
    const change = accumulate(dq, throughA);
    return [change && lyapunov(a, change)];
  },
  pullback({ inputs: [a], outputs: [x] }, [bar]) {
    if (!bar) return [];
    const adjoint = lyapunov(transpose(a), bar);
    return [add(matmul(matmul(adjoint, a), transpose(x)), matmul(matmul(transpose(adjoint), a), x)), adjoint];
  },
};

/** The X with X = A X A′ + Q, for a stable A. */
export function lyapunov(a: Value, q: Value): Value {
  // One state has a formula, which spares a batch of them a call to the host for each.
  if (!sameShape(a.shape, [1, 1]) || !sameShape(q.shape, [1, 1])) return apply(lyapunovOp, [a, q], undefined)[0];
  const decay = mul(sub(1, a), add(1, a));
  return div(q, check(decay, less(0, decay), unstable));
}
