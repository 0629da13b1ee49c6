// Parameters of which each series has its own value, as functions of numbers that are about standard normal under their laws.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { InputError } from "../diagnostics/index.js";
import { type Invertible, quantileWithin } from "../distributions/formulas.js";
import type { Law } from "../distributions/index.js";
import { logNormalDensity } from "../distributions/special.js";
import type { Model, Needs, Parameter } from "./model.js";
import { dependencyOrder } from "./order.js";
import type { Limits } from "./parameter-types/type.js";
import { logPrior, priorLaw } from "./priors.js";
import { parameterContext } from "./system.js";

/** Those that are `per series` and not held, each after those that its law and its bounds read. */
export function ownParameters({ parameters }: Model, held: { has(name: string): boolean } = new Set()): Parameter[] {
  const own = parameters.filter(({ name, perSeries }) => perSeries && !held.has(name));
  const sorted = dependencyOrder(own, ({ after, prior }) =>
    own.filter(({ name }) => after.has(name) || prior?.needs.parameters.has(name)),
  );
  if (!sorted.cycle) return sorted.order;
  const message = `the laws of these parameters depend on each other: ${sorted.cycle.map(({ name }) => name).join(", ")}`;
  throw new InputError({ code: "cycle", message, span: sorted.cycle[0].span });
}

export function readsAny({ parameters }: Pick<Needs, "parameters">, some: readonly Parameter[]): boolean {
  return some.some(({ name }) => parameters.has(name));
}

/** How many numbers the own values of one series are made from. */
export function ownSize(own: readonly Parameter[]): number {
  return own.reduce((size, parameter) => size + parameter.type.coordinates(parameter).length, 0);
}

export interface OwnValues {
  /** All the model's, in the order declared. */
  readonly parameters: Value[];
  /** The unconstrained coordinates of the own ones. */
  readonly free: Value;
  /** Of the scores, under the own parameters' laws. */
  readonly logDensity: Value;
}

/**
 * Each unconstrained coordinate is a centre plus a spread times a score. A Laplace approximation is the same in either,
 * but in the scores it stays sound as the spread goes to 0. What `values` holds for `own` is not read.
 */
export function fromScores(
  model: Model,
  own: readonly Parameter[],
  values: readonly Value[],
  scores: Value,
): OwnValues {
  const known = new Map(
    model.parameters.map((one, i) => [one.name, own.includes(one) ? ad.ones(one.shape) : values[i]]),
  );
  const context = parameterContext(known);
  let [used, logDensity] = [0, ad.lift(0)];
  const free = own.map((parameter) => {
    const score = ad.slice(scores, used, (used += ownSize([parameter])));
    const bounds = { lower: parameter.lower?.(context), upper: parameter.upper?.(context) };
    const law = priorLaw(model, parameter, known);
    const gaussian = isGaussian(parameter, law, bounds) ? law.gaussian : undefined;
    if (gaussian) {
      const { mean, covariance } = gaussian;
      const spread =
        covariance.shape.length === 1
          ? ad.mul(ad.sqrt(covariance), score)
          : ad.matmul(ad.cholesky(covariance, { singular: true }), score);
      const coordinates = ad.add(ad.flatten(mean), spread);
      known.set(parameter.name, parameter.type.constrain(parameter, coordinates, bounds).value);
      logDensity = ad.add(logDensity, ad.sum(logNormalDensity(score)));
      return coordinates;
    }
    const { centre, spread } = byQuantiles(parameter, law, bounds, own) ?? { centre: 0, spread: ad.ones(score.shape) };
    const coordinates = ad.add(centre, ad.mul(spread, score));
    const { value, logJacobian } = parameter.type.constrain(parameter, coordinates, bounds);
    known.set(parameter.name, value);
    const stretch = ad.add(logJacobian, ad.sum(ad.log(spread)));
    logDensity = ad.add(logDensity, ad.add(logPrior(model, [parameter], known), stretch));
    return coordinates;
  });
  return { parameters: [...known.values()], free: ad.concat(free), logDensity };
}

/** Whether its unconstrained coordinates are. */
function isGaussian({ type }: Parameter, { gaussian }: Law, { lower, upper }: Limits<Value>): boolean {
  if (!gaussian || type.joint || upper) return false;
  return gaussian.scale === "log" ? lower?.data?.every((bound) => bound === 0) === true : !lower;
}

/** From the quantiles a deviation to either side. Those have no higher derivatives, so they may read no own value. */
function byQuantiles(
  { type, prior, shape }: Parameter,
  { element }: Law,
  ends: Limits<Value>,
  own: readonly Parameter[],
) {
  if (type.joint || !element?.quantile || !element.logTail || !prior || readsAny(prior.needs, own)) return undefined;
  const invertible = element as Invertible;
  const [low, high] = [-1, 1].map((z) => {
    const x = prior.truncated ? quantileWithin(invertible, ends, ad.lift(z)) : invertible.quantile(ad.lift(z));
    const above = ends.lower && ad.log(ad.sub(x, ends.lower));
    const below = ends.upper && ad.log(ad.sub(ends.upper, x));
    return ad.flatten(ad.broadcast(above && below ? ad.sub(above, below) : (above ?? below ?? x), shape));
  });
  return { centre: ad.mul(0.5, ad.add(low, high)), spread: ad.mul(0.5, ad.abs(ad.sub(high, low))) };
}
