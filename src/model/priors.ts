// The log density of the parameters' priors, on the scale declared.
import { add, attribute, lift, sub, type Value } from "../autodiff/index.js";
import { type Distribution, DISTRIBUTIONS, type Law } from "../distributions/index.js";
import { factsOf, type Model, type Parameter, type Prior } from "./model.js";
import { completedParameter, hasReducedRank, type Ranks } from "./reduced-rank.js";
import { parameterContext, type Parameters } from "./system.js";

/** The parameters whose prior density changes with those that are not held. The law of a series' own is part of its likelihood. */
export function withLivePriors(model: Model, held: { has(name: string): boolean }): Parameter[] {
  return model.parameters.filter(
    ({ name, prior, after, perSeries }) =>
      prior && !perSeries && [name, ...prior.needs.parameters, ...after].some((read) => !held.has(read)),
  );
}

/** The covariances of reduced rank that a prior reads and must complete. */
function toComplete({ parameters }: Model, prior: Prior): Parameter[] {
  if (factsOf(prior).completes === undefined) return [];
  return parameters.filter((one) => hasReducedRank(one) && prior.needs.parameters.has(one.name));
}

/** In the row covariance of 'matrix_normal', a covariance of reduced rank is completed, so that there is a density. */
export function priorArguments(model: Model, parameter: Parameter, values: Parameters, ranks?: Ranks): Value[] {
  const prior = parameter.prior as Prior;
  const args = prior.args(parameterContext(values));
  const singular = toComplete(model, prior);
  if (singular.length === 0) return args;
  const whole = new Map(values);
  for (const one of singular) whole.set(one.name, completedParameter(one, values.get(one.name) as Value, ranks));
  const { completes = 0 } = factsOf(prior);
  return args.with(completes, prior.args(parameterContext(whole))[completes]);
}

/** For a parameter that has a prior. */
export function priorLaw(model: Model, parameter: Parameter, values: Parameters, ranks?: Ranks): Law {
  const prior = parameter.prior as Prior;
  if (toComplete(model, prior).length === 0) return prior.law(parameterContext(values));
  const distribution = DISTRIBUTIONS.get(prior.distribution) as Distribution;
  return distribution.bind(priorArguments(model, parameter, values, ranks), parameter.shape);
}

/** The sum over the priors of `counted`, each truncated to its parameter's bounds. */
export function logPrior(model: Model, counted: readonly Parameter[], values: Parameters, ranks?: Ranks): Value {
  const context = parameterContext(values);
  let total = lift(0);
  for (const parameter of counted) {
    const { name, prior, lower, upper } = parameter;
    if (!prior) continue;
    const law = priorLaw(model, parameter, values, ranks);
    const density = law.logDensity(values.get(name) as Value);
    const mass = prior.truncated ? law.logMass?.(lower?.(context), upper?.(context)) : undefined;
    total = add(total, attribute(sub(density, mass ?? 0), prior.span));
  }
  return total;
}
