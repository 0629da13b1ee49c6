// Learning a model with a guess from rows in which its states were recorded: the equations first, and then the guess.
import { counted, numberSetting } from "../../diagnostics/index.js";
import { withoutInverse } from "../../inference/methods/discriminative/filter.js";
import { type ParameterValues, type Refusal, reviewedLikelihood } from "../../inference/index.js";
import { type Model, withDeclaredStarts } from "../../model/index.js";
import { assess } from "../assess.js";
import type { FitTask, Learned, Learner } from "../learner.js";
import { exampleRows, examplesAt, kernelsOf, recordsOf, valuesInOrder } from "./examples.js";
import { fitKernel } from "./kernel.js";
import { fitPart, ownPart, regressionOf } from "./parts.js";

interface SupervisedSettings {
  /** The share of the examples that is kept from the mean where there is a kernel, so that residuals are not too small. */
  readonly holdOut: number;
}

function refusal(model: Model): Refusal | undefined {
  const { inverse } = model;
  if (!inverse) return { needs: "a 'given' statement to learn", what: "the model has none", span: model.span };
  const unrecorded = inverse.targets.find((_, i) => !recordsOf(model)[i]);
  if (unrecorded) {
    const { name, span } = unrecorded;
    const hint = `observe it, as in 'recorded[t] = ${name}[t]', with blanks where it is unknown; or give every parameter`;
    return { needs: "rows in which the guessed states are known", what: `nothing records '${name}'`, span, hint };
  }
  const shared = ownPart(withoutInverse(model)).parameters.find(({ name }) => inverse.needs.parameters.has(name));
  if (!shared) return undefined;
  const what = `'${shared.name}' is in an equation too`;
  return { needs: "the guess to have parameters of its own", what, span: shared.span, hint: "declare a second one" };
}

export const supervised: Learner<SupervisedSettings> = {
  name: "supervised",
  summary: "learns a guess at the states from rows in which they were recorded",
  settings: { holdOut: numberSetting(0.3, "above 0 and below 1", (share) => share > 0 && share < 1) },
  needs: { prefers: ({ plan }) => plan.operations.inverse === true },
  refusal: ({ model }) => refusal(model),
  suits: ({ choice }) => choice.plan.operations.inverse === true,
  run,
};

function run(task: FitTask, { holdOut }: SupervisedSettings): Learned {
  const { model, data } = task.problem;
  const kernels = kernelsOf(model, task.fixed);
  const isSplit = Boolean(kernels.mean ?? kernels.covariance);
  const { training, heldOut } = exampleRows(data, isSplit ? holdOut : 0);
  const values = new Map(task.fixed);
  const equations = fitPart(task, { ...data, model: ownPart(withoutInverse(model)) }, values);

  if (kernels.mean) {
    const { meanInputs, states } = examplesAt(task.problem, values, training);
    values.set(kernels.mean.name, fitKernel(kernels.mean, { inputs: meanInputs, outputs: states }));
  }
  if (kernels.covariance) values.set(kernels.covariance.name, new Float64Array(kernels.covariance.shape[0]));
  // A kernel's own examples would make the covariance too small.
  const regression = regressionOf(data, kernels.mean ? heldOut : training, kernels.covariance !== undefined);
  const hasMore = regression.model.parameters.some(({ name }) => !values.has(name));
  const parts = [equations, ...(hasMore ? [fitPart(task, regression, values)] : [])];
  if (kernels.covariance) {
    const { spreadInputs, states, means } = examplesAt(task.problem, values, heldOut);
    const outputs = states.map((state, i) => state - means[i]);
    values.set(kernels.covariance.name, fitKernel(kernels.covariance, { inputs: spreadInputs, outputs }));
  }

  const rows = counted(training.length + heldOut.length, "row");
  const notice = `the guess was learned from ${rows}, and has no standard errors; 'loglik' is that of the equations alone`;
  const found = valuesInOrder(model, withDeclaredStarts(model, values));
  const warnings = parts.flatMap(({ learned }) => learned.warnings);
  const assessment = assess(
    equations.task,
    equations.learned,
    reviewedLikelihood(equations.task.problem, equations.learned.values),
  );
  const { errorPoints } = assessment;
  const named = (part: ParameterValues) =>
    new Map(equations.task.problem.model.parameters.map(({ name }, i) => [name, part[i]]));
  const stderr = named(assessment.stderr);
  const amongAll = (point: ParameterValues) =>
    model.parameters.map(({ name }, i) => named(point).get(name) ?? found[i]);
  return {
    values: found,
    converged: parts.every(({ learned }) => learned.converged),
    iterations: parts.reduce((total, { learned }) => total + learned.iterations, 0),
    warnings,
    assessment: {
      ...assessment,
      errorPoints: errorPoints && {
        ...errorPoints,
        moved: errorPoints.moved.map(amongAll),
        flat: errorPoints.flat.map(amongAll),
      },
      stderr: model.parameters.map(({ name }, i) => stderr.get(name) ?? found[i].map(() => Number.NaN)),
      warnings: [...new Set([...assessment.warnings, ...warnings, notice])],
    },
  };
}
