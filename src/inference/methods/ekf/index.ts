// The extended Kalman filter: the Kalman filter, with the model made linear at each row's mean.
import { exactIfLinear, type Method } from "../../engine/contract.js";
import { refuseForGaussianFilter } from "../../engine/refusals.js";
import { gaussianOperations, kalmanFilter } from "../../numerics/gaussian/filter.js";

export const ekf: Method<object, "ekf"> = {
  name: "ekf",
  summary: "the extended Kalman filter, which linearises at the mean",
  settings: {},
  plan: (model) =>
    refuseForGaussianFilter(model) ?? {
      accuracy: exactIfLinear(model),
      operations: { ...gaussianOperations((setup) => kalmanFilter(setup)), expectation: "taylor" },
    },
};
