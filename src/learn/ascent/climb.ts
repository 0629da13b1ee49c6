// The two ways to climb: in rounds that find their own step sizes, or at a rate that the user gives.
import { largest, softThreshold, zerosLike } from "../../optim/vector.js";
import type { Course, Leg, View } from "./course.js";
import { FEW_COORDINATES, firstFrame, Frame, type Measurement, rescaled, whitened } from "./frame.js";
import { levelCoordinates, plateauEdge } from "./plateau.js";
import { spreadOf, type Survey, survey } from "./terrain.js";

export interface Summit {
  readonly position: Float64Array;
  /** `far` and `noisy` ran out of steps. `undefined`: the loss failed all around. */
  readonly status: "converged" | "stopped" | "far" | "noisy" | "undefined" | "worsened";
  /** The curvature there, if it converged. */
  readonly measured?: Measurement;
}

/** The mean slope along each axis, in standard errors from the top, and the noise of one evaluation of it. */
interface Slopes {
  readonly mean: Float64Array;
  readonly sd: Float64Array;
}

const TRAVEL_STEPS = 30;
/** Within this many standard errors of the top, steps are averaged. */
const NEAR = 2;
const POLISH_AVERAGE = 0.8;
/** A round aims this far inside the tolerance, so that an unlucky one is still within it. */
const AIM_SHARE = 0.2;
/** Axes that grow by less than this were about right. */
const SETTLED_GROWTH = 1.5;
/** A direction that is level after its axis has grown this many times in a row is flat. */
const FLAT_AFTER = 3;
const MOST_WALLED_ROUNDS = 4;

/** Each may free other coordinates. */
const MOST_RETRIES = 3;

export function climbInRounds(course: Course, start: Survey): Summit {
  const { terrain } = course;
  let summit = rounds(course, start);
  for (let retry = 0; retry < MOST_RETRIES && summit.measured; retry++) {
    const { frame } = summit.measured;
    if (levelCoordinates(terrain, frame).length === 0) break;
    // Leaving a bound may pay only once the other parameters have followed, so it takes another climb to know.
    const here = survey(terrain, summit.position);
    const edge = here && plateauEdge(terrain, here, frame);
    if (!edge) break;
    const other = rounds(course, edge);
    const there = survey(terrain, other.position);
    const isBetter = there && rise(course, here, there) < -0.1 - here.noise;
    if (other.status === "stopped") return isBetter ? other : { position: summit.position, status: "stopped" };
    if (!isBetter) return other.measured && there && rise(course, here, there) < 0 ? other : summit;
    summit = other;
  }
  return summit;
}

/** Each round measures the slopes and the curvature afresh, and restarts the optimiser in coordinates that suit them. */
function rounds(course: Course, start: Survey): Summit {
  const { terrain, plan } = course;
  const aim = AIM_SHARE * plan.tolerance;
  let here = start;
  let frame = settledFrame(course, here, firstFrame(terrain, here.position)).frame;
  let boldness = 1;
  let [levelRounds, polishRounds, walledRounds] = [0, 0, 0];
  let shortfall: Summit["status"] = "far";

  while (course.stepsLeft > 0) {
    const slopes = slopesAt(course, here, frame);
    const isNear = slopes.mean.every((slope, j) => Math.abs(slope) < NEAR + slopes.sd[j]);
    const needed = (2 * (largest(slopes.sd) / aim) ** 2) / POLISH_AVERAGE;
    // The first rounds near the top are short, since the axes may yet change much.
    const wanted = isNear ? Math.min(Math.max(100, needed), 200 * 3 ** polishRounds++) : TRAVEL_STEPS;
    const leg = course.run(here.position, viewOf(course, frame, slopes, aim, boldness), {
      steps: Math.min(Math.ceil(wanted), course.stepsLeft),
      average: isNear ? (plan.average ?? POLISH_AVERAGE) : 0.3,
      aim: isNear ? aim : undefined,
    });
    if (leg.status === "stopped") return { position: leg.position, status: "stopped" };

    const there = survey(terrain, leg.position);
    if (!there || rise(course, here, there) > 0.5 + 2.5 * here.noise) {
      boldness /= 4;
      continue;
    }
    here = there;
    boldness = leg.status === "worsened" || leg.status === "stalled" ? boldness / 4 : Math.min(1, 2 * boldness);
    // A long round need not meet the aim, so long as it is surely within the tolerance.
    const isLong = wanted > 200 || course.stepsLeft === 0;
    const isLevel = isNear && (leg.status === "converged" || (isLong && isWithin(leg, plan.tolerance)));
    shortfall = isNear ? shortfallOf(leg, plan.tolerance) : "far";
    levelRounds = isLevel && walledRounds === 0 ? levelRounds + 1 : 0;
    const measured = isLevel ? remeasure(course, here, frame, true) : settledFrame(course, here, frame);
    ({ frame } = measured);
    if (measured.walled) walledRounds++;
    if (walledRounds === MOST_WALLED_ROUNDS) return { position: here.position, status: "undefined" };
    if (!isLevel || measured.saddle || measured.walled) continue;
    if (measured.growth > SETTLED_GROWTH && levelRounds < FLAT_AFTER) continue;
    return { position: here.position, status: "converged", measured };
  }
  return { position: here.position, status: shortfall };
}

