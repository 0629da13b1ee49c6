// Between parameters as declared and unconstrained coordinates, in which optimisers and samplers move.
import { add, and, less, lift, not, ones, slice, sum, type Value } from "../autodiff/index.js";
import type { Model } from "./model.js";
import type { Coordinate } from "./parameter-types/type.js";
import { parameterContext, type Parameters } from "./system.js";
import { limitsOn, type NamedValues } from "./values.js";

/** The coordinates of the parameters that are not held, in `parameterOrder`. */
export function freeCoordinates(model: Model, held: { has(name: string): boolean }): Coordinate[] {
  return model.parameterOrder.flatMap((parameter) =>
    held.has(parameter.name) ? [] : parameter.type.coordinates(parameter),
  );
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
  const known = new Map(model.parameters.map(({ name, shape }) => [name, held.get(name) ?? ones(shape)]));
  const context = parameterContext(known);
  let [logJacobian, allowed] = [lift(0), lift(1)];
  let used = 0;
  for (const parameter of model.parameterOrder) {
    const counts = counted.includes(parameter);
    const demandOrder = (low: Value | undefined, high: Value | undefined) => {
      if (counts && low && high) allowed = and(allowed, not(sum(less(high, low))));
    };
    const [lower, upper] = [parameter.lower?.(context), parameter.upper?.(context)];
    const given = held.get(parameter.name);
    if (given && parameter.perSeries) continue;
    if (given) {
      demandOrder(lower, given);
      demandOrder(given, upper);
      continue;
    }
    demandOrder(lower, upper);
    const own = slice(position, used, (used += parameter.type.coordinates(parameter).length));
    const mapped = parameter.type.constrain(parameter, own, { lower, upper });
    values.set(parameter.name, mapped.value);
    known.set(parameter.name, mapped.value);
    if (counts) logJacobian = add(logJacobian, mapped.logJacobian);
  }
  return { parameters: model.parameters.map(({ name }) => values.get(name) as Value), logJacobian, allowed };
}

/** The inverse of `constrain`, on numbers. `values` holds every parameter. */
export function unconstrain(model: Model, values: NamedValues, held: { has(name: string): boolean }): Float64Array {
  const position: number[] = [];
  for (const parameter of model.parameterOrder) {
    if (held.has(parameter.name)) continue;
    const value = values.get(parameter.name) as Float64Array;
    for (const x of parameter.type.unconstrain(parameter, value, limitsOn(model, parameter, values))) position.push(x);
  }
  return new Float64Array(position);
}
