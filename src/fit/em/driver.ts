// The loop of any expectation-maximisation: it repeats, speeds up, checks and stops, and knows nothing of the model.
import { addScaled, dot } from "../../optim/vector.js";

/** A position holds the free parameters, in coordinates in which any finite point is worth trying. */
export interface EmSteps<Statistics> {
  /** The E step, and the objective at the position. Absent where the model is undefined. */
  expect(position: Float64Array): { readonly objective: number; readonly statistics: Statistics } | undefined;
  /** The M step: a position at which the expected complete-data objective is no lower. */
  maximise(statistics: Statistics, position: Float64Array): Float64Array;
}

export interface EmState {
  /** How many M steps there have been. */
  readonly iterations: number;
  readonly position: Float64Array;
  readonly objective: number;
}

export interface EmOptions {
  /** The most M steps. */
  readonly steps: number;
  /** It stops when the objective seems to have less than this left to gain. */
  readonly tolerance: number;
  /** Whether to extrapolate after every second step, by SQUAREM (Varadhan and Roland, 2008). */
  readonly accelerate?: boolean;
  /**
   * For an approximate E step, after which the objective may fall. The best position is kept, and it stops when the
   * last few steps have raised that by less than `tolerance` each.
   */
  readonly mayFall?: boolean;
  /** Called with the best state after each step. Returning `false` stops. */
  readonly onProgress?: (best: EmState) => boolean | void;
}

export interface EmResult extends EmState {
  /** `fell`: a step would have lowered the objective, or left it undefined, and was not taken. */
  readonly status: "level" | "fell" | "iteration-limit" | "stopped";
}

interface Point<Statistics> extends Omit<EmState, "iterations"> {
  readonly statistics: Statistics;
}

/** A fall of this share of the objective's size is rounding error. */
const ROUNDING = 1e-12;
/** The longest extrapolation grows by this factor when it succeeds, and shrinks by it when it fails. */
const REACH_FACTOR = 4;

/** Over how many steps an objective that may fall is judged. */
const PATIENCE = 5;

/** The objective must be defined at `start`. */
export function runEm<Statistics>(steps: EmSteps<Statistics>, start: Float64Array, options: EmOptions): EmResult {
  function pointAt(position: Float64Array): Point<Statistics> | undefined {
    const found = steps.expect(position);
    return found && Number.isFinite(found.objective) ? { ...found, position } : undefined;
  }
  let current = pointAt(start);
  if (!current) throw new Error("EM was started where its objective is undefined");
  let best = current;
  let iterations = 0;
  const state = (): EmState => ({ iterations, position: best.position, objective: best.objective });
  const finish = (status: EmResult["status"]) => ({ ...state(), status });
  /** The points since the last extrapolation, each an EM step from the one before. */
  let trail: Pick<Point<Statistics>, "position" | "objective">[] = [current];
  let reach = REACH_FACTOR;
  /** The best objective after each step. */
  const bests = [best.objective];

  while (iterations < options.steps) {
    const next: Point<Statistics> | undefined = pointAt(steps.maximise(current.statistics, current.position));
    iterations++;
    const floor = current.objective - ROUNDING * Math.max(1, Math.abs(current.objective));
    if (!next || (next.objective < floor && !options.mayFall)) return finish("fell");
    current = next;
    trail = [...trail.slice(-2), next];
    let isLevel = trail.length === 3 && gainLeft(trail.map(({ objective }) => objective)) < options.tolerance;

    if (options.accelerate && trail.length === 3) {
      const { position, length } = extrapolate(
        trail.map((point) => point.position),
        reach,
      );
      const leap = length > 1 ? pointAt(position) : undefined;
      if (leap && leap.objective > next.objective) {
        isLevel &&= leap.objective - next.objective < options.tolerance;
        current = leap;
        if (length === reach) reach *= REACH_FACTOR;
      } else reach = Math.max(REACH_FACTOR, length / REACH_FACTOR);
      // The step after a leap mostly undoes its errors, and so says little about the way ahead.
      trail = current === next ? [next] : [];
    }
    if (current.objective >= best.objective) best = current;
    bests.push(best.objective);
    if (options.mayFall)
      isLevel = best.objective - (bests.at(-1 - PATIENCE) ?? -Infinity) < PATIENCE * options.tolerance;
    if (options.onProgress?.(state()) === false) return finish("stopped");
    if (isLevel) return finish("level");
  }
  return finish("iteration-limit");
}

/** EM's gains shrink by a steady ratio, so two of them tell what all the later ones add up to (Aitken). */
function gainLeft([first, second, third]: readonly number[]): number {
  const [earlier, later] = [Math.abs(second - first), Math.abs(third - second)];
  if (later <= ROUNDING * Math.abs(third) * 1e-2) return 0;
  return later < earlier ? later / (1 - later / earlier) : Infinity;
}

/** Where steps that shrink as these two did would end. The length 1 gives the last point itself. */
function extrapolate([first, second, third]: readonly Float64Array[], reach: number) {
  const step = addScaled(second, -1, first);
  const bend = addScaled(addScaled(third, -1, second), -1, step);
  const length = Math.min(reach, Math.sqrt(dot(step, step) / dot(bend, bend)) || 1);
  return { position: addScaled(addScaled(first, 2 * length, step), length ** 2, bend), length };
}
