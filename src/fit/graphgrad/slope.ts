// The log-likelihood's gradient in the coefficients: by any method, or by the extended filter with a state noise of the caller's.
import { reshape, sqrt, type Value, valueAndGrad } from "../../autodiff/index.js";
import { normal } from "../../distributions/gaussian.js";
import { logLikelihoodOf, methods, type ParameterValues, Problem } from "../../inference/index.js";
import { ARRAY_TYPE, findStructure, gaussianOf, isGaussianFor, type Model } from "../../model/index.js";
import { type Parameter, probeIn, type Rule } from "../../model/index.js";
import type { ValueAndGradient } from "../../optim/vector.js";
import type { Setting } from "./setting.js";

export interface Slope extends ValueAndGradient {
  /** In the state noise, for a stand-in. */
  readonly ofNoise?: Float64Array;
}

const NOISE = "the state noise";

/** Absent where the filter overflowed. The log-likelihoods of the data sets add up. */
export function slopeFunction(problem: Problem, { polynomial }: Setting) {
  const moving = [polynomial.name, NOISE].map((name) => problem.model.parameters.findIndex((one) => one.name === name));
  const positions = moving.filter((position) => position >= 0);
  const compiled = problem.compileSum(`slope in ${polynomial.name}`, [], (stage) => {
    const loglik = (free: Value[]) =>
      logLikelihoodOf(
        stage,
        stage.parameters.map((held, i) => free[positions.indexOf(i)] ?? held),
      ).value;
    const { value, grad } = valueAndGrad(loglik)(positions.map((position) => stage.parameters[position]));
    return [value, ...grad];
  });
  return (values: ParameterValues, seed?: number): Slope | undefined => {
    const found = compiled.runFlat(values, [], seed);
    const [[value], gradient, ofNoise] = found;
    return found.every((part) => part.every(Number.isFinite)) ? { value, gradient, ofNoise } : undefined;
  };
}

const standIns = new WeakMap<Rule, Model>();

/**
 * A model that the extended filter takes: without constraints, and with each law replaced by the normal one of the same
 * moments. The deviations of the polynomial's equation are one more parameter. It is kept, and so are its programs.
 */
function standInFor(model: Model, { rule, outputs }: Setting): Model {
  const known = standIns.get(rule);
  if (known) return known;
  const noise: Parameter = {
    name: NOISE,
    shape: [outputs.length],
    type: ARRAY_TYPE,
    span: rule.span,
    after: new Set(),
  };
  const noisy: Rule = {
    ...rule,
    law(context) {
      const { mean } = gaussianOf({ law: rule.law(context) });
      return normal.bind([mean, reshape(context.parameter(NOISE, rule.span), mean.shape)], mean.shape);
    },
  };
  const matched = (one: Rule): Rule => ({
    ...one,
    distribution: "normal",
    law(context) {
      const { mean, variance } = one.law(context).moments();
      return normal.bind([mean, sqrt(variance)], mean.shape);
    },
  });
  const made = new Map([[rule, noisy]]);
  function replaced(one: Rule): Rule {
    if (!made.has(one)) made.set(one, isGaussianFor(model, one, probeIn(model, one.law).result) ? one : matched(one));
    return made.get(one) as Rule;
  }
  const steps = model.start.steps.map((step) => (step.kind === "law" ? { ...step, rule: replaced(step.rule) } : step));
  const parts = {
    ...model,
    parameters: [...model.parameters, noise],
    equations: model.equations.map(replaced),
    transitions: model.transitions.map(replaced),
    observations: model.observations.map(replaced),
    start: { ...model.start, steps },
    constraints: [],
    infer: undefined,
  };
  const standIn = { ...parts, structure: findStructure(parts) };
  standIns.set(rule, standIn);
  return standIn;
}

/** Its values are the problem's own, followed by the deviations of the state noise. */
export function standInProblem({ model: own, parts, seed }: Problem, setting: Setting): Problem {
  const model = standInFor(own, setting);
  const sets = parts.map(({ problem, label }) => ({ label, data: { ...problem.data, model } }));
  return new Problem(sets, methods.choose(model, {}, { name: "ekf" }), seed);
}
