// The log-likelihood at given parameters: alone, with its gradient, or with all that the run showed.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { Numbers } from "../../backend/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import { isStable, type Model } from "../../model/index.js";
import type { Filter, Findings, Monitors, Update } from "./contract.js";
import { compileSum, labelledError, labelledWarnings, labelling, PooledProblem } from "./pooled.js";
import { logLikelihoodOf, type ParameterValues, type Problem, type TraceContext } from "./problem.js";
import type { Row } from "../../model/index.js";

export function valueFunction(problem: Problem): (values: ParameterValues, seed?: number) => number {
  const compiled = compileSum(problem, "value", [], (stage) => logLikelihoodOf(stage, stage.parameters).value);
  return (values, seed) => {
    const [value] = compiled.run(values, [], seed);
    if (Number.isNaN(value)) throw compiled.failure(values, [], seed);
    return value;
  };
}

export interface Gradient {
  readonly value: number;
  /** Zero where the log-likelihood is −∞. A covariance's is symmetric. */
  readonly gradient: ParameterValues;
}

export function gradientFunction(problem: Problem): (values: ParameterValues, seed?: number) => Gradient {
  const { parameters } = problem.model;
  const compiled = compileSum(problem, "gradient", [], (stage) => {
    const { value, grad } = ad.valueAndGrad((values: readonly Value[]) => logLikelihoodOf(stage, values).value)(
      stage.parameters,
    );
    return [value, ...grad.map((part, i) => (parameters[i].covariance ? ad.symmetrize(part) : part))];
  });
  return (values, seed) => {
    const [[value], ...gradient] = compiled.run(values, [], seed);
    if (value === -Infinity) return { value, gradient: gradient.map((part) => part.fill(0)) };
    if (Number.isNaN(value)) throw compiled.failure(values, [], seed);
    const broken = gradient.findIndex((part) => part.includes(Number.NaN));
    if (broken < 0) return { value, gradient };
    const { name, span } = parameters[broken];
    const edge = problem.model.structure.constraint ? ", or it moves a constrained value that has no noise" : "";
    const hint = `a function such as sqrt or abs is at a point where it has no slope${edge}; move the parameters a little`;
    throw new InferenceError({
      code: "no-gradient",
      message: `the gradient for '${name}' is undefined here`,
      span,
      hint,
    });
  };
}

/** What a run with all its monitors gives, besides whatever its caller asked for. */
export interface FilterTrace {
  readonly total: Value;
  readonly stable: Value;
  readonly terms: Value;
  readonly monitors: Monitors;
}

/** Runs the filter and keeps an account of it. `watch` gives what is wanted from each row. */
export function tracedRun<Output>(
  stage: TraceContext,
  watch: (filter: Filter, update: Update<unknown, unknown, unknown>, row: Row) => Output,
  built = stage.filter(stage.parameters),
) {
  const { filter, system } = built;
  const swept = stage.rows.sweep(
    {
      start: (row) => filter.start(row),
      predict: (belief, row) => filter.predict(belief, row),
      alongside: filter.alongside,
      update(belief, row, beside) {
        const update = filter.update(belief, row, beside);
        const { logLikelihood, deferred, monitors = {} } = update;
        return {
          belief: update.belief,
          output: { logLikelihood, deferred, monitors, watched: watch(filter, update, row) },
        };
      },
    },
    true,
  );
  const { logLikelihood: terms, deferred, monitors, watched } = swept.outputs;
  const finished = filter.finish?.(swept.final, deferred);
  const sum = ad.scan((total, term: Value) => ({ carry: ad.add(total, term) }), 0, terms).carry;
  const filterTrace: FilterTrace = {
    total: ad.add(sum, finished?.logLikelihood ?? 0),
    stable: isStable(system, stage.rows.first),
    terms,
    monitors: { ...monitors, ...finished?.monitors },
  };
  return { filterTrace, watched, last: swept.last };
}

export interface Outcome extends Findings {
  readonly loglik: number;
  readonly warnings: readonly string[];
  /** Why the log-likelihood is −∞, if it is. */
  readonly impossible?: InferenceError;
}

/** Reads an account. `failure` is thrown if the run was undefined. */
export function readTrace(problem: Problem, filterTrace: Numbers<FilterTrace>, failure: () => InferenceError): Outcome {
  const { method, settings, data, model } = problem;
  const { terms, monitors } = filterTrace;
  const impossibleRow = terms.findIndex((term) => !(term > -Infinity));
  if (filterTrace.stable[0] === 0) return impossible(unstableStart(model));
  if (terms[impossibleRow] === -Infinity) {
    const message = `${data.place(data.skipped + impossibleRow)} is impossible under the model at these parameters`;
    const hint = "check the row's values against the range of their distribution";
    return impossible(new InferenceError({ code: "impossible-row", message, hint }));
  }
  const [loglik] = filterTrace.total;
  if (Number.isNaN(loglik)) throw failure();
  const findings = method.review?.({ monitors, rowLogLikelihoods: terms, data }, settings);
  return { loglik, ...findings, warnings: findings?.warnings ?? [] };
}

export function unstableStart(model: Model): InferenceError {
  const message = "the states that start as stationary are not stable at these parameters";
  const hint = "choose parameters for which their past dies away, or give another start";
  return new InferenceError({ code: "unstable", message, span: model.start.stationary?.span, hint });
}

function impossible(error: InferenceError): Outcome {
  return {
    loglik: -Infinity,
    warnings: [`the log-likelihood is -Infinity: ${error.diagnostics[0].message}`],
    impossible: error,
  };
}

/** The log-likelihood, with the method's warnings and diagnostics. */
export function reviewedLikelihood(problem: Problem, values: ParameterValues, seed?: number): Outcome {
  if (problem instanceof PooledProblem) return reviewedPool(problem, values, seed ?? problem.seed);
  const compiled = problem.compile("review", [], (stage) => {
    const { filterTrace } = tracedRun(stage, () => undefined);
    return [filterTrace.total, filterTrace] as const;
  });
  return readTrace(problem, compiled.run(values, [], seed)[1], () => compiled.failure(values, [], seed));
}

/** A method's diagnostics describe one run, so a pool has none. */
function reviewedPool({ parts }: PooledProblem, values: ParameterValues, seed: number): Outcome {
  const outcomes = parts.map((part) => ({
    label: part.label,
    ...labelling(part.label, () => reviewedLikelihood(part.problem, values, part.seedFor(seed))),
  }));
  const failed = outcomes.find((outcome) => outcome.impossible);
  if (failed?.impossible) return impossible(labelledError(failed.label, failed.impossible));
  return {
    loglik: outcomes.reduce((total, { loglik }) => total + loglik, 0),
    warnings: labelledWarnings(outcomes.map(({ label, warnings }) => ({ label, data: warnings }))),
  };
}
