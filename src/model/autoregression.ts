// The long-run covariances of an autoregression, by Levinson's recursion. Its cost is the square of the order, and that of
// the general Lyapunov equation the cube.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";

/**
 * The first `count` autocovariances of x, where Σ polynomialₖ x[t−k] is a noise of variance 1 and the polynomial begins
 * with 1. They mean nothing unless it is stable.
 */
export function autocovariances(polynomial: Value, count: number): { values: Value; isStable: Value } {
  const order = polynomial.shape[0] - 1;
  if (order === 0) return { values: ad.padTo(ad.ones([1]), count), isStable: ad.lift(1) };
  const unroll = polynomial.data !== undefined;
  // Each step gives the best predictor from one lag fewer.
  const first = { onward: polynomial, mirror: reversed(polynomial), variance: ad.lift(1), isStable: ad.lift(1) };
  const lower = ({ onward, mirror, variance, isStable }: typeof first) => {
    const partial = ad.at(mirror, 0);
    const kept = ad.mul(ad.sub(1, partial), ad.add(1, partial));
    const without = (a: Value, b: Value) => ad.mul(ad.sub(a, ad.mul(partial, b)), ad.div(1, kept));
    const carry = {
      onward: without(onward, mirror),
      mirror: ad.padTo(ad.slice(without(mirror, onward), 1, order + 1), order + 1),
      variance: ad.div(variance, kept),
      isStable: ad.and(isStable, ad.not(ad.lessEqual(kept, 0))),
    };
    return { carry, output: ad.slice(onward, 1, order + 1) };
  };
  const { carry, outputs } = ad.scan(lower, first, undefined, { length: order, reverse: true, unroll });
  const { variance, isStable } = carry;
  if (count === 1) return { values: ad.flatten(variance), isStable };

  // The predictor from k lags gives the autocovariance at k from those before.
  const further = count - 1 - order;
  const predictors =
    further > 0
      ? ad.concat([outputs, ad.broadcast(ad.slice(polynomial, 1, order + 1), [further, order])])
      : ad.slice(outputs, 0, count - 1);
  const extend = (latest: Value, predictor: Value) => {
    const next = ad.neg(ad.dot(predictor, latest));
    return { carry: ad.slice(ad.concat([ad.flatten(next), latest]), 0, order), output: next };
  };
  const later = ad.scan(extend, ad.padTo(ad.flatten(variance), order), predictors, { unroll }).outputs;
  return { values: ad.concat([ad.flatten(variance), later]), isStable };
}

const reversed = (vector: Value) => ad.take(vector, ad.constant(ad.range(vector.shape[0]).reverse()));

/** The covariance of one series and its lags, for a noise of variance 1. `coefficients` are those of the lags, oldest first. */
export function autoregression(coefficients: Value): { covariance: Value; isStable: Value } {
  const [order] = coefficients.shape;
  const { values, isStable } = autocovariances(ad.concat([ad.ones([1]), ad.neg(reversed(coefficients))]), order);
  const lags = ad.range(order ** 2).map((at) => Math.abs(Math.floor(at / order) - (at % order)));
  return { covariance: ad.reshape(ad.take(values, ad.constant(lags)), [order, order]), isStable };
}
