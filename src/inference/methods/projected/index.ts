// The projected filter and smoother: the Kalman ones, on the exact moments of 'ridges' and 'radial' functions.
import type { Model, Series } from "../../../model/index.js";
import { refuseForGaussianFilter } from "../ekf/index.js";
import { type Method, type Refusal, refuse } from "../../engine/contract.js";
import { regressionFilter } from "../../numerics/gaussian/regression-filter.js";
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

export const projected: Method<object> = {
  name: "projected",
  summary: "the projected filter, with exact moments for 'ridges' and 'radial' functions",
  settings: {},
  stochastic: false,
  predictsGaussian: true,
  onLinearModels: { agreement: "exact" },
  refusal,
  suits: ({ structure }) => structure.name === "nonlinear-gaussian",
  build: (setup) =>
    regressionFilter(setup, {
      regress: ({ apply }, mean, covariance) => projectedRegression(apply, mean, covariance),
      staysPositive: true,
    }),
  momentStep: projectedForecast,
};
