// The log-likelihood's gradient in the coefficients, with fresh draws at each call and a state noise of the caller's.
import { foldKey, reshape, tensorOf, type Value, valueAndGrad } from "../../autodiff/index.js";
import { normal } from "../../distributions/gaussian.js";
import { type Dataset, logLikelihoodOf, methods, type ParameterValues, Problem } from "../../inference/index.js";
import { ARRAY_TYPE, gaussianOf, type MethodCall, type Model, type Parameter, type Rule } from "../../model/index.js";
import type { ValueAndGradient } from "../../optim/vector.js";
import type { Setting } from "./setting.js";

/** Absent where the filter overflowed. `step` seeds its draws. */
export type SlopeFunction = (
  coefficients: Float64Array,
  noise: Float64Array,
  step: number,
) => ValueAndGradient | undefined;

const loosened = new WeakMap<Rule, Model>();

/** The model with the rule's standard deviations as one more parameter. It is kept, and so are its programs. */
function withNoiseParameter(model: Model, { rule, outputs }: Setting): Model {
  const known = loosened.get(rule);
  if (known) return known;
  const noise: Parameter = {
    name: "the state noise",
    shape: [outputs.length],
    type: ARRAY_TYPE,
    span: rule.span,
    after: new Set(),
  };
  const noisy: Rule = {
    ...rule,
    law(context) {
      const { mean } = gaussianOf({ law: rule.law(context) });
      const law = normal.bind([mean, reshape(context.parameter(noise.name, rule.span), mean.shape)], mean.shape);
      return { ...law, gaussian: { ...gaussianOf({ law }), definite: true } };
    },
  };
  const replaced = (rules: readonly Rule[]) => rules.map((one) => (one === rule ? noisy : one));
  const made = {
    ...model,
    parameters: [...model.parameters, noise],
    equations: replaced(model.equations),
    transitions: replaced(model.transitions),
  };
  loosened.set(rule, made);
  return made;
}

export interface Filtering {
  readonly call: MethodCall;
  readonly seed: number;
  /** Of all the parameters. The polynomial's is replaced. */
  readonly values: ParameterValues;
}

/** The log-likelihoods of the data sets add up. */
export function slopeFunction(sets: readonly Dataset[], setting: Setting, filtering: Filtering): SlopeFunction {
  const { call, seed, values } = filtering;
  const model = withNoiseParameter(sets[0].model, setting);
  const position = model.parameters.indexOf(setting.polynomial);
  const labelled = sets.map((data, i) => ({ label: `data set ${i + 1}`, data: { ...data, model } }));
  const problem = new Problem(labelled, methods.choose(model, {}, call), seed);
  const compiled = problem.compileSum(`slope in ${setting.polynomial.name}`, [], (stage) => {
    const loglik = (coefficients: Value) => logLikelihoodOf(stage, stage.parameters.with(position, coefficients)).value;
    return valueAndGrad(loglik)(stage.parameters[position]);
  });
  return (coefficients, noise, step) => {
    const [key] = tensorOf(foldKey(seed, step)).data;
    const { value, grad } = compiled.run([...values.with(position, coefficients), noise], [], key);
    return Number.isFinite(value[0]) && grad.every(Number.isFinite) ? { value: value[0], gradient: grad } : undefined;
  };
}
