// The unscented Kalman filter, for nonlinear models with Gaussian noise and few states.
import { counted, nonNegative, numberSetting, type SettingsOf } from "../../../diagnostics/index.js";
import { type Model, stateLayout } from "../../../model/index.js";
import { exactIfLinear, type Method } from "../../engine/contract.js";
import { needsEnsemble } from "../../engine/limits.js";
import { type Refusal, refuse, refuseForGaussianFilter } from "../../engine/refusals.js";
import { gaussianOperations } from "../../numerics/gaussian/filter.js";
import { reviewRegression, unscentedFilter } from "../../numerics/gaussian/regression-filter.js";
import type { Weights } from "../../numerics/gaussian/unscented.js";

const SETTINGS = {
  // Rounding errors in the mean grow as 1 / alpha².
  alpha: numberSetting(1, "from 0.0001 to 10", (alpha) => alpha >= 1e-4 && alpha <= 10),
  beta: nonNegative(1),
  /** By default 3 − n for n states, which matches a Gaussian's fourth moment along each direction. */
  kappa: numberSetting(undefined, "that is finite", () => true),
};
type UnscentedSettings = SettingsOf<typeof SETTINGS>;

function weightsFor(model: Model, { alpha, beta, kappa }: UnscentedSettings): Weights {
  const spread = kappa === undefined ? 3 : stateLayout(model).size + kappa;
  return { reach: alpha * Math.sqrt(spread), shiftWeight: beta - alpha ** 2 };
}

function refuseKappa(model: Model, { kappa = 0 }: UnscentedSettings): Refusal | undefined {
  const { size } = stateLayout(model);
  if (size + kappa > 0) return undefined;
  return { needs: `'kappa' above ${-size} for ${counted(size, "state")}`, what: `it is ${kappa}`, span: model.span };
}

export const ukf: Method<UnscentedSettings, "ukf"> = {
  name: "ukf",
  summary: "the unscented Kalman filter, which follows sigma points",
  settings: SETTINGS,
  plan: (model, settings) =>
    refuseForGaussianFilter(model) ??
    // A variance averaged over the points can be negative, as the central point's weight is.
    refuse("noise that does not depend on the states", model.structure.whole.stateDependentNoise) ??
    refuseKappa(model, settings) ?? {
      accuracy: exactIfLinear(model),
      suits:
        !needsEnsemble(model) && model.structure.name !== "linear-gaussian"
          ? "the model is nonlinear, with Gaussian noise"
          : undefined,
      operations: {
        ...gaussianOperations((setup) => unscentedFilter(setup, weightsFor(model, settings))),
        expectation: "joint",
      },
      review: reviewRegression,
    },
};
