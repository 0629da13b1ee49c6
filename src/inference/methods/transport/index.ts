// Spantini, Bigoni and Marzouk's (2018) inference by low-dimensional couplings: for each row, a monotone triangular
// map from the standard normal to the old and the new state together.
import { InferenceError } from "../../../diagnostics/index.js";
import { exactIfLinear, type Method, smoothing } from "../../engine/contract.js";
import type { TraceContext } from "../../engine/series-problem.js";

import { runPass } from "./failure.js";
import { TRANSPORT_NAMES, transportFilter } from "./filter.js";
import { refuseModel, refuseSize } from "./refusal.js";
import { reviewMaps } from "./review.js";
import { degreeOf, hasClosedForm, SETTINGS, type TransportSettings } from "./settings.js";
import { variablesOf } from "./variables.js";

export const transport: Method<TransportSettings, "transport"> = {
  name: "transport",
  summary: "monotone triangular maps, for a few states with smooth densities",
  settings: SETTINGS,
  plan: (model, settings) =>
    refuseModel(model) ??
    refuseSize(model, variablesOf(model, { has: () => true }), degreeOf(model, settings), settings.nodes) ?? {
      accuracy: exactIfLinear(model),
      members: settings.particles,
      operations: {
        ...smoothing(transportFilter, TRANSPORT_NAMES),
        paths: (setup, key) => transportFilter(setup).drawPath(key),
        failure(problem, values) {
          if (hasClosedForm(model, settings)) return undefined;
          const build = (stage: TraceContext) => transportFilter({ ...stage.setup(), settings });
          const pass = runPass(problem, { name: "transport pass", values, extras: [], build });
          return pass instanceof InferenceError ? pass : undefined;
        },
      },
      review: reviewMaps,
    },
};
