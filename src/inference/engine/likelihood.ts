// The log-likelihood at given parameters: alone, with its gradient, or with all that the run showed.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { Numbers } from "../../backend/index.js";
import { InferenceError, labelledError, labelling } from "../../diagnostics/index.js";
import { type Model } from "../../model/index.js";
import { labelledWarnings } from "../panel/panel.js";
import type { Findings } from "./contract.js";
import { type FilterTrace, forwardPass, logLikelihoodOf } from "./passes.js";
import { type Problem } from "./problem.js";
import { Breakdown, warningsOf } from "./reliability.js";
import { type ParameterValues, SeriesProblem } from "./series-problem.js";

export function valueFunction(problem: Problem): (values: ParameterValues, seed?: number) => number {
  const compiled = problem.compileSum("value", [], (stage) => logLikelihoodOf(stage, stage.parameters).value);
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
  const compiled = problem.compileSum("gradient", [], (stage) => {
    const { value, grad } = ad.valueAndGrad((values: readonly Value[]) => logLikelihoodOf(stage, values).value)(
      stage.parameters,
    );
    return [value, ...grad.map((part, i) => (parameters[i].type.symmetric ? ad.symmetrize(part) : part))];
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

/** The Hessian of the log-likelihood times a direction, which is laid out like the parameters. */
export function curvatureFunction(
  problem: Problem,
): (values: ParameterValues, direction: ParameterValues, seed?: number) => ParameterValues {
  const { parameters } = problem.model;
  const symmetric = (parts: readonly Value[]) =>
    parts.map((part, i) => (parameters[i].type.symmetric ? ad.symmetrize(part) : part));
  const shapes = parameters.map(({ shape }) => shape);
  const compiled = problem.compileSum("curvature", shapes, (stage, ...direction) => {
    const both = ad.valueAndGrad((values: readonly Value[]) => logLikelihoodOf(stage, values).value);
    const { value, tangent } = ad.jvp(both, stage.parameters, symmetric(direction));
    return [value.value, ...symmetric(tangent.grad)];
  });
  return (values, direction, seed) => {
    const [[value], ...product] = compiled.run(values, direction, seed);
    if (value === -Infinity) return product.map((part) => part.fill(0));
    if (Number.isNaN(value)) throw compiled.failure(values, direction, seed);
    if (!product.some((part) => part.includes(Number.NaN))) return product;
    const hint = "a function such as sqrt or abs is at a point where it has no slope; move the parameters a little";
    throw new InferenceError({ code: "no-gradient", message: "the second derivatives are undefined here", hint });
  };
}

export interface Outcome extends Findings {
  readonly loglik: number;
  readonly warnings: readonly string[];
  /** Why the log-likelihood is −∞, if it is. */
  readonly impossible?: InferenceError;
}

/** `failure` is thrown if the run was undefined. */
export function readTrace(problem: SeriesProblem, trace: Numbers<FilterTrace>, failure: () => InferenceError): Outcome {
  const { choice, data, model } = problem;
  const { terms, monitors } = trace;
  const impossibleRow = terms.findIndex((term) => !(term > -Infinity));
  if (trace.stable[0] === 0) return impossible(unstableStart(model));
  if (terms[impossibleRow] === -Infinity) {
    const unreached = choice.plan.random ? ", or so unlikely that it takes more --particles" : "";
    const message = `${data.place(data.skipped + impossibleRow)} is impossible under the model at these parameters${unreached}`;
    const hint = "check the row's values against the range of their distribution";
    return impossible(new InferenceError({ code: "impossible-row", message, hint }));
  }
  const [loglik] = trace.total;
  const findings = choice.plan.review?.({ monitors, rowLogLikelihoods: terms, data }) ?? {};
  if (findings.doubt?.grade === "broken") throw new Breakdown(findings.doubt);
  if (Number.isNaN(loglik)) throw failure();
  return Object.assign({ loglik }, findings, { warnings: warningsOf(findings) });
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

/** The log-likelihood, with the method's warnings and diagnostics. Each part may have values of its own. */
export function reviewedLikelihood(
  { parts, seed }: Problem,
  given: ParameterValues | ((part: number) => ParameterValues),
): Outcome {
  const outcomes = parts.map(({ problem, label, seedFor }, part) => {
    const values = typeof given === "function" ? given(part) : given;
    const compiled = problem.compile("review", [], (stage) => {
      const setup = stage.setup();
      const { trace } = forwardPass(setup, stage.operation("likelihood")(setup));
      return [trace.total, trace] as const;
    });
    const failure = () => compiled.failure(values, [], seedFor(seed));
    return labelling(label, () => readTrace(problem, compiled.run(values, [], seedFor(seed))[1], failure));
  });
  // A method's diagnostics describe one run, so a pool has none.
  if (parts[0].label === undefined) return outcomes[0];
  const failed = outcomes.findIndex((outcome) => outcome.impossible);
  if (failed >= 0) return impossible(labelledError(parts[failed].label, outcomes[failed].impossible as InferenceError));
  return {
    doubt: (outcomes.find(({ doubt }) => doubt?.grade === "rough") ?? outcomes.find(({ doubt }) => doubt))?.doubt,
    loglik: outcomes.reduce((total, { loglik }) => total + loglik, 0),
    warnings: labelledWarnings(outcomes.map(({ warnings }, i) => ({ label: parts[i].label, data: warnings }))),
  };
}