/** Takes every step in the coordinates as they are, and then checks where that led with fresh gradients. */
export function climbAtRate(course: Course, start: Float64Array, average: number): Summit {
  const ones = zerosLike(start).fill(1);
  const view = { frame: new Frame(ones), reach: ones, steepness: ones };
  const { position, status } = course.run(start, view, { steps: course.plan.steps, average });
  if (status === "stopped" || status === "worsened") return { position, status };
  return status === "stalled" ? { position, status: "undefined" } : inspect(course, position);
}

const MOST_SURVEYS = 16;

/** Judges a position with fresh gradients. */
export function inspect(course: Course, position: Float64Array): Summit {
  const { terrain, plan } = course;
  let here = survey(terrain, position);
  if (!here) return { position, status: "undefined" };
  const { frame, walled } = settledFrame(course, here, firstFrame(terrain, position));
  if (walled) return { position, status: "undefined" };
  for (let surveys = 1; surveys <= MOST_SURVEYS; surveys++) {
    const { mean, sd } = slopesAt(course, here, frame);
    const root = Math.sqrt(here.gradients.length);
    const found = { slopes: mean, errors: sd.map((value) => value / root) };
    if (shortfallOf(found, plan.tolerance) === "far") return { position, status: "far" };
    if (surveys > 1 && isWithin(found, plan.tolerance)) {
      const measured = remeasure(course, here, frame, true);
      if (measured.walled) return { position, status: "undefined" };
      const edge = plateauEdge(terrain, here, frame);
      if (measured.saddle || (edge && rise(course, here, edge) < -0.5 - 2.5 * here.noise))
        return { position, status: "far" };
      return { position, status: "converged", measured };
    }
    here = { ...here, gradients: [...here.gradients, ...(survey(terrain, position)?.gradients ?? [])] };
  }
  return { position, status: "noisy" };
}

type Evidence = Pick<Leg, "slopes" | "errors">;

function isWithin({ slopes, errors }: Evidence, tolerance: number): boolean {
  return slopes.every((slope, j) => Math.abs(slope) + 2.5 * errors[j] <= tolerance);
}

function shortfallOf({ slopes, errors }: Evidence, tolerance: number): "far" | "noisy" {
  return slopes.some((slope, j) => Math.abs(slope) - 3 * errors[j] > tolerance / 2 && Math.abs(slope) > tolerance)
    ? "far"
    : "noisy";
}

function rise(course: Course, before: Survey, after: Survey): number {
  return after.value + course.penalty(after.position) - (before.value + course.penalty(before.position));
}

/** Less what the penalty balances. */
function slopesAt({ plan }: Course, { position, gradients }: Survey, frame: Frame): Slopes {
  const { mean, sd } = spreadOf(gradients.map((gradient) => frame.slopes(gradient)));
  if (!plan.l1) return { mean, sd };
  const weights = frame.slopes(plan.l1);
  const left = (slope: number, j: number) =>
    position[j] === 0 ? softThreshold(slope, weights[j]) : slope + weights[j] * Math.sign(position[j]);
  return { mean: mean.map(left), sd };
}

/** Scales the problem so that the top is about 1 away and slopes, with their noise, are about 1. */
function viewOf({ terrain }: Course, frame: Frame, { mean, sd }: Slopes, aim: number, boldness: number): View {
  // Moving along one axis moves the top of the others, so none may lag far behind.
  const least = Math.max(aim, 0.3 * largest(mean.map((slope, j) => Math.max(0, Math.abs(slope) - sd[j]))));
  const room = frame.room(terrain.spans);
  const distance = mean.map((slope, j) => Math.max(least, Math.abs(slope) - sd[j], Math.min(sd[j], 1)));
  return {
    frame,
    reach: distance.map((value, j) => boldness * Math.min(value, room[j])),
    steepness: distance.map((value, j) => Math.max(value, sd[j])),
  };
}

const MOST_REMEASUREMENTS = 4;

/** Measures again while the axes change much. */
function settledFrame(course: Course, here: Survey, frame: Frame): Measurement {
  let measured = remeasure(course, here, frame, false);
  for (let pass = 1; pass < MOST_REMEASUREMENTS && Math.max(measured.growth, measured.shrinkage) > 3; pass++) {
    const next = remeasure(course, here, measured.frame, false);
    measured = { ...next, walled: next.walled || measured.walled };
  }
  return measured;
}

/** One measurement has the variance noise²/2. A precise one is repeated until its error is 0.1 to 0.2. */
function remeasure(course: Course, here: Survey, frame: Frame, precise: boolean): Measurement {
  const { terrain, plan } = course;
  const { position } = here;
  const variance = largest(slopesAt(course, here, frame).sd) ** 2;
  const most = precise ? Math.max(8, 200 / position.length) : 6;
  const repeats = Math.ceil(Math.min(most, 1 + (precise ? Math.max(12, 48 / position.length) : 3) * variance));
  // A penalty acts on single coordinates, so the axes must follow them.
  if (plan.l1 || position.length > FEW_COORDINATES) return rescaled(terrain, position, frame, Math.max(8, repeats));
  return whitened(terrain, position, frame, repeats);
}
