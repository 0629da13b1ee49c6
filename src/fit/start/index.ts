// Setting a fit up: its space, its objective, and a point where that is finite.
import { brief, InferenceError } from "../../diagnostics/index.js";
import type { ParameterValues } from "../../inference/index.js";
import { checkValues } from "../../model/index.js";
import type { FitTask } from "../learner.js";
import { type Evaluation, type LikelihoodForm, Objective } from "../objective.js";
import { ParameterSpace } from "../space.js";
import { guessValues, isUnskewed } from "./guess.js";
import type { ElementSize } from "./sizes.js";

export interface Prepared {
  readonly space: ParameterSpace;
  readonly objective: Objective;
  /** Finite, and off every bound. */
  readonly start: Evaluation;
}

const DAMPINGS = [1, 0.5, 0.1];
const MOST_ATTEMPTS = 12;
/** How far a start on a bound is moved in: see `offBounds`. */
const JUST_INSIDE = 4;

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

/** Throws the located error if the objective is finite at none of the starts tried. */
export function prepare(task: FitTask, form?: LikelihoodForm): Prepared {
  const space = new ParameterSpace(task.problem, task.fixed);
  const objective = new Objective(task.problem, space, form);
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    const start = firstFinite(objective, (damping) => startValues(task, space, attempt, damping));
    if (start) return { space, objective, start };
  }
  const start = unitSizedStarts(task, space)
    .map((position) => objective.at(position))
    .reduce((best, found) => (found.value > best.value ? found : best));
  if (start.value > -Infinity) return { space, objective, start };
  const values = startValues(task, space);
  checkValues(space.model, space.named(values));
  const failure = objective.failure(values);
  throw failure ? withStartHint(failure, space, values) : noStart(objective);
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

const MOST_STARTS_SHOWN = 6;

/** The fault may lie in values that the user never saw. */
export function withStartHint(failure: InferenceError, space: ParameterSpace, values: ParameterValues): InferenceError {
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
  const { model, sizes, fixed } = objective.space;
  return firstFinite(objective, (damping) =>
    guessValues(model, sizes, { given: fixed, declared: false, attempt, damping }),
  );
}

function firstFinite(objective: Objective, guess: (damping: number) => ParameterValues): Evaluation | undefined {
  const { space } = objective;
  let previous: Float64Array | undefined;
  for (const damping of DAMPINGS) {
    const position = space.offBounds(space.position(guess(damping)), JUST_INSIDE);
    if (previous?.every((x, i) => x === position[i])) break;
    const found = objective.at(position);
    if (found.value > -Infinity) return found;
    previous = position;
  }
  return undefined;
}

function noStart({ priors }: Objective): InferenceError {
  const what =
    priors.length > 0 ? "a prior is 0 or infinite, or the gradient is undefined," : "the gradient is undefined";
  return new InferenceError({
    code: "no-start",
    message: `the fit cannot begin: ${what} at every start value tried`,
    hint: "declare start values, as in 'param a = 0.5'",
  });
}
