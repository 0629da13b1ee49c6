// The log-likelihood at given parameters.
import type { Operand, Value } from "../../autodiff/index.js";
import type { DataInput } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import {
  curvatureFunction,
  type Gradient,
  gradientFunction,
  MarginalLikelihood,
  mayGiveWay,
  type Needs,
  type ParameterValues,
  type Problem,
  reliably,
  reviewedLikelihood,
  valueFunction,
} from "../../inference/index.js";
import { type Model as CheckedModel, ownParameters, type Parameter } from "../../model/index.js";
import { checkOptions, demand, FLAG, option, unchecked } from "../../schema/index.js";
import { callOf, command, settle } from "../command.js";
import type { Model } from "../model.js";
import type { NamedLikelihoodCall } from "../named.js";
import { METHOD_OPTIONS, type MethodOptions, PARAMS, SAVED_OPTIONS, type OptionsOf } from "../options.js";
import { completeParams, type Params, type ParamsInput, sharedParameters, writeParams } from "../parameters/params.js";
import type { Pooled } from "../pooled.js";
import { problemOf, refuseNoRows, type Result, resultOf } from "../problem.js";
import { type Derivatives, isTraced, tracedLikelihood, type TracedParams } from "./traced-likelihood.js";

const needs = (): Needs => ({ operations: { likelihood: "score the data" } });

/** The log-likelihood of some data, as a function of the parameters. A random one draws anew for each `seed`. */
export interface Likelihood {
  /** A default that is not exact is checked at the first parameters given, and may give way to another then. */
  readonly method: string;
  /** −∞ where the data is impossible, or stationary states are unstable. Never NaN: that throws, naming its cause. */
  value(params?: ParamsInput, options?: { readonly seed?: number }): number;
  /** Given any value of `ssmlang/autodiff`, it gives one, so `grad` and `jit` pass through it. */
  value(params: TracedParams, options?: { readonly seed?: number | Value }): Value;
  /** `grad` is laid out like the parameters, and is zero where the value is −∞. */
  valueAndGrad(params?: ParamsInput, options?: { readonly seed?: number }): { value: number; grad: Params };
}

/** The log-likelihood for many evaluations. Each of its functions is compiled at its first use. */
export const likelihood = evaluator as NamedLikelihoodCall;

function evaluator(model: Model, data: DataInput | Pooled, options: MethodOptions = {}): Likelihood {
  const declared = { name: "likelihood", options: METHOD_OPTIONS, needs };
  const settled = settle(declared, model, options);
  let problem = problemOf(settled.model, data, settled.options, declared);
  let isSettled = !mayGiveWay(problem.choice);
  let value: ReturnType<typeof valueFunction> | undefined;
  let gradient: ReturnType<typeof gradientFunction> | undefined;
  let curvature: ReturnType<typeof curvatureFunction> | undefined;
  let marginal: MarginalLikelihood | undefined;
  // The method then stays, so that the function is smooth.
  function settleAt(params?: ParamsInput) {
    const { values, own } = withOwnLeftOpen(problem.model, params);
    if (!isSettled) ({ problem } = reliably(problem, (one) => reviewed(one, own, values)));
    isSettled = true;
    if (own.length === 0) return { values };
    if (String(own.map(({ name }) => name)) !== String(marginal?.own.map(({ name }) => name)))
      marginal = new MarginalLikelihood(problem, own);
    return { values, integrated: marginal };
  }
  const compiled: Derivatives = {
    value(params, seed) {
      const { values, integrated } = settleAt(params);
      if (integrated) return integrated.at(values).loglik;
      value ??= valueFunction(problem);
      return value(values, checkedSeed(seed));
    },
    gradient(params, seed) {
      const { values, integrated } = settleAt(params);
      if (integrated) return marginalGradient(integrated, values);
      gradient ??= gradientFunction(problem);
      return gradient(values, checkedSeed(seed));
    },
    curvature(params, direction, seed) {
      const { values, integrated } = settleAt(params);
      if (integrated) throw noDerivative(integrated, "has no second derivatives");
      curvature ??= curvatureFunction(problem);
      return curvature(values, direction, checkedSeed(seed));
    },
  };
  const traced = tracedLikelihood(problem.model, compiled);
  const seedIn = (given?: object) =>
    (given && checkOptions("likelihood", { seed: unchecked<Operand>() }, given).seed) ?? problem.seed;
  function valueAt(params: TracedParams = {}, given?: object) {
    const seed = seedIn(given);
    return isTraced(params, seed) ? traced(params, seed) : compiled.value(params as ParamsInput, seed as number);
  }
  return {
    get method() {
      return problem.choice.entry.name;
    },
    value: valueAt as Likelihood["value"],
    valueAndGrad(params, given) {
      const found = compiled.gradient(params, seedIn(given) as number);
      return {
        value: found.value,
        grad: writeParams(problem.model, found.gradient, givenOrShared(problem.model, params)),
      };
    },
  };
}

