// The projected filter and smoother: the Kalman ones, on the exact moments of 'ridges' and 'radial' functions.
import type { Model, Series } from "../../../model/index.js";
import { exactIfLinear, type Method, type Setup } from "../../engine/contract.js";
import { type Refusal, refuse, refuseForGaussianFilter } from "../../engine/refusals.js";
import { gaussianOperations } from "../../numerics/gaussian/filter.js";
import { regressionFilter, reviewRegression } from "../../numerics/gaussian/regression-filter.js";
import { projectedForecast } from "./forecast.js";
import { closedFormObstacle } from "./form.js";
import { projectedRegression } from "../../numerics/gaussian/projected-moments.js";

const isState = ({ role }: Series) => role === "state";

function refusal(model: Model): Refusal | undefined {
  const { whole, start, angle } = model.structure;
  const obstacle = () =>
    closedFormObstacle(model, model.transitions, isState) ?? closedFormObstacle(model, model.observations, isState);
  return (
    refuseForGaussianFilter(model) ??
    refuse("noise that does not depend on the states", whole.stateDependentNoise) ??
    refuse("series that do not wrap", angle) ??
    refuse("a linear start", start.nonlinear) ??
    refuse("means that are linear but for 'ridges' and 'radial' functions", whole.nonlinear && obstacle())
  );
}

const build = (setup: Setup) =>
  regressionFilter(setup, {
    readsGraph: true,
    regress: ({ apply }, mean, covariance) => projectedRegression(apply, mean, covariance),
    staysPositive: true,
  });

export const projected: Method<object, "projected"> = {
  name: "projected",
  summary: "the projected filter, with exact moments for 'ridges' and 'radial' functions",
  settings: {},
  plan: (model) =>
    refusal(model) ?? {
      accuracy: exactIfLinear(model),
      suits: model.structure.whole.nonlinear && "the moments of the nonlinear functions have closed forms",
      operations: { ...gaussianOperations(build), momentStep: projectedForecast(model), expectation: "projected" },
      review: reviewRegression,
    },
};
