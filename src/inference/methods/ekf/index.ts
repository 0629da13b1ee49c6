// The extended Kalman filter: the Kalman filter, with the model made linear at each row's mean.
import type { Model } from "../../../model/index.js";
import { type Method, type Refusal, refuse, refuseDiffuse } from "../../engine/contract.js";
import { kalmanFilter } from "../../numerics/gaussian/filter.js";

/** What no filter that holds a single Gaussian can take, however it makes the model linear. */
export function refuseForGaussianFilter(model: Model): Refusal | undefined {
  const { whole, observation, constraint } = model.structure;
  return (
    refuse("Gaussian noise", whole.nonGaussian) ??
    // A linear update learns nothing from the size of a residual, so it would never find a volatility.
    refuse("observation noise that does not depend on the states", observation.stateDependentNoise) ??
    refuse("states that are free to take any value", constraint) ??
    // A diffuse start has no mean to linearise around.
    refuseDiffuse(model)
  );
}

export const ekf: Method<object> = {
  name: "ekf",
  summary: "the extended Kalman filter, which linearises at the mean",
  settings: {},
  stochastic: false,
  predictsGaussian: true,
  onLinearModels: { agreement: "exact" },
  refusal: refuseForGaussianFilter,
  suits: ({ structure }) => structure.name === "nonlinear-gaussian",
  build: (setup) => kalmanFilter(setup),
};
