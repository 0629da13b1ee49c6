// The default checks itself: where a run is in doubt it spends more, or moves to a better method, and fails if none is good.
import { InferenceError } from "../../diagnostics/index.js";
import { meanOf } from "../../plain/numbers.js";
import type { SeriesEstimate } from "../queries/states.js";
import type { Doubt, Findings } from "./contract.js";
import type { Outcome } from "./likelihood.js";
import { type Choice, MethodChooser } from "./needs.js";
import { Problem } from "./problem.js";

/** A run whose numbers mean nothing. */
export class Breakdown extends InferenceError {
  constructor(readonly doubt: Doubt) {
    super({ code: "broken-down", message: doubt.reason, hint: doubt.hint });
  }
}

export function warningsOf({ doubt, warnings = [] }: Findings): readonly string[] {
  if (!doubt || doubt.grade === "unsure") return warnings;
  return [doubt.hint ? `${doubt.reason}: ${doubt.hint}` : doubt.reason, ...warnings];
}

/** The code of a fault in the model, which no other method would mend. */
export const ENDLESS_GROWTH = "forecast-diverged";

/** Two methods agree if their log-likelihoods are this close, beyond their Monte Carlo errors. */
export const AGREEMENT = 0.3;
/** And if any states that they give are this close. */
const NEARNESS = 0.1;
/** An estimate from draws that is so far below another method's has missed a mode, and is not the better one. */
const SHORTFALL = 2;

/** A run that gives none of these, as a search does, stands unless it fails. */
export interface Compared extends Partial<Outcome> {
  readonly estimates?: readonly SeriesEstimate[];
}

export interface Posed<Self> extends Pick<Problem, "model" | "choice"> {
  withChoice(choice: Choice): Self;
}

export function mayGiveWay({ isNamed, plan }: Choice): boolean {
  return !isNamed && plan.accuracy !== "exact";
}

/**
 * What `run` finds with the first method that passes its own review. A method that was named is the only one tried.
 * `isUnchecked` is set where the answer is in some doubt, and stands only for want of a better one.
 */
export function firstReliable<Task extends Posed<Task>, Found extends object & Compared>(
  chooser: MethodChooser,
  given: Task,
  run: (problem: Task) => Found,
): { problem: Task; found: Found; isUnchecked?: boolean } {
  const { model, choice: first } = given;
  if (!mayGiveWay(first)) return { problem: given, found: run(given) };
  const waiting = [first, ...chooser.fallbacks(model, first)];
  const reasons = new Map<string, string>();
  let standing: { problem: Task; found: Found } | undefined;
  let fault: InferenceError | undefined;
  for (let choice = waiting.shift(); choice; choice = waiting.shift()) {
    const problem = choice === first ? given : given.withChoice(choice);
    const { found, error } = attempt(() => run(problem));
    const doubt = error instanceof Breakdown ? error.doubt : found?.doubt;
    // An error says more than a likelihood of zero does.
    if (fault && found?.impossible) break;
    if (doubt?.isFinal) throw error;
    fault = doubt ? undefined : error;
    // A method that approximates nothing meets only the model's own faults.
    if (fault && !standing && (choice.plan.accuracy === "unbiased" || fault.diagnostics[0].code === ENDLESS_GROWTH))
      break;
    if (found && (!doubt || (doubt.grade === "unsure" && !doubt.isCoarse))) {
      if (standing && agree(standing.found, found)) return standing;
      if (!doubt) return { problem, found };
      if (!standing || lead(found, standing.found) > -SHORTFALL) standing = { problem, found };
    }
    const isRepeat = reasons.has(choice.entry.name);
    reasons.set(choice.entry.name, doubt?.reason ?? error?.diagnostics[0].message ?? "");
    // While there is an answer that may well be right, a method that has broken down gets only one more try.
    const more =
      doubt?.settings &&
      !(standing && isRepeat && doubt.grade === "broken") &&
      chooser.spendingMore(model, choice, doubt.settings);
    // Another method that draws nothing is cheaper than more draws.
    if (more) waiting.splice(waiting.findLastIndex(({ plan }) => !plan.random) + 1, 0, more);
  }
  if (standing) return { ...standing, isUnchecked: true };
  throw (
    fault ??
    new InferenceError({
      code: "no-reliable-method",
      message: `no method gives a reliable answer here:${[...reasons].map(([name, reason]) => `\n  with '${name}', ${reason}`).join("")}`,
      hint: "check the data and the parameters at any row named, narrow a very wide start, or name a method and its settings with --method",
    })
  );
}

function attempt<Found>(run: () => Found): { found?: Found; error?: InferenceError } {
  try {
    return { found: run() };
  } catch (error) {
    if (error instanceof InferenceError) return { error };
    throw error;
  }
}

const lead = ({ loglik = Number.NaN }: Compared, other: Compared) => loglik - (other.loglik ?? Number.NaN);

function agree(one: Compared, other: Compared): boolean {
  const error = Math.hypot(...[one, other].map(({ diagnostics }) => Number(diagnostics?.loglikError ?? 0)));
  const drawn = Math.min(...[one, other].map(({ diagnostics }) => Number(diagnostics?.minEss ?? Infinity)));
  const isNear = (estimated: SeriesEstimate, i: number) =>
    !(distanceBetween(estimated, other.estimates?.[i] ?? estimated) > NEARNESS + 1 / Math.sqrt(drawn));
  return Math.abs(lead(one, other)) <= AGREEMENT + 2 * error && (one.estimates ?? []).every(isNear);
}

/** The root mean square difference of the means, in deviations, and of the deviations' logarithms. */
function distanceBetween(one: SeriesEstimate, other: SeriesEstimate): number {
  const squares = one.mean.map(
    (mean, i) => ((mean - other.mean[i]) / other.sd[i]) ** 2 + Math.log(one.sd[i] / other.sd[i]) ** 2,
  );
  return Math.sqrt(meanOf(squares.filter(Number.isFinite)));
}
