// A line search for the strong Wolfe conditions, by bracketing and cubic interpolation.
import { addScaled, areEqual, dot, type Point } from "./vector.js";

/** Undefined where the value or the gradient is not finite. */
export type Evaluate = (position: Float64Array) => Point | undefined;

export interface Search {
  /** Where to move; undefined if nothing better was found. */
  readonly point: Point | undefined;
  /** The shortest rejected step, if a wall of such points cut the search short. */
  readonly wall?: number;
}

interface Trial {
  readonly step: number;
  readonly slope: number;
  readonly point: Point;
}

const SUFFICIENT_DECREASE = 1e-4;
const CURVATURE = 0.9;
const MOST_TRIALS = 25;

/** Values closer than this cannot be told apart: an objective is usually a long sum. */
export function roundingLevel(value: number): number {
  return 1e-13 * Math.abs(value);
}

/** Tries the whole of a descent direction first, and never goes beyond `longestStep` times it. */
export function lineSearch(evaluate: Evaluate, from: Point, direction: Float64Array, longestStep: number): Search {
  const origin: Trial = { step: 0, slope: dot(from.gradient, direction), point: from };
  const noise = roundingLevel(from.value);
  // `low` is the best trial so far. Once `high` is set, a minimum lies between the two.
  let low = origin;
  let high: Trial | undefined;
  let wall: number | undefined;
  let step = Math.min(1, longestStep);

  for (let count = 0; count < MOST_TRIALS; count++) {
    const position = addScaled(from.position, step, direction);
    if (areEqual(position, low.point.position)) break;
    const point = evaluate(position);
    if (!point) {
      wall = step;
      if (low !== origin) break;
      high = undefined;
      step *= count === 0 ? 0.5 : 0.1;
      continue;
    }

    const trial = { step, slope: dot(point.gradient, direction), point };
    // A change lost in rounding says nothing, so there the slope decides alone (the approximate Wolfe conditions).
    const change = point.value - from.value;
    const decreased = change <= SUFFICIENT_DECREASE * step * origin.slope || Math.abs(change) <= noise;
    const previous = low;
    if (!decreased || point.value > low.point.value + noise) {
      high = trial;
    } else {
      if (Math.abs(trial.slope) <= -CURVATURE * origin.slope) return { point, wall };
      if (trial.slope * (step - low.step) > 0) high = low;
      low = trial;
      // Creeping up to a wall would cost evaluations and leave no room for the next step.
      if (!high && (wall !== undefined || step >= longestStep)) break;
    }
    step = high ? interpolate(low, high, noise) : Math.min(extrapolate(previous, low, noise), longestStep);
  }
  return { point: low.point.value < from.value ? low.point : undefined, wall };
}

function interpolate(low: Trial, high: Trial, noise: number): number {
  const width = high.step - low.step;
  const rise = high.point.value - low.point.value;
  let share = cubicMinimum(low, high, noise);
  if (rise > noise) {
    // Against a steep rise the cubic retreats too slowly, so it is averaged with a parabola that ignores the far slope.
    const parabola = (-low.slope * width) / (2 * (rise - low.slope * width));
    share = share < parabola ? share : ((share || 0) + parabola) / 2;
  }
  return low.step + width * (Number.isNaN(share) ? 0.5 : clamp(share, 0.02, 0.9));
}

function extrapolate(previous: Trial, last: Trial, noise: number): number {
  const share = cubicMinimum(previous, last, noise);
  return previous.step + (last.step - previous.step) * (share > 1 ? clamp(share, 2, 10) : 4);
}

/** The minimum of the cubic through two trials, as a share of the way from a to b; NaN if it has none. */
function cubicMinimum(a: Trial, b: Trial, noise: number): number {
  const rise = b.point.value - a.point.value;
  if (Math.abs(rise) <= noise) return a.slope / (a.slope - b.slope);
  const slopeA = a.slope * (b.step - a.step);
  const slopeB = b.slope * (b.step - a.step);
  const bend = slopeA + slopeB - 3 * rise;
  const root = Math.sqrt(bend * bend - slopeA * slopeB);
  return 1 - (slopeB + root - bend) / (slopeB - slopeA + 2 * root);
}

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}
