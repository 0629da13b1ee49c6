// The long-run covariance of one series and its lags, from the Yule–Walker equations. It costs about a fiftieth of the
// general Lyapunov equation.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";

/** `coefficients` are those of the lags, oldest first. The covariance is for a noise of variance 1. */
export function autoregression(coefficients: Value): { covariance: Value; isStable: Value } {
  const [order] = coefficients.shape;
  const table = (entry: (row: number, column: number) => number) =>
    ad.constant(ad.range((order + 1) ** 2).map((at) => entry(Math.floor(at / (order + 1)), at % (order + 1))));
  const laidOut = (values: Value, entry: Parameters<typeof table>[0]) =>
    ad.reshape(ad.take(values, table(entry)), [order + 1, order + 1]);
  const padded = ad.concat([coefficients, ad.zeros([1])]);
  const placeOf = (lag: number) => (lag >= 1 && lag <= order ? order - lag : order);
  // γₖ − Σ φⱼ γ₍ₖ₋ⱼ₎ is 1 at k = 0, and otherwise 0.
  const lagged = ad.add(
    laidOut(padded, (k, m) => placeOf(k - m)),
    laidOut(padded, (k, m) => (m > 0 ? placeOf(k + m) : order)),
  );
  const autocovariances = ad.solve(ad.sub(ad.eye(order + 1), lagged), ad.padTo(ad.ones([1]), order + 1));
  const toeplitz = laidOut(autocovariances, (row, column) => Math.abs(row - column));
  // The solution is a covariance only if the autoregression is stable.
  const isStable = ad.less(ad.sum(ad.abs(ad.cholesky(ad.stopGradient(toeplitz)))), Infinity);
  return { covariance: ad.slice(ad.slice(toeplitz, 0, order), 0, order, 1), isStable };
}
