// The log-likelihood at given parameters.
import type { DataInput } from "../data/index.js";
import { gradientFunction, requireLikelihood, reviewedLikelihood, valueFunction } from "../inference/index.js";
import type { Model } from "./model.js";
import { completeParams, type Params, type ParamsInput, writeParams } from "./params.js";
import type { Pooled } from "./pooled.js";
import { type MethodOptions, problemOf, refuseNoRows, type Result, resultOf } from "./problem.js";

export interface Likelihood {
  readonly method: string;
  /** −∞ where the data is impossible, or stationary states are unstable. Never NaN: that throws, naming its cause. */
  value(params?: ParamsInput): number;
  /** `grad` is laid out like the parameters, and is zero where the value is −∞. */
  valueAndGrad(params?: ParamsInput): { value: number; grad: Params };
}

/** For many evaluations. Each of the two functions is compiled at its first use. */
export function likelihood(model: Model, data: DataInput | Pooled, options: MethodOptions = {}): Likelihood {
  const problem = problemOf(model, data, options, []);
  requireLikelihood(problem.method, "score the data");
  let value: ReturnType<typeof valueFunction> | undefined;
  let gradient: ReturnType<typeof gradientFunction> | undefined;
  return {
    method: problem.method.name,
    value(params) {
      const values = completeParams(problem.model, params);
      value ??= valueFunction(problem);
      return value(values);
    },
    valueAndGrad(params) {
      const values = completeParams(problem.model, params);
      gradient ??= gradientFunction(problem);
      const found = gradient(values);
      return { value: found.value, grad: writeParams(problem.model, found.gradient) };
    },
  };
}

export interface LoglikOptions extends MethodOptions {
  /** Any that are left out take their declared start values. */
  readonly params?: ParamsInput;
  readonly grad?: boolean;
}

export interface LoglikResult extends Result {
  readonly loglik: number;
  /** Present if it was asked for and the log-likelihood is finite. */
  readonly gradient?: Params;
  /** The number of recorded values that it covers. */
  readonly nobs: number;
}

/** One evaluation, with the method's warnings and diagnostics. */
export function loglik(model: Model, data: DataInput | Pooled, options: LoglikOptions = {}): LoglikResult {
  const problem = problemOf(model, data, options, ["params", "grad"]);
  requireLikelihood(problem.method, "score the data");
  refuseNoRows(problem);
  const values = completeParams(problem.model, options.params);
  const outcome = reviewedLikelihood(problem, values);
  const gradient = options.grad && !outcome.impossible ? gradientFunction(problem)(values).gradient : undefined;
  return {
    loglik: outcome.loglik,
    ...(gradient && { gradient: writeParams(problem.model, gradient) }),
    nobs: problem.data.observations,
    ...resultOf(problem, outcome),
  };
}
