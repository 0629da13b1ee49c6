// Spantini, Bigoni and Marzouk's (2018) inference by low-dimensional couplings: for each row, a monotone triangular
// map from the standard normal to the old and the new state together.
import type { Method } from "../method.js";
import { transportFilter } from "./filter.js";
import { refuseModel, refuseSize } from "./refusal.js";
import { reviewMaps } from "./review.js";
import { degreeOf, SETTINGS, type TransportSettings } from "./settings.js";
import { variablesOf } from "./variables.js";

export const transport: Method<TransportSettings> = {
  name: "transport",
  summary: "monotone triangular maps, for a few states with smooth densities",
  settings: SETTINGS,
  stochastic: false,
  smoothsByDraws: true,
  // A degree makes it search for the maps, where it would otherwise write them down.
  onLinearModels: { agreement: "exact", settings: { degree: 1, tolerance: 1e-12 } },
  refusal: (model, settings) =>
    refuseModel(model) ??
    refuseSize(model, variablesOf(model, { has: () => true }), degreeOf(model, settings), settings.nodes),
  suits: () => false,
  build: transportFilter,
  review: reviewMaps,
};
