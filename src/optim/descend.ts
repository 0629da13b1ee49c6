// The loop that drives a gradient optimiser over an objective that may be noisy, and undefined in places.
import { badSetting, InputError, positive, shareSetting, wholeSetting } from "../diagnostics/index.js";
import { History, type Stretch } from "./history.js";
import { failAtStart } from "./lbfgs.js";
import { type Groups, type Optimizer, readOptions } from "./optimizer.js";
import { l1Penalty, penalisedSlopes, softThreshold } from "./proximal.js";
import type { Schedule } from "./schedules.js";
import { dot, type Point, zerosLike } from "./vector.js";

/** `step` counts from 1, and can seed the noise. A value or gradient that is not finite rejects the step. */
export type NoisyObjective = (x: Float64Array, step: number) => { value: number; gradient: Float64Array };

/** What `onIteration` is told after a step of `descend`. */
export interface DescentProgress {
  readonly iteration: number;
  /** The latest value that was finite. */
  readonly value: number;
  /** The position that stopping now would give. */
  best(): Float64Array;
}

/** The options of `descend`. */
export interface DescentOptions {
  readonly optimizer: Optimizer;
  /** The most steps, rejected ones included. Default 1000. */
  readonly steps?: number;
  readonly schedule?: Schedule;
  /** A longer gradient is shortened to this length. No limit by default. */
  readonly clip?: number;
  /** A factor on the moves, for all coordinates or for each. */
  readonly rates?: number | ArrayLike<number>;
  readonly groups?: Groups;
  /** The weight of a penalty on |x|, for all coordinates or for each. It is applied by a proximal step. */
  readonly l1?: number | ArrayLike<number>;
  /** The result is the mean position over this last share of the steps. With 0 it is the last. Default 0.5. */
  readonly average?: number;
  /**
   * Converged means that each component of the mean gradient, together with its standard error, is within this:
   * one number for all coordinates, or one for each. Without it, every step is run.
   */
  readonly gradientTolerance?: number | ArrayLike<number>;
  /** Called after each step. Returning true stops the descent. */
  readonly onIteration?: (progress: DescentProgress) => boolean | void;
}

/** Where `descend` ended, and why. */
export interface DescentResult {
  position: Float64Array;
  /** The mean over the steps that were averaged, with the penalty. */
  value: number;
  /** The mean over the same steps, less what the penalty balances. */
  gradient: Float64Array;
  /** The standard error of `gradient`. */
  gradientError: Float64Array;
  iterations: number;
  /** How many steps met a value or a gradient that was not finite. */
  rejected: number;
  /** `stalled`: many steps in a row were rejected. `worsened`: the run ended clearly above its best, which is kept. */
  status: "converged" | "iteration-limit" | "stopped" | "stalled" | "worsened";
}

const DESCENT_SETTINGS = {
  steps: wholeSetting(1000, 1),
  clip: positive(undefined),
  average: shareSetting(0.5),
};

/** Each rejection halves the last move, so after this many the move is not to blame. */
const MOST_REJECTED_IN_A_ROW = 30;
/** A standard error from fewer steps is not to be trusted. */
const FEWEST_TO_JUDGE = 10;
/** The share of the run that is judged where nothing is averaged. */
const JUDGED_SHARE = 0.1;

