// The matrix exponential.
import { cond } from "../cond.js";
import { filled, lift, type Primitive, type Value } from "../graph.js";
import { eye, sideOf } from "../matrices.js";
import { apply } from "../trace.js";
import { eliminate } from "./dense.js";
import { abs, add, div, equal, less, lessEqual, mul, select, stopGradient } from "./elementwise.js";
import { matmul } from "./matmul.js";
import { largest, sum } from "./reduce.js";
import { concat, slice, transpose } from "./structure.js";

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
  return mul(scale, slice(slice(anyExponential(block), 0, n), n, 2 * n, 1));
}

const expmOp: Primitive<undefined> = {
  name: "expm",
  costly: true,
  shapes: ([a]) => [[sideOf(a, "expm"), a[1]]],
  evaluate: ([a], [out]) => exponential(a.data, a.shape[0], out.data),
  forward: ({ inputs: [a] }, [da]) => [da && exponentialDerivative(a, da)],
  pullback: ({ inputs: [a] }, [bar]) => [bar && exponentialDerivative(transpose(a), bar)],
};

const anyExponential = (a: Value) => apply(expmOp, [a], undefined)[0];

/** Up to this norm, the first 16 terms of the series are exact to rounding. */
const SERIES_RADIUS = 0.5;
const [LARGEST_SIDE, MOST_SQUARINGS] = [3, 14];

/** As plain arithmetic, for a norm that the squarings can reach. The terms are taken four at a time (Paterson and Stockmeyer, 1973). */
function smallExponential(a: Value, norm: Value): Value {
  const needed = Array.from({ length: MOST_SQUARINGS }, (_, k) => less(SERIES_RADIUS * 2 ** k, norm));
  const scaled = mul(
    a,
    needed.reduce((share, is) => mul(share, select(is, 0.5, 1)), lift(1)),
  );
  const squared = matmul(scaled, scaled);
  const powers = [eye(a.shape[0]), scaled, squared, matmul(squared, scaled)];
  const fourth = matmul(squared, squared);
  const factorial = (k: number): number => (k < 2 ? 1 : k * factorial(k - 1));
  const group = (first: number) =>
    powers.map((power, k) => mul(1 / factorial(first + k), power)).reduce((x, y) => add(x, y));
  const series = [8, 4, 0].reduce((higher, first) => add(group(first), matmul(fourth, higher)), group(12));
  return needed.reduce((power, is) => select(is, matmul(power, power), power), series);
}

/** The matrix exponential. */
export function expm(a: Value): Value {
  if (sideOf(a.shape, "expm") > LARGEST_SIDE || a.data) return anyExponential(a);
  // A few compartments may need one at every row, and each derivative of the general form doubles its side.
  const norm = stopGradient(sum(abs(a)));
  return cond(
    lessEqual(norm, SERIES_RADIUS * 2 ** MOST_SQUARINGS),
    () => smallExponential(a, norm),
    () => anyExponential(a),
  );
}
