// The units of the default prior of a covariance of reduced rank. They come from the data, so that its own do not matter.
import { Matrix, solve } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { sizesOf } from "../../fit/start/sizes.js";
import { type Dataset, typicalChange } from "../../inference/index.js";
import type { Parameter } from "../../model/index.js";
import { meanOf } from "../../plain/numbers.js";

const LAGS = 4;
/** Below this share of the typical change, an autoregression's error is rounding. */
const EXACT = 1e-6;

/** The error of a short autoregression. A smooth or oscillating series changes by far more than its shocks. */
function typicalSurprise(values: Float64Array): number {
  const change = typicalChange(values);
  const count = values.length - LAGS;
  if (count < 5 * LAGS) return change;
  const mean = meanOf(values);
  const standard = Array.from(values, (x) => (x - mean) / change);
  const past = new Matrix(range(count).map((t) => [1, ...standard.slice(t, t + LAGS)]));
  const next = Matrix.columnVector(standard.slice(LAGS));
  const errors = past.mmul(solve(past, next, true)).sub(next);
  const share = errors.norm() / Math.sqrt(count - LAGS - 1);
  return share > EXACT ? share * change : change;
}

/** For each covariance, the deviations that its elements would have if they made a fair part of the series' surprises. */
export function suggestedUnits(data: Dataset, covariances: readonly Parameter[]): Float64Array[] {
  if (covariances.length === 0) return [];
  const sizes = sizesOf(data, typicalSurprise);
  return covariances.map(({ name, shape: [n] }) =>
    Float64Array.from(range(n), (i) => Math.sqrt(sizes.get(name)?.[i * (n + 1)].size ?? 1)),
  );
}
