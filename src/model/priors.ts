// The log density of the parameters' priors, on the scale declared.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import type { Model, Parameter } from "./model.js";
import { parameterContext, type Parameters } from "./system.js";

/** The parameters whose prior density changes with those that are not held. */
export function withLivePriors(model: Model, held: { has(name: string): boolean }): Parameter[] {
  return model.parameters.filter(
    ({ name, prior, after }) => prior && [name, ...prior.needs.parameters, ...after].some((read) => !held.has(read)),
  );
}

/** The sum over the priors of `counted`, each truncated to its parameter's bounds. */
export function logPrior(counted: readonly Parameter[], values: Parameters): Value {
  const context = parameterContext(values);
  let total = ad.lift(0);
  for (const { name, prior, lower, upper } of counted) {
    if (!prior) continue;
    const law = prior.law(context);
    const density = law.logDensity(values.get(name) as Value);
    const mass = prior.truncated ? law.logMass?.(lower?.(context), upper?.(context)) : undefined;
    total = ad.add(total, ad.attribute(ad.sub(density, mass ?? 0), prior.span));
  }
  return total;
}
