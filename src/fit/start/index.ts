// Setting a fit up: its space, its objective, and a point where that is finite.
import { brief, InferenceError } from "../../diagnostics/index.js";
import { Breakdown, type ParameterValues } from "../../inference/index.js";
import { checkValues } from "../../model/index.js";
import type { FitTask } from "../learner.js";
import { type Evaluation, type LikelihoodForm, Objective } from "../objective.js";
import { ParameterSpace } from "../space.js";
import { refuseOwnThresholds } from "../thresholds.js";
import { guessValues, isUnskewed } from "./guess.js";
import type { ElementSize } from "./sizes.js";

const DAMPINGS = [1, 0.5, 0.1];
const MOST_ATTEMPTS = 12;
/** How far a start on a bound is moved in: see `offBounds`. */
export const JUST_INSIDE = 4;

/** The held values, then the caller's start values, then the declared ones, and for the rest a guess from the data. */
export function startValues(
  { fixed, start }: FitTask,
  space: ParameterSpace,
  attempt = 0,
  damping = 1,
  sizes = space.sizes,
): ParameterValues {
  const usable = [...start].filter(([name, value]) => !isUnskewed(value, space.sizes.get(name)));
  const given = new Map([...usable, ...fixed]);
  return guessValues(space.model, sizes, { given, declared: true, attempt, damping });
}

/** Whether the caller or the model gave any start value. */
export function hasGivenStart({ start }: FitTask, { axes }: ParameterSpace): boolean {
  return start.size > 0 || axes.some(({ parameter }) => parameter.start);
}

/** The start is finite, and off every bound. Throws the located error if none of those tried is. */
export function prepare(task: FitTask, form?: LikelihoodForm) {
  const space = new ParameterSpace(task.problem, task.fixed);
  refuseOwnThresholds(space);
  const objective = new Objective(task.problem, space, form);
  const guessed = firstFinite(objective, guessedStarts(task, space));
  if (guessed) return { space, objective, start: guessed };
  const start = unitSizedStarts(task, space)
    .map((position) => objective.at(position))
    .reduce((best, found) => (found.value > best.value ? found : best));
  if (start.value > -Infinity) return { space, objective, start };
  const what =
    objective.priors.length > 0
      ? "a prior is 0 or infinite, or the gradient is undefined,"
      : "the gradient is undefined";
  throw noStart(task, objective, `the fit cannot begin: ${what} at every start value tried`);
}

/** The positions that are worth trying as a start, the best guess first. */
export function* guessedStarts(task: FitTask, space: ParameterSpace): Generator<Float64Array> {
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    for (const damping of DAMPINGS) yield space.position(startValues(task, space, attempt, damping));
  }
}

/**
 * The data's units can mislead: they make the rate in exp(−rate × share) as large as the share is small. Modellers tend
 * to write parameters near 1, but that says so little that the best of all these is to be taken.
 */
export function unitSizedStarts(task: FitTask, space: ParameterSpace): Float64Array[] {
  const unitSized = (element: ElementSize) => ({ ...element, size: 1, centre: 0 });
  const sizes = new Map([...space.sizes].map(([name, elements]) => [name, elements.map(unitSized)]));
  return Array.from({ length: 2 * MOST_ATTEMPTS }, (_, attempt) =>
    space.offBounds(space.position(startValues(task, space, attempt, 1, sizes)), JUST_INSIDE),
  );
}

/** A run that is undefined throws its fault. One that has broken down is left to do so, as another method may serve. */
function faultAt(objective: Objective, values: ParameterValues): InferenceError | undefined {
  try {
    return objective.failure(values);
  } catch (error) {
    if (error instanceof InferenceError && !(error instanceof Breakdown)) return error;
    throw error;
  }
}

const MOST_STARTS_SHOWN = 6;

/**
 * What goes wrong at the first start values, or at those that a search has `reached` from them. The first are shown because
 * the user may never have seen them.
 */
export function noStart(
  task: FitTask,
  objective: Objective,
  otherwise: string,
  reached?: ParameterValues,
): InferenceError {
  const { space } = objective;
  const values = startValues(task, space);
  checkValues(space.model, space.named(values));
  const failure = faultAt(objective, reached ?? values);
  const hint = "declare start values, as in 'param a = 0.5'";
  if (!failure) return new InferenceError({ code: "no-start", message: otherwise, hint });
  const free = [...space.named(values)].filter(([name]) => !space.fixed.has(name));
  if (free.length === 0) return failure;
  const shown = free
    .slice(0, MOST_STARTS_SHOWN)
    .map(([name, value]) => `${name} = ${value.length === 1 ? brief(value[0]) : `[${brief(value[0])}, …]`}`);
  const advice = `it began at ${shown.join(", ")}, and found no better start: declare one, as in 'param a > 0 = 0.5'`;
  const [diagnostic] = failure.diagnostics;
  return new InferenceError({
    ...diagnostic,
    hint: diagnostic.hint ? `${diagnostic.hint}; otherwise, ${advice}` : advice,
  });
}

/** A start that owes nothing to the given ones. Each `attempt` gives another. */
export function scatteredStart(objective: Objective, attempt: number): Evaluation | undefined {
  return firstFinite(objective, scatteredGuesses(objective.space, attempt));
}

function* scatteredGuesses(space: ParameterSpace, attempt: number): Generator<Float64Array> {
  const { model, sizes, fixed } = space;
  for (const damping of DAMPINGS)
    yield space.position(guessValues(model, sizes, { given: fixed, declared: false, attempt, damping }));
}

function firstFinite(objective: Objective, guesses: Iterable<Float64Array>): Evaluation | undefined {
  let previous: Float64Array | undefined;
  for (const guess of guesses) {
    const position = objective.space.offBounds(guess, JUST_INSIDE);
    if (previous?.every((x, i) => x === position[i])) continue;
    const found = objective.at(position);
    if (found.value > -Infinity) return found;
    previous = position;
  }
  return undefined;
}