/** Minimises `objective`, plus the L1 penalty if there is one. */
export function descend(objective: NoisyObjective, start: ArrayLike<number>, options: DescentOptions): DescentResult {
  const {
    optimizer,
    schedule,
    groups,
    onIteration,
    rates: givenRates,
    l1: givenL1,
    gradientTolerance,
    ...numbers
  } = options;
  const { steps, clip, average } = readOptions("descend", numbers, DESCENT_SETTINGS);
  let position: Float64Array = Float64Array.from(start);
  const rates = forEachCoordinate("rates", givenRates ?? 1, position);
  const l1 = forEachCoordinate("l1", givenL1 ?? 0, position);
  const tolerances = forEachCoordinate("gradientTolerance", gradientTolerance ?? 0, position);
  let state = optimizer.init(position, groups);
  const history = new History();
  let accepted: Point | undefined;
  let [iterations, rejected, rejectedInARow] = [0, 0, 0];

  function advance(from: Point): Float64Array {
    const update = optimizer.update(clipped(from.gradient, clip), state, from.position);
    state = update.state;
    const pace = schedule?.(iterations, steps) ?? 1;
    return from.position.map((value, i) => {
      const factor = pace * rates[i];
      return softThreshold(value + factor * update.move[i], l1[i] && factor * update.gain[i] * l1[i]);
    });
  }

  const latest = () => underPenalty(history.tail(average || JUDGED_SHARE), l1);

  function finish(status: DescentResult["status"]): DescentResult {
    if (!accepted) failAtStart();
    const tail = latest();
    const worsened = history.lowerThan(history.recentValue) !== undefined;
    // The average is not the best if the run went wrong, nor if it was still falling fast.
    const mayDoBetter = status !== "converged" && (worsened || average > 0);
    const better = mayDoBetter ? history.lowerThan(worsened ? history.recentValue : tail.value) : undefined;
    const { value, gradient, gradientError, position: mean } = better ? underPenalty(better, l1) : tail;
    const last = rejectedInARow === 0 && position.every(Number.isFinite) ? position : accepted.position;
    return {
      position: better || average > 0 ? mean : last.slice(),
      value,
      gradient,
      gradientError,
      iterations,
      rejected,
      status: worsened && status === "iteration-limit" ? "worsened" : status,
    };
  }

  while (iterations < steps) {
    iterations++;
    const sample = sampleAt(objective, position, iterations, l1);
    if (sample) {
      accepted = sample;
      rejectedInARow = 0;
      history.add(sample);
      position = advance(sample);
    } else {
      // The optimiser never sees the failure: one NaN would ruin its state for good.
      rejected++;
      if (++rejectedInARow === MOST_REJECTED_IN_A_ROW) return finish("stalled");
      if (accepted) position = halfway(accepted.position, position);
    }
    if (!accepted) continue;
    const progress = { iteration: iterations, value: accepted.value, best: () => finish("stopped").position };
    if (onIteration?.(progress) === true) return finish("stopped");
    const isDue = sample && gradientTolerance !== undefined && history.count % FEWEST_TO_JUDGE === 0;
    if (isDue && isLevel(latest(), tolerances)) return finish("converged");
  }
  return finish("iteration-limit");
}

/** A small mean is not enough: it must also be known precisely, or noise could hide a slope. */
function isLevel({ count, gradient, gradientError }: Stretch, tolerances: Float64Array): boolean {
  return count >= FEWEST_TO_JUDGE && gradient.every((slope, i) => Math.hypot(slope, gradientError[i]) <= tolerances[i]);
}

function sampleAt(objective: NoisyObjective, position: Float64Array, step: number, l1: Float64Array) {
  if (!position.every(Number.isFinite)) return undefined;
  const { value, gradient } = objective(position.slice(), step);
  if (gradient.length !== position.length) {
    const message = `the gradient has ${gradient.length} components, but the position has ${position.length}`;
    throw new InputError({ code: "gradient-size", message });
  }
  // Optimisers square the gradient, so its square must be finite too.
  if (!Number.isFinite(value) || !Number.isFinite(dot(gradient, gradient))) return undefined;
  return { position, value: value + l1Penalty(l1, position), gradient: Float64Array.from(gradient) };
}

/** A penalised coordinate that was mostly 0 is 0. */
function underPenalty(stretch: Stretch, l1: Float64Array): Stretch {
  const position = stretch.position.map((value, i) => (l1[i] > 0 && stretch.atZero[i] >= 0.5 ? 0 : value));
  return { ...stretch, position, gradient: penalisedSlopes(stretch.gradient, l1, position) };
}

export function clipped(gradient: Float64Array, limit: number | undefined): Float64Array {
  if (limit === undefined) return gradient;
  const factor = Math.min(1, limit / Math.sqrt(dot(gradient, gradient)));
  return gradient.map((value) => factor * value);
}

function halfway(good: Float64Array, bad: Float64Array): Float64Array {
  return good.map((value, i) => (Number.isFinite(bad[i]) ? (value + bad[i]) / 2 : value));
}

function forEachCoordinate(name: string, given: number | ArrayLike<number>, position: Float64Array): Float64Array {
  const values = typeof given === "number" ? zerosLike(position).fill(given) : Float64Array.from(given);
  if (values.length === position.length && values.every((value) => value >= 0 && value < Infinity)) return values;
  const message = `'${name}' must be a number that is 0 or more, or one for each of the ${position.length} coordinates`;
  throw badSetting(message);
}