/** Parameters `per series` that are not given are integrated out. */
function withOwnLeftOpen(model: CheckedModel, params?: ParamsInput) {
  const own = ownParameters(model, { has: (name) => params?.[name] !== undefined });
  return { own, values: completeParams(model, params, own) };
}

const givenOrShared = (model: CheckedModel, params?: ParamsInput) =>
  sharedParameters(model, { has: (name) => params?.[name] !== undefined });

function reviewed(problem: Problem, own: readonly Parameter[], values: ParameterValues) {
  return own.length > 0 ? new MarginalLikelihood(problem, own).reviewed(values) : reviewedLikelihood(problem, values);
}

function noDerivative({ own: [{ name, span }] }: MarginalLikelihood, lack: string): InputError {
  return new InputError({
    code: "no-gradient",
    message: `with '${name}' integrated out, the likelihood ${lack}`,
    span,
  });
}

function marginalGradient(marginal: MarginalLikelihood, values: ParameterValues): Gradient {
  const { parameters, structure } = marginal.problem.model;
  if (structure.diffuseEffectVaries)
    throw noDerivative(marginal, "has no gradient where the effect of the diffuse states depends on the parameters");
  const { loglik, gradient } = marginal.at(values);
  if (loglik === -Infinity) return { value: loglik, gradient: gradient.map((part) => part.fill(0)) };
  const broken = parameters.find((_, p) => !gradient[p].every(Number.isFinite));
  if (broken) throw noDerivative(marginal, `has no gradient in '${broken.name}' here`);
  const symmetric = (part: Float64Array, side: number) =>
    part.map((x, at) => (x + part[(at % side) * side + Math.floor(at / side)]) / 2);
  const laidOut = parameters.map(({ type, shape }, p) =>
    type.symmetric ? symmetric(gradient[p], shape[0]) : gradient[p],
  );
  return { value: loglik, gradient: laidOut };
}

const checkedSeed = (seed: number) => demand("seed", METHOD_OPTIONS.seed, seed);

const OPTIONS = {
  /** Values by name, or a whole fit. Any that are left out take their declared start values. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  grad: option(FLAG, "also give the gradient"),
  ...METHOD_OPTIONS,
};
/** The options of `loglik`. */
export type LoglikOptions = OptionsOf<typeof OPTIONS>;

/** What `loglik` gives. */
export interface LoglikResult extends Result {
  readonly loglik: number;
  /** Present if it was asked for and the log-likelihood is finite. */
  readonly gradient?: Params;
  /** The number of recorded values that it covers. */
  readonly nobs: number;
}

export const LOGLIK = command({
  name: "loglik",
  summary: "give the log-likelihood at given parameters",
  examples: [
    "ssm loglik nile.ssm nile.csv --set var_level=1500 --set var_obs=15000",
    "ssm loglik nile.ssm nile.csv --params fit.json --grad",
  ],
  options: OPTIONS,
  needs,
  pooling: "together",
  run(model, data: DataInput | Pooled, options): LoglikResult {
    const posed = problemOf(model, data, options, LOGLIK);
    refuseNoRows(posed);
    const { values, own } = withOwnLeftOpen(posed.model, options.params);
    const { problem, found: outcome } = reliably(posed, (one) => reviewed(one, own, values));
    const slope = () =>
      own.length > 0
        ? marginalGradient(new MarginalLikelihood(problem, own), values)
        : gradientFunction(problem)(values);
    const gradient = options.grad && !outcome.impossible ? slope().gradient : undefined;
    return {
      loglik: outcome.loglik,
      ...(gradient && { gradient: writeParams(problem.model, gradient, givenOrShared(problem.model, options.params)) }),
      nobs: problem.data.observations,
      ...resultOf(problem, outcome),
      ...(own.length > 0 && { accuracy: "approximate" }),
    };
  },
});

/** One evaluation of the log-likelihood, with the method's warnings and diagnostics. */
export const loglik = callOf(LOGLIK);
