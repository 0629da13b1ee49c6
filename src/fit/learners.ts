// The table of ways to fit.
import type { Menu } from "../inference/index.js";
import { ASCENT_LEARNERS } from "./ascent/index.js";
import { em } from "./em/index.js";
import { gppca } from "./gppca/index.js";
import { graphgrad } from "./graphgrad/index.js";
import { interaction } from "./interaction/index.js";
import { iterated } from "./iterated/index.js";
import { lbfgsLearner } from "./lbfgs/index.js";
import { type Learner, TO_FIT, verdict } from "./learner.js";
import { online } from "./online/index.js";
import { ParameterSpace } from "./space.js";
import { startValues } from "./start/index.js";
import { supervised } from "./supervised/index.js";

/** No fitting at all. */
const none: Learner<object> = {
  name: "none",
  summary: "takes the start values as they are",
  settings: {},
  needs: TO_FIT,
  run: (task) => ({
    values: startValues(task, new ParameterSpace(task.problem, task.fixed)),
    ...verdict("the parameters were taken as they stood, and not optimised further"),
    iterations: 0,
  }),
};

/** In order of preference. */
export const LEARNERS: readonly Learner[] = [
  supervised,
  lbfgsLearner,
  iterated,
  ...ASCENT_LEARNERS,
  em,
  graphgrad,
  gppca,
  interaction,
  online,
  none,
];

export const LEARNER_MENU: Menu<Learner> = { noun: "optimizer", entries: LEARNERS };
