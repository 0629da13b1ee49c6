// The table of ways to fit, and choosing among them.
import { didYouMean, InputError, listed } from "../diagnostics/index.js";
import { readSettings } from "../diagnostics/settings.js";
import { type Problem } from "../inference/index.js";
import type { MethodCall } from "../model/index.js";
import { ASCENT_LEARNERS } from "./ascent/index.js";
import { em } from "./em/index.js";
import { gppca } from "./gppca/index.js";
import { graphgrad } from "./graphgrad/index.js";
import { interaction } from "./interaction/index.js";
import { lbfgsLearner } from "./lbfgs/index.js";
import { type Learner, refusedBy } from "./learner.js";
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

export interface LearnerChoice {
  readonly learner: Learner;
  /** Every setting, with defaults filled in. */
  readonly settings: unknown;
  readonly call: MethodCall;
}

/** Checks a name and its settings, which needs no data. */
export function readLearner(call: MethodCall): LearnerChoice {
  const learner = LEARNERS.find(({ name }) => name === call.name);
  if (learner) return { learner, settings: readSettings(call, learner.settings), call };
  const names = LEARNERS.map(({ name }) => name);
  throw new InputError({
    code: "unknown-optimizer",
    message: `there is no optimizer '${call.name}'`,
    span: call.span,
    hint: didYouMean(call.name, names) ?? `the optimizers are ${listed(names, "and")}`,
  });
}

/** The learner that was asked for, if it can take the problem; without one, the first that suits. */
export function chooseLearner(problem: Problem, asked: LearnerChoice | undefined): LearnerChoice {
  const suited = () => LEARNERS.find((learner) => learner.suits(problem)) ?? lbfgsLearner;
  const choice = asked ?? readLearner({ name: suited().name, settings: {} });
  const refusal = choice.learner.refusal(problem, choice.settings);
  if (!refusal) return choice;
  throw refusedBy(choice.learner.name, refusal);
}
