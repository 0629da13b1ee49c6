// General linear systems, determinants, the matrix exponential and the discrete Lyapunov equation.
import { filled, type Primitive, type Value } from "../graph.js";
import { eye, sideOf } from "../matrices.js";
import { sameShape, ShapeError, showShape } from "../shape.js";
import { apply } from "../trace.js";
import { check } from "./check.js";
import { addTimesTransposed, eliminate, multiply } from "./dense.js";
import { abs, add, div, equal, less, mul, neg, select, stopGradient, sub } from "./elementwise.js";
import { dot, matmul } from "./matmul.js";
import { accumulate } from "./pointwise.js";
import { largest } from "./reduce.js";
import { concat, slice, transpose } from "./structure.js";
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

/** Up to this norm, the Padé approximant of degree 13 is exact to rounding (Higham, 2005). */
const PADE_DEGREE = 13;
const PADE_RADIUS = 5.37;

const PADE_COEFFICIENTS = [1];
for (let k = 1; k <= PADE_DEGREE; k++)
  PADE_COEFFICIENTS.push((PADE_COEFFICIENTS[k - 1] * (PADE_DEGREE - k + 1)) / (k * (2 * PADE_DEGREE - k + 1)));

/** By side. A model may take an exponential at every row, where allocating would cost more than the arithmetic. */
const workspaces = new Map<number, Float64Array[]>();

/** The approximant is (V − U)⁻¹(V + U), where U has the odd powers and V the even. Six products make them. */
function exponential(a: Float64Array, n: number, out: Float64Array): void {
  let norm = 0;
  for (let i = 0; i < n; i++) {
    let rowSum = 0;
    for (let j = 0; j < n; j++) rowSum += Math.abs(a[i * n + j]);
    norm = Math.max(norm, rowSum);
  }
  if (!Number.isFinite(norm)) return void out.fill(Number.NaN);
  const halvings = Math.max(0, Math.ceil(Math.log2(norm / PADE_RADIUS)));
  const work = workspaces.get(n) ?? Array.from({ length: 7 }, () => new Float64Array(n * n));
  workspaces.set(n, work);
  const [a1, a2, a4, a6, spare, odd, even] = work;
  const shrink = 2 ** -halvings;
  for (let i = 0; i < a.length; i++) a1[i] = a[i] * shrink;
  multiplySparse(a1, a1, n, a2);
  multiplySparse(a2, a2, n, a4);
  multiplySparse(a2, a4, n, a6);
  const c = PADE_COEFFICIENTS;
  /** Σ c[first + 2k] A²ᵏ. */
  function series(first: number, sum: Float64Array): Float64Array {
    for (let i = 0; i < a.length; i++) spare[i] = c[first + 8] * a2[i] + c[first + 10] * a4[i] + c[first + 12] * a6[i];
    multiplySparse(a6, spare, n, sum);
    for (let i = 0; i < a.length; i++) sum[i] += c[first + 2] * a2[i] + c[first + 4] * a4[i] + c[first + 6] * a6[i];
    for (let i = 0; i < a.length; i += n + 1) sum[i] += c[first];
    return sum;
  }
  multiplySparse(a1, series(1, even), n, odd);
  series(0, even);
  for (let i = 0; i < a.length; i++) {
    out[i] = even[i] + odd[i];
    even[i] -= odd[i];
  }
  eliminate(even, out, n, even);
  for (let i = 0; i < halvings; i++) out.set(multiplySparse(out, out, n, spare));
}

/** out = A B, for finite square matrices. Those of derivatives and of compartments are mostly zeros. */
function multiplySparse(a: Float64Array, b: Float64Array, n: number, out: Float64Array): Float64Array {
  for (let i = 0; i < n * n; i += n) {
    for (let j = 0; j < n; j++) out[i + j] = 0;
    for (let p = 0; p < n; p++) {
      const factor = a[i + p];
      if (factor !== 0) for (let j = 0; j < n; j++) out[i + j] += factor * b[p * n + j];
    }
  }
  return out;
}

/** The derivative of expm at A in the direction E is the upper right block of expm([[A, E], [0, A]]). */
function exponentialDerivative(a: Value, direction: Value): Value {
  const n = a.shape[0];
  // A large direction would force needless squarings, each of which loses accuracy.
  const size = stopGradient(largest(abs(direction)));
  const scale = select(equal(size, 0), 1, size);
  const block = concat([concat([a, div(direction, scale)], 1), concat([filled(a.shape, 0), a], 1)]);
  return mul(scale, slice(slice(expm(block), 0, n), n, 2 * n, 1));
}

const expmOp: Primitive<undefined> = {
  name: "expm",
  costly: true,
  shapes: ([a]) => [[sideOf(a, "expm"), a[1]]],
  evaluate: ([a], [out]) => exponential(a.data, a.shape[0], out.data),
  forward: ({ inputs: [a] }, [da]) => [da && exponentialDerivative(a, da)],
  pullback: ({ inputs: [a] }, [bar]) => [bar && exponentialDerivative(transpose(a), bar)],
};

/** The matrix exponential. */
export function expm(a: Value): Value {
  return apply(expmOp, [a], undefined)[0];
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
