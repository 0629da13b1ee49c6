// Exact inference for linear models with Gaussian noise.
import { counted } from "../../diagnostics/index.js";
import { type Model, parameterShapes, probe } from "../../model/index.js";
import { type Method, refuse } from "../method.js";
import { augmentedStart } from "./augmented-start.js";
import { kalmanFilter } from "./filter.js";

interface KalmanSettings {
  /** Worked out from the data: see `augmentedStart`. */
  readonly vagueAbove?: number;
}

/** A start variance this many times that of a typical change would cost the covariance over six of its digits. */
const VAGUE = 1e6;

function largestStartVariance(model: Model): number {
  const parameterShape = parameterShapes(model.parameters);
  const rules = new Set(model.start.steps.flatMap((step) => (step.kind === "law" ? [step.rule] : [])));
  const covariances = [...rules].map((rule) => probe(rule.law, { parameterShape }).result.gaussian?.covariance);
  return covariances.reduce(
    (largest, covariance) => covariance?.data?.reduce((a, b) => Math.max(a, b), largest) ?? largest,
    0,
  );
}

export const kalman: Method<KalmanSettings> = {
  name: "kalman",
  summary: "the exact Kalman filter",
  settings: {},
  stochastic: false,
  onLinearModels: { agreement: "exact" },
  refusal: ({ structure: { whole, angle, constraint } }) =>
    refuse("Gaussian noise", whole.nonGaussian) ??
    refuse("a linear model", whole.nonlinear ?? angle) ??
    refuse("noise that does not depend on the states", whole.stateDependentNoise) ??
    refuse("states that are free to take any value", constraint),
  suits: () => true,
  adapt(settings, { model, scales }) {
    const smallest = scales.reduce((a, b) => Math.min(a, b));
    // A power of ten, so that similar data share one compiled program.
    const vagueAbove = 10 ** Math.floor(Math.log10(VAGUE * smallest ** 2));
    return largestStartVariance(model) > vagueAbove ? { vagueAbove } : settings;
  },
  build: (setup) => kalmanFilter(setup, augmentedStart(setup, setup.settings.vagueAbove)),
  review({ monitors }) {
    const unsettled = monitors.unsettled?.[0];
    if (!unsettled) return {};
    const what = counted(unsettled, "combination");
    return {
      warnings: [
        `the data says nothing about ${what} of the diffuse states: what depends on that is undefined, and the log-likelihood leaves it out`,
      ],
    };
  },
};
