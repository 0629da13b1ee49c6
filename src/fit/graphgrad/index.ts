// GraphGrad: finding the few terms of a polynomial transition, by the gradient of a filter's likelihood.
import { badSetting, choiceSetting, InferenceError, nonNegative, positive } from "../../diagnostics/index.js";
import { type SettingsOf, wholeSetting } from "../../diagnostics/index.js";
import { withDeclaredStarts } from "../../model/index.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import { describePolynomial } from "./equations.js";
import { searchAsPublished } from "./published.js";
import { searchScaled } from "./scaled.js";
import { settingOf } from "./setting.js";

/** What is left out depends on the form. */
const SETTINGS = {
  form: choiceSetting("scaled", ["scaled", "series", "batched"]),
  penalty: nonNegative(undefined),
  steps: wholeSetting(undefined, 12),
  rate: positive(undefined),
  batches: wholeSetting(undefined, 1, 100_000),
};
type GraphGradSettings = SettingsOf<typeof SETTINGS>;

function refuseIdleSettings({ form, rate, batches }: GraphGradSettings): void {
  const idle = (name: string) => badSetting(`the ${form} form of 'graphgrad' has no setting '${name}'`);
  if (rate !== undefined && form === "scaled") throw idle("rate");
  if (batches !== undefined && form !== "batched") throw idle("batches");
}

function overflowed({ form }: GraphGradSettings): InferenceError {
  return new InferenceError({
    code: "overflow",
    message: "'graphgrad' reached only polynomials under which the filter's likelihood is never finite",
    hint:
      form === "scaled"
        ? "check the noise levels and the start against the data, or give start values"
        : `the ${form} form often does from its random start: give start values, or use the default form`,
  });
}

function run(task: FitTask, settings: GraphGradSettings): Learned {
  refuseIdleSettings(settings);
  const { problem, fixed } = task;
  const { model } = problem;
  const setting = settingOf(model, fixed);
  const { name } = setting.polynomial;
  const valuesWith = (coefficients: Float64Array) =>
    model.parameters.map((parameter) => fixed.get(parameter.name) ?? coefficients);
  const given = withDeclaredStarts(model, new Map([...task.start, ...fixed])).get(name);
  const search = settings.form === "scaled" ? searchScaled : searchAsPublished;
  const { coefficients, iterations, unsettled } = search({ task, setting, given, valuesWith }, settings);
  if (!coefficients) throw overflowed(settings);
  return {
    values: valuesWith(coefficients),
    ...verdict(unsettled),
    iterations,
    held: new Map([[name, Uint8Array.from(coefficients, (coefficient) => Number(coefficient === 0))]]),
    discovery: describePolynomial(setting, coefficients),
  };
}

export const graphgrad: Learner<GraphGradSettings> = {
  name: "graphgrad",
  summary: "finds the few terms of a polynomial transition",
  settings: SETTINGS,
  // Weighing one term needs a likelihood that is smooth, and free of Monte Carlo error.
  needs: { ...TO_FIT, prefers: ({ plan }) => !plan.random && plan.operations.predictive !== undefined },
  // What it can take depends on which parameters are held, so `run` refuses.
  run,
};
