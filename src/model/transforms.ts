// Between parameters as declared and unconstrained coordinates, in which optimisers and samplers move.
import * as ad from "../autodiff/index.js";
import { sizeOf, type Value } from "../autodiff/index.js";
import { fromPartials, toPartials } from "./lag-polynomials.js";
import type { Model, Parameter } from "./model.js";
import { parameterContext, type Parameters } from "./system.js";
import { evaluateOn, type NamedValues } from "./values.js";

export interface Coordinate {
  readonly parameter: Parameter;
  /** Its place in the parameter, or for a covariance in the Cholesky factor, row by row. */
  readonly element: number;
  /** `log` is the logarithm of the distance from a bound, or of a pivot. An infinite coordinate is on the bound. */
  readonly kind: "linear" | "log" | "logit";
}

/** A covariance of unknown rank may have any, so it gets the coordinates of a full one. */
export function rankOf({ covariance, shape }: Parameter): number {
  return typeof covariance?.rank === "number" ? covariance.rank : shape[0];
}

function coordinatesOf(parameter: Parameter): Coordinate[] {
  const { shape, lower, upper } = parameter;
  const elements = ad.range(sizeOf(shape));
  if (!parameter.covariance) {
    const kind = (lower && upper) || parameter.lagPolynomial ? "logit" : (lower ?? upper) ? "log" : "linear";
    return elements.map((element) => ({ parameter, element, kind }));
  }
  return elements.flatMap((element) => {
    const [row, column] = [Math.floor(element / shape[0]), element % shape[0]];
    if (column > row || column >= rankOf(parameter)) return [];
    return [{ parameter, element, kind: row === column ? "log" : "linear" } as const];
  });
}

/** The coordinates of the parameters that are not held, in `parameterOrder`. */
export function freeCoordinates(model: Model, held: { has(name: string): boolean }): Coordinate[] {
  return model.parameterOrder.flatMap((parameter) => (held.has(parameter.name) ? [] : coordinatesOf(parameter)));
}

export interface Constrained {
  /** All of them, in the order declared. */
  readonly parameters: Value[];
  /** Of the map to the free elements, which for a covariance are the lower triangle of its first `rank` columns. */
  readonly logJacobian: Value;
  /** 0 where bounds that read other parameters have crossed, or have shut out a held value. */
  readonly allowed: Value;
}

/** `position` is laid out as `freeCoordinates(model, held)`. Only `counted` add to `logJacobian` and `allowed`. */
export function constrain(model: Model, position: Value, held: Parameters, counted = model.parameters): Constrained {
  const values = new Map(held);
  // A bound from a prior's support builds the whole prior, which may read later parameters that the bound ignores.
  const known = new Map(model.parameters.map(({ name, shape }) => [name, held.get(name) ?? ad.ones(shape)]));
  const context = parameterContext(known);
  let [logJacobian, allowed] = [ad.lift(0), ad.lift(1)];
  let used = 0;
  for (const parameter of model.parameterOrder) {
    const counts = counted.includes(parameter);
    const demandOrder = (low: Value | undefined, high: Value | undefined) => {
      if (counts && low && high) allowed = ad.and(allowed, ad.not(ad.sum(ad.less(high, low))));
    };
    const [lower, upper] = [parameter.lower?.(context), parameter.upper?.(context)];
    const given = held.get(parameter.name);
    if (given) {
      demandOrder(lower, given);
      demandOrder(given, upper);
      continue;
    }
    demandOrder(lower, upper);
    const own = ad.slice(position, used, (used += coordinatesOf(parameter).length));
    const mapped = toShaped(parameter, own) ?? toRange(ad.reshape(own, parameter.shape), lower, upper);
    values.set(parameter.name, mapped.value);
    known.set(parameter.name, mapped.value);
    if (counts) logJacobian = ad.add(logJacobian, mapped.logJacobian);
  }
  return { parameters: model.parameters.map(({ name }) => values.get(name) as Value), logJacobian, allowed };
}

/** For the types whose elements constrain each other. */
function toShaped(parameter: Parameter, free: Value) {
  if (parameter.covariance) return toCovariance(parameter, free);
  if (!parameter.lagPolynomial) return undefined;
  const partials = toRange(free, ad.filled(free.shape, -1), ad.ones(free.shape));
  const { value, logJacobian } = fromPartials(parameter.lagPolynomial, partials.value);
  return { value, logJacobian: ad.add(logJacobian, partials.logJacobian) };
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

/** L L′, for the lower-trapezoidal L whose diagonal is held as logarithms. */
function toCovariance(parameter: Parameter, free: Value) {
  const [n] = parameter.shape;
  const coordinates = coordinatesOf(parameter);
  const isPivot = ad.constant(coordinates.map(({ kind }) => Number(kind === "log")));
  const entries = ad.select(isPivot, ad.exp(ad.select(isPivot, free, 0)), free);
  const sources = new Float64Array(n * n).fill(coordinates.length);
  coordinates.forEach(({ element }, i) => (sources[element] = i));
  const factor = ad.reshape(ad.take(ad.concat([entries, ad.zeros([1])]), ad.constant(sources)), [n, n]);
  // Column j of L L′ (from 0) gives the determinant a factor of 2 L[j, j]^(n − j), and the logarithm one more power.
  const powers = coordinates.map(({ kind, element }) => (kind === "log" ? n - (element % n) + 1 : 0));
  return {
    value: ad.mirrorLower(ad.matmul(factor, ad.transpose(factor))),
    logJacobian: ad.add(rankOf(parameter) * Math.LN2, ad.dot(ad.constant(powers), free)),
  };
}

/** The inverse of `constrain`, on numbers. `values` holds every parameter. */
export function unconstrain(model: Model, values: NamedValues, held: { has(name: string): boolean }): Float64Array {
  const free = model.parameterOrder.filter(({ name }) => !held.has(name));
  return Float64Array.from(free.flatMap((parameter) => unconstrainOne(model, parameter, values)));
}

function unconstrainOne(model: Model, parameter: Parameter, values: NamedValues): number[] {
  const value = values.get(parameter.name) as Float64Array;
  if (parameter.covariance) {
    const factor = ad.emptyTensor(parameter.shape);
    ad.choleskyOp.evaluate([{ shape: parameter.shape, data: value }], [factor], true, 0);
    return coordinatesOf(parameter).map(({ element, kind }) =>
      kind === "log" ? Math.log(factor.data[element]) : factor.data[element],
    );
  }
  if (parameter.lagPolynomial) {
    return toPartials(parameter.lagPolynomial, value).map(
      (partial) => 2 * Math.atanh(Math.max(-1, Math.min(1, partial))),
    );
  }
  const lower = evaluateOn(model, parameter, parameter.lower, values);
  const upper = evaluateOn(model, parameter, parameter.upper, values);
  return Array.from(value, (x, i) => {
    if (lower && upper) return Math.log(x - lower[i]) - Math.log(upper[i] - x);
    if (lower) return Math.log(x - lower[i]);
    return upper ? Math.log(upper[i] - x) : x;
  });
}
