// The extended Kalman filter: the Kalman filter, with the model made linear at each row's mean.
import { type Method, refuse, refuseDiffuse } from "../method.js";
import { kalmanFilter } from "./filter.js";

export const ekf: Method<object> = {
  name: "ekf",
  summary: "the extended Kalman filter, which linearises at the mean",
  settings: {},
  stochastic: false,
  onLinearModels: { agreement: "exact" },
  refusal: (model) =>
    refuse("Gaussian noise", model.structure.whole.nonGaussian) ??
    refuseDiffuse(model) ??
    refuse("states that are free to take any value", model.structure.constraint),
  suits: () => true,
  build: (setup) => kalmanFilter(setup),
};
