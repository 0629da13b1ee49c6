// No fitting at all: the start values are reported as they are.
import { type Learner, TO_FIT } from "./learner.js";
import { ParameterSpace } from "./space.js";
import { startValues } from "./start/index.js";

export const none: Learner<object> = {
  name: "none",
  summary: "takes the start values as they are",
  settings: {},
  needs: TO_FIT,
  refusal: () => undefined,
  suits: () => false,
  run: (task) => ({
    values: startValues(task, new ParameterSpace(task.problem, task.fixed)),
    converged: false,
    iterations: 0,
    warnings: ["the fit did not converge: the parameters were taken as they stood, and not optimised further"],
  }),
};
