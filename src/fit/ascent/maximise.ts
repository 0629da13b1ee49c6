// The ways to maximise: in rounds that find their own step sizes, or at a rate that the user gives, perhaps by windows.
import { descend } from "../../optim/index.js";
import { l1Penalty, penalisedSlopes } from "../../optim/proximal.js";
import { largest, zerosLike } from "../../optim/vector.js";
import { WindowedObjective } from "../windowed.js";
import { FitObjective } from "./fit-objective.js";
import type { OptimizerRun, Epoch, View } from "./optimizer-run.js";
import { FEW_COORDINATES, firstFrame, Frame, type Measurement, rescaled, whitened } from "./frame.js";
import { levelCoordinates, plateauEdge } from "./plateau.js";
import { type GradientSample, isDefined, sampleGradients, spreadOf } from "./stochastic-objective.js";

export interface LocalOptimum {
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

export function maximiseInRounds(optimizerRun: OptimizerRun, start: GradientSample): LocalOptimum {
  const { target } = optimizerRun;
  let optimum = rounds(optimizerRun, start);
  for (let retry = 0; retry < MOST_RETRIES && optimum.measured; retry++) {
    const { frame } = optimum.measured;
    if (levelCoordinates(target, frame).length === 0) break;
    // Leaving a bound may pay only once the other parameters have followed, so it takes another ascent to know.
    const here = sampleGradients(target, optimum.position);
    const edge = here && plateauEdge(target, here, frame);
    if (!edge) break;
    const other = rounds(optimizerRun, edge);
    const there = sampleGradients(target, other.position);
    const isBetter = there && rise(optimizerRun, here, there) < -0.1 - here.noise;
    if (other.status === "stopped") return isBetter ? other : { position: optimum.position, status: "stopped" };
    if (!isBetter) return other.measured && there && rise(optimizerRun, here, there) < 0 ? other : optimum;
    optimum = other;
  }
  return optimum;
}

/** Each round measures the slopes and the curvature afresh, and restarts the optimiser in coordinates that suit them. */
function rounds(optimizerRun: OptimizerRun, start: GradientSample): LocalOptimum {
  const { target, plan } = optimizerRun;
  const aim = AIM_SHARE * plan.tolerance;
  let here = start;
  let frame = settledFrame(optimizerRun, here, firstFrame(target, here.position)).frame;
  let boldness = 1;
  let [levelRounds, polishRounds, walledRounds] = [0, 0, 0];
  let shortfall: LocalOptimum["status"] = "far";

  while (optimizerRun.stepsLeft > 0) {
    const slopes = slopesAt(optimizerRun, here, frame);
    const isNear = slopes.mean.every((slope, j) => Math.abs(slope) < NEAR + slopes.sd[j]);
    const needed = (2 * (largest(slopes.sd) / aim) ** 2) / POLISH_AVERAGE;
    // The first rounds near the top are short, since the axes may yet change much.
    const wanted = isNear ? Math.min(Math.max(100, needed), 200 * 3 ** polishRounds++) : TRAVEL_STEPS;
    const epoch = optimizerRun.run(here.position, viewOf(optimizerRun, frame, slopes, aim, boldness), {
      steps: Math.min(Math.ceil(wanted), optimizerRun.stepsLeft),
      average: isNear ? (plan.average ?? POLISH_AVERAGE) : 0.3,
      aim: isNear ? aim : undefined,
    });
    if (epoch.status === "stopped") return { position: epoch.position, status: "stopped" };

    const there = sampleGradients(target, epoch.position);
    if (!there || rise(optimizerRun, here, there) > 0.5 + 2.5 * here.noise) {
      boldness /= 4;
      continue;
    }
    here = there;
    boldness = epoch.status === "worsened" || epoch.status === "stalled" ? boldness / 4 : Math.min(1, 2 * boldness);
    // A long round need not meet the aim, so long as it is surely within the tolerance.
    const isLong = wanted > 200 || optimizerRun.stepsLeft === 0;
    const isLevel = isNear && (epoch.status === "converged" || (isLong && isWithin(epoch, plan.tolerance)));
    shortfall = isNear ? shortfallOf(epoch, plan.tolerance) : "far";
    levelRounds = isLevel && walledRounds === 0 ? levelRounds + 1 : 0;
    const measured = isLevel ? remeasure(optimizerRun, here, frame, true) : settledFrame(optimizerRun, here, frame);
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
export function maximiseAtRate(optimizerRun: OptimizerRun, start: Float64Array, average: number): LocalOptimum {
  const ones = zerosLike(start).fill(1);
  const view = { frame: new Frame(ones), reach: ones, steepness: ones };
  return inspect(optimizerRun, optimizerRun.run(start, view, { steps: optimizerRun.plan.steps, average }));
}

/** With an update after each window of rows. The plan's steps, and its schedule, then count whole passes. */
export function maximiseInWindows(
  optimizerRun: OptimizerRun,
  fitObjective: FitObjective,
  windows: WindowedObjective,
  average: number,
): LocalOptimum {
  const { stepping, schedule, steps: passes, l1: weights } = optimizerRun.plan;
  const { count } = windows;
  const l1 = weights?.map((weight) => weight / count);
  let passLoss = 0;

  const loss = (position: Float64Array) => {
    const evaluation = fitObjective.lossOf(position, (inSpace) => windows.next(inSpace, fitObjective.freshSeed()));
    passLoss += evaluation.value;
    if (!isDefined(evaluation)) return evaluation;
    // The losses of different windows cannot be compared, so the descent, which adds the penalty, is shown 0.
    return { value: -l1Penalty(l1, position), gradient: evaluation.gradient };
  };

  let latestLoss = Infinity;
  const ended = descend(loss, fitObjective.start, {
    ...stepping,
    steps: passes * count,
    average,
    l1,
    schedule: schedule && ((step) => schedule(Math.ceil(step / count), passes)),
    onIteration({ iteration, best }) {
      if (iteration % count > 0) return false;
      optimizerRun.iterations = iteration / count;
      if (Number.isFinite(passLoss)) latestLoss = passLoss + optimizerRun.penalty(best());
      else optimizerRun.rejected++;
      passLoss = 0;
      return optimizerRun.watch(optimizerRun.iterations, latestLoss, best) === false;
    },
  });
  // The losses that it compared were those of different windows.
  return inspect(optimizerRun, ended.status === "worsened" ? { ...ended, status: "iteration-limit" } : ended);
}

const MOST_SAMPLES = 16;

/** Judges where a descent ended, with fresh gradients. */
function inspect(optimizerRun: OptimizerRun, { position, status }: Pick<Epoch, "position" | "status">): LocalOptimum {
  if (status === "stopped" || status === "worsened") return { position, status };
  const { target, plan } = optimizerRun;
  let here = status === "stalled" ? undefined : sampleGradients(target, position);
  if (!here) return { position, status: "undefined" };
  const { frame, walled } = settledFrame(optimizerRun, here, firstFrame(target, position));
  if (walled) return { position, status: "undefined" };
  for (let gradientSamples = 1; gradientSamples <= MOST_SAMPLES; gradientSamples++) {
    const { mean, sd } = slopesAt(optimizerRun, here, frame);
    const root = Math.sqrt(here.gradients.length);
    const found = { slopes: mean, errors: sd.map((value) => value / root) };
    if (shortfallOf(found, plan.tolerance) === "far") return { position, status: "far" };
    if (gradientSamples > 1 && isWithin(found, plan.tolerance)) {
      const measured = remeasure(optimizerRun, here, frame, true);
      if (measured.walled) return { position, status: "undefined" };
      const edge = plateauEdge(target, here, frame);
      if (measured.saddle || (edge && rise(optimizerRun, here, edge) < -0.5 - 2.5 * here.noise))
        return { position, status: "far" };
      return { position, status: "converged", measured };
    }
    here = { ...here, gradients: [...here.gradients, ...(sampleGradients(target, position)?.gradients ?? [])] };
  }
  return { position, status: "noisy" };
}

type MeasuredSlopes = Pick<Epoch, "slopes" | "errors">;

function isWithin({ slopes, errors }: MeasuredSlopes, tolerance: number): boolean {
  return slopes.every((slope, j) => Math.abs(slope) + 2.5 * errors[j] <= tolerance);
}

function shortfallOf({ slopes, errors }: MeasuredSlopes, tolerance: number): "far" | "noisy" {
  return slopes.some((slope, j) => Math.abs(slope) - 3 * errors[j] > tolerance / 2 && Math.abs(slope) > tolerance)
    ? "far"
    : "noisy";
}

function rise(optimizerRun: OptimizerRun, before: GradientSample, after: GradientSample): number {
  return after.value + optimizerRun.penalty(after.position) - (before.value + optimizerRun.penalty(before.position));
}

/** Less what the penalty balances. */
function slopesAt({ plan }: OptimizerRun, { position, gradients }: GradientSample, frame: Frame): Slopes {
  const { mean, sd } = spreadOf(gradients.map((gradient) => frame.slopes(gradient)));
  return { mean: plan.l1 ? penalisedSlopes(mean, frame.slopes(plan.l1), position) : mean, sd };
}

/** Scales the problem so that the top is about 1 away and slopes, with their noise, are about 1. */
function viewOf({ target }: OptimizerRun, frame: Frame, { mean, sd }: Slopes, aim: number, boldness: number): View {
  // Moving along one axis moves the top of the others, so none may lag far behind.
  const least = Math.max(aim, 0.3 * largest(mean.map((slope, j) => Math.max(0, Math.abs(slope) - sd[j]))));
  const room = frame.room(target.spans);
  const distance = mean.map((slope, j) => Math.max(least, Math.abs(slope) - sd[j], Math.min(sd[j], 1)));
  return {
    frame,
    reach: distance.map((value, j) => boldness * Math.min(value, room[j])),
    steepness: distance.map((value, j) => Math.max(value, sd[j])),
  };
}

const MOST_REMEASUREMENTS = 4;

/** Measures again while the axes change much. */
function settledFrame(optimizerRun: OptimizerRun, here: GradientSample, frame: Frame): Measurement {
  let measured = remeasure(optimizerRun, here, frame, false);
  for (let pass = 1; pass < MOST_REMEASUREMENTS && Math.max(measured.growth, measured.shrinkage) > 3; pass++) {
    const next = remeasure(optimizerRun, here, measured.frame, false);
    measured = { ...next, walled: next.walled || measured.walled };
  }
  return measured;
}

/** One measurement has the variance noise²/2. A precise one is repeated until its error is 0.1 to 0.2. */
function remeasure(optimizerRun: OptimizerRun, here: GradientSample, frame: Frame, precise: boolean): Measurement {
  const { target, plan } = optimizerRun;
  const { position } = here;
  const variance = largest(slopesAt(optimizerRun, here, frame).sd) ** 2;
  const most = precise ? Math.max(8, 200 / position.length) : 6;
  const repeats = Math.ceil(Math.min(most, 1 + (precise ? Math.max(12, 48 / position.length) : 3) * variance));
  // A penalty acts on single coordinates, so the axes must follow them.
  if (plan.l1 || position.length > FEW_COORDINATES) return rescaled(target, position, frame, Math.max(8, repeats));
  return whitened(target, position, frame, repeats);
}
