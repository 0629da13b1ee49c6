// Online learning as a way to fit: one pass over the rows.
import { refusePooled } from "../../inference/index.js";
import type { Learner } from "../learner.js";
import { ParameterSpace } from "../space.js";
import { startValues } from "../start/index.js";
import { OnlineFilter } from "./filter.js";
import { originOf } from "./refusal.js";
import { ONLINE_SETTINGS, type OnlineSettings } from "./settings.js";

export { type Copy, OnlineFilter } from "./filter.js";
export { predictedEstimates } from "./predicted.js";
export { originOf, type OnlineSettings };

const ROWS_PER_REPORT = 100;

export const online: Learner<OnlineSettings> = {
  name: "online",
  summary: "predicts each row and then updates the parameters, in one pass",
  settings: ONLINE_SETTINGS,
  needs: {
    operations: { filter: "take rows one at a time", likelihood: "learn online" },
    prefers: ({ plan }) => plan.accuracy === "exact",
  },
  refusal: (problem) => refusePooled(problem, "learn from each series on its own, or use another optimizer"),
  run(task, settings) {
    const { model, data, choice, seed } = task.problem;
    const setup = { model, choice, seed, values: startValues(task, new ParameterSpace(task.problem, task.fixed)) };
    const fixed = new Set(task.fixed.keys());
    const filter = new OnlineFilter(setup, { settings, fixed, origin: originOf(setup, fixed) });
    const { history } = filter;
    const best = () => filter.setup.values.map((value) => value.slice());
    while (history.rows < data.rows) {
      filter.takeNext(data);
      if (history.rows % ROWS_PER_REPORT !== 0) continue;
      const progress = { iteration: history.rows, total: data.rows, objective: filter.loglik(), best };
      if (task.onProgress?.(progress) === false) break;
    }
    const converged = history.rows === data.rows;
    const outcome = converged
      ? "the parameters are those after one pass over the rows, which need not maximise the likelihood"
      : `the fit did not converge: it was stopped after ${history.rows} of ${data.rows} rows`;
    return { values: best(), converged, iterations: history.rows, warnings: [outcome, ...filter.learningWarnings()] };
  },
};
