// Numbers, vectors and matrices whose elements are each free within their own bounds, and functions of such coefficients.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import type { LearnableFunction } from "../functions/type.js";
import type { ParameterType } from "./type.js";

export const ARRAY_TYPE: ParameterType = {
  coordinates(parameter) {
    const { shape, lower, upper } = parameter;
    const kind = lower && upper ? "logit" : (lower ?? upper) ? "log" : "linear";
    return ad.range(ad.sizeOf(shape)).map((element) => ({ parameter, element, kind }));
  },
  constrain: ({ shape }, free, { lower, upper }) => toRange(ad.reshape(free, shape), lower, upper),
  unconstrain: (_, value, { lower, upper }) =>
    ad.range(value.length).map((i) => {
      const x = value[i];
      if (lower && upper) return Math.log(x - lower[i]) - Math.log(upper[i] - x);
      if (lower) return Math.log(x - lower[i]);
      return upper ? Math.log(upper[i] - x) : x;
    }),
  start: ({ shape }, guide) => new Float64Array(ad.range(ad.sizeOf(shape)).map((index) => guide.element(index))),
};

export function learnableType(learnable: LearnableFunction): ParameterType {
  return {
    ...ARRAY_TYPE,
    function: learnable,
    start: ({ shape }) => learnable.initial?.() ?? new Float64Array(ad.sizeOf(shape)),
  };
}

export function toRange(free: Value, lower: Value | undefined, upper: Value | undefined) {
  if (lower && upper) {
    const width = ad.sub(upper, lower);
    // Measured from the nearer end, so that either is reached exactly.
    const fromUpper = ad.sub(upper, ad.mul(width, ad.logistic(ad.neg(free))));
    const fromLower = ad.add(lower, ad.mul(width, ad.logistic(free)));
    const logSlope = ad.sub(ad.log(width), ad.add(ad.softplus(free), ad.softplus(ad.neg(free))));
    return { value: ad.select(ad.less(0, free), fromUpper, fromLower), logJacobian: ad.sum(logSlope) };
  }
  if (lower) return { value: ad.add(lower, ad.exp(free)), logJacobian: ad.sum(free) };
  if (upper) return { value: ad.sub(upper, ad.exp(free)), logJacobian: ad.sum(free) };
  return { value: free, logJacobian: ad.lift(0) };
}
