// The table of ways to fit.
import type { Menu } from "../inference/index.js";
import { ASCENT_LEARNERS } from "./ascent/index.js";
import { em } from "./em/index.js";
import { gppca } from "./gppca/index.js";
import { graphgrad } from "./graphgrad/index.js";
import { interaction } from "./interaction/index.js";
import { lbfgsLearner } from "./lbfgs/index.js";
import { type Learner } from "./learner.js";
import { none } from "./none.js";
import { online } from "./online/index.js";
import { supervised } from "./supervised/index.js";

/** In order of preference. */
export const LEARNERS: readonly Learner[] = [
  supervised,
  lbfgsLearner,
  ...ASCENT_LEARNERS,
  em,
  graphgrad,
  gppca,
  interaction,
  online,
  none,
];

export const LEARNER_MENU: Menu<Learner> = { noun: "optimizer", entries: LEARNERS };
