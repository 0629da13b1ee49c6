// The parameters of regimes: probabilities that sum to 1, and vectors that rise.
import * as ad from "../../autodiff/index.js";
import { brief } from "../../diagnostics/index.js";
import { SUM_TOLERANCE } from "../../distributions/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { Parameter } from "../model.js";
import type { ParameterType } from "./type.js";

/** Each row's elements, in the order in which they are broken off a stick. That of staying takes what is left. */
function sticksOf({ shape }: Parameter): number[][] {
  const size = shape[0];
  if (shape.length === 1) return [ad.range(size)];
  return ad.range(size).map((row) => ad.range(size).map((k) => row * size + ((row + 1 + k) % size)));
}

/** A `simplex`, or a `transition` matrix with one in each row. */
export const PROBABILITIES_TYPE: ParameterType = {
  joint: "probabilities that sum to 1 take no further bound",
  isFinite: true,
  coordinates: (parameter) =>
    sticksOf(parameter).flatMap((stick) =>
      stick.slice(0, -1).map((element) => ({ parameter, element, kind: "logit" as const })),
    ),
  constrain(parameter, free) {
    const elements: ad.Value[] = [];
    let [used, logJacobian] = [0, ad.lift(0)];
    for (const stick of sticksOf(parameter)) {
      let left = ad.lift(1);
      for (const element of stick.slice(0, -1)) {
        const logit = ad.at(free, used++);
        elements[element] = ad.mul(left, ad.logistic(logit));
        logJacobian = ad.add(logJacobian, ad.sub(ad.log(left), ad.add(ad.softplus(logit), ad.softplus(ad.neg(logit)))));
        left = ad.mul(left, ad.logistic(ad.neg(logit)));
      }
      elements[stick[stick.length - 1]] = left;
    }
    return { value: ad.reshape(ad.stack(elements), parameter.shape), logJacobian };
  },
  unconstrain: (parameter, value) =>
    sticksOf(parameter).flatMap((stick) =>
      // Once nothing is left, any share of it will do.
      stick
        .slice(0, -1)
        .map((element, k) => Math.log(value[element] / sumOf(stick.slice(k + 1).map((later) => value[later]))) || 0),
    ),
  fault(parameter, value) {
    if (value.some((p) => p < 0)) return `'${parameter.name}' holds probabilities, but one is negative`;
    const totals = sticksOf(parameter).map((stick) => sumOf(stick.map((element) => value[element])));
    const row = totals.findIndex((total) => Math.abs(total - 1) > SUM_TOLERANCE);
    const what = parameter.shape.length === 1 ? `'${parameter.name}'` : `row ${row + 1} of '${parameter.name}'`;
    return row < 0 ? undefined : `${what} sums to ${brief(totals[row])}, but must sum to 1`;
  },
  start(parameter, { isFirst, draw }) {
    const value = new Float64Array(ad.sizeOf(parameter.shape));
    for (const stick of sticksOf(parameter)) {
      // Regimes usually last.
      const staying = parameter.shape.length === 1 ? 1 : (stick.length - 1) * (isFirst ? 9 : 30 ** draw());
      const weights = stick.map((_, k) => (k === stick.length - 1 ? staying : 1) * (0.8 + 0.4 * draw()));
      stick.forEach((element, k) => (value[element] = weights[k] / sumOf(weights)));
    }
    return value;
  },
};

/** Its first element, and then the logarithm of each rise. */
export const ORDERED_TYPE: ParameterType = {
  joint: "an 'ordered' vector takes no further bound",
  coordinates: (parameter) =>
    ad.range(parameter.shape[0]).map((element) => ({ parameter, element, kind: element > 0 ? "log" : "linear" })),
  constrain(_, free) {
    const isRise = ad.constant(ad.range(free.shape[0]).map((i) => Number(i > 0)));
    const logRises = ad.select(isRise, free, 0);
    return { value: ad.cumsum(ad.select(isRise, ad.exp(logRises), free)), logJacobian: ad.sum(logRises) };
  },
  unconstrain: (_, value) => Array.from(value, (x, i) => (i > 0 ? Math.log(x - value[i - 1]) : x)),
  fault: ({ name }, value) =>
    value.some((x, i) => x < value[i - 1]) ? `'${name}' is 'ordered', but its elements do not rise` : undefined,
  start: ({ shape: [size] }, guide) => Float64Array.from(ad.range(size), (i) => guide.element(i)).sort(),
};
