// Spantini, Bigoni and Marzouk's (2018) inference by low-dimensional couplings: for each row, a monotone triangular
// map from the standard normal to the old and the new state together.
import { InferenceError } from "../../../diagnostics/index.js";
import type { Method } from "../../engine/contract.js";
import type { TraceContext } from "../../engine/problem.js";
import { runPass } from "./failure.js";
import { transportFilter } from "./filter.js";
import { refuseModel, refuseSize } from "./refusal.js";
import { reviewMaps } from "./review.js";
import { degreeOf, hasClosedForm, SETTINGS, type TransportSettings } from "./settings.js";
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
  explainFailure(problem, values) {
    if (hasClosedForm(problem.model, problem.settings as TransportSettings)) return undefined;
    const build = (stage: TraceContext) => stage.filter(stage.parameters).filter as ReturnType<typeof transportFilter>;
    const pass = runPass(problem, { name: "transport pass", values, extras: [], build });
    return pass instanceof InferenceError ? pass : undefined;
  },
};
