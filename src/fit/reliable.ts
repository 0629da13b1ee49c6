// A fit whose method is checked at the estimate, and which goes on with a better method if that one is wanting.
import {
  AGREEMENT,
  type Asked,
  MarginalLikelihood,
  mayGiveWay,
  refuseRough,
  methods,
  type Outcome,
  type Problem,
  reliably,
  reviewedLikelihood,
} from "../inference/index.js";
import { InputError } from "../diagnostics/index.js";
import { hasRegimes, ownParameters } from "../model/index.js";
import { type Assessment, assess } from "./assess.js";
import { occupiedAt } from "./collapse.js";
import { integratesOut, refuseJointFit } from "./joint.js";
import { type FitTask, type Learned, type Learner, verdict } from "./learner.js";
import { LEARNER_MENU } from "./learners.js";
import { chooseProcedure } from "./procedure.js";

export interface Fitted<Review> {
  /** With the method that was found good at the estimate. */
  readonly problem: Problem;
  readonly learner: Learner;
  readonly learned: Learned;
  readonly assessment: Assessment;
  readonly review?: Review;
}

/** Each refit moves the estimate less, so the choice soon settles. */
const MOST_REFITS = 5;
/** An error in the log-likelihood that is too small to reject an estimate. */
const BORNE_OUT = 2;

/** `review` is a run at the estimate that gives more than the log-likelihood, where there is more to give. */
export function fitReliably<Review extends Outcome>(
  given: FitTask,
  asked: Asked<Learner> | undefined,
  review?: (problem: Problem, learned: Learned) => Review | undefined,
): Fitted<Review> {
  refuseNothingSeen(given);
  refuseJointFit(given, asked?.entry);
  const own = ownParameters(given.problem.model, given.fixed);
  let task = given;
  for (let refits = 0; ; refits++) {
    const searched = reliably(task.problem, (problem) => learn({ ...task, problem }, asked));
    const { learner, learned } = searched.found;
    if (learned.assessment) return { problem: searched.problem, learner, learned, assessment: learned.assessment };
    const { problem, found, isSettled, fault } = checked(searched.problem, refits > 0, (one) => {
      if (own.length > 0) return { ...new MarginalLikelihood(one, own).reviewed(learned.values), full: undefined };
      const full = review?.(one, learned);
      const point = one === searched.problem ? learned.ending?.point : undefined;
      const quick = point?.quiet && !mayGiveWay(one.choice) ? { loglik: point.loglik, warnings: [] } : undefined;
      return { full, ...(full ?? quick ?? reviewedLikelihood(one, learned.values)) };
    });
    if (isSettled || refits === MOST_REFITS) {
      const judged = failedFor(learned, collapseOf(learned) ?? (learned.converged && fault));
      const assessment = assess({ ...task, problem: searched.problem }, judged, found);
      return { problem, learner, learned: judged, assessment, review: found.full };
    }
    const start = new Map(problem.model.parameters.map(({ name }, i) => [name, learned.values[i]]));
    task = { ...given, problem, start, isNear: true };
  }
}

function collapseOf({ ending, values }: Learned): string | undefined {
  return ending && hasRegimes(ending.objective.space.model)
    ? occupiedAt(ending.objective, values).collapsed
    : undefined;
}

/** A fault takes the place of whatever the learner said. */
const failedFor = (learned: Learned, fault: string | false | undefined) =>
  fault ? { ...learned, ...verdict(fault) } : learned;

/** A run at the estimate that `searched` gave. Unless that `isSettled`, the search is to go on with `problem`. */
function checked<Found extends Outcome>(searched: Problem, isRefit: boolean, run: (problem: Problem) => Found) {
  let own: Outcome | undefined;
  const { problem, found, isUnchecked } = reliably(searched, (one) => {
    const outcome = run(one);
    if (one !== searched) return outcome;
    own = outcome;
    // A finer run is better judged at its own estimate.
    return outcome.doubt?.isCoarse ? { ...outcome, doubt: undefined } : outcome;
  });
  const { model, choice } = searched;
  const doubt = mayGiveWay(choice) ? own?.doubt : undefined;
  if (doubt?.isCoarse && doubt.settings) {
    const finer = searched.withChoice(methods.spendingMore(model, choice, doubt.settings));
    // The first approximation may be so rough that it agrees by chance. The last refit is the costliest, and seldom moves.
    const again = isRefit ? run(finer) : undefined;
    const isSettled = again !== undefined && !again.doubt && Math.abs(again.loglik - found.loglik) < AGREEMENT;
    return { problem: finer, found: again ?? found, isSettled };
  }
  if (own && doubt?.misleadsFit) {
    const isBorneOut = !(isUnchecked && problem === searched) && Math.abs(found.loglik - own.loglik) < BORNE_OUT;
    return { problem, found, isSettled: true, fault: !isBorneOut && doubt.misleadsFit };
  }
  // More particles measure the log-likelihood better, but the fit has already averaged their noise away.
  const isSame = problem.choice.entry === choice.entry && problem.choice.plan.random;
  return { problem, found, isSettled: problem === searched || isSame };
}

function learn(task: FitTask, asked: Asked<Learner> | undefined) {
  const { problem } = task;
  const own = ownParameters(problem.model, task.fixed);
  refuseRough(problem, own);
  const menu = own.length > 0 ? { ...LEARNER_MENU, entries: LEARNER_MENU.entries.filter(integratesOut) } : LEARNER_MENU;
  const { entry: learner, settings } = chooseProcedure(menu, problem, asked);
  methods.require(problem.model, problem.choice, learner.needs);
  return { learner, learned: learner.run(task, settings) };
}

function refuseNothingSeen({ problem: { data, model }, fixed }: FitTask): void {
  const hasNoNeed =
    fixed.size === model.parameters.length || model.parameters.some(({ prior, perSeries }) => prior && !perSeries);
  if (data.observations > 0 || hasNoNeed) return;
  throw new InputError({ code: "no-rows", message: "every observation is missing, so there is nothing to fit to" });
}
