// Confirming a maximum with the Hessian, which also gets a search out of a narrow valley or off a saddle.
import { addScaled, dot, largest } from "../../optim/vector.js";
import { curvatureOverCorners, hasCorners } from "../corners.js";
import { type Curvature, curvatureAt, type Direction } from "../curvature.js";
import type { Evaluation } from "../objective.js";
import { climbCorners } from "./corners.js";
import { maximise, type OptimizerRun, movingAxes, searchSubspace, type LocalOptimum, TIE } from "./maximise.js";

export interface ConfirmedOptimum extends LocalOptimum {
  readonly curvature: Curvature | undefined;
  readonly isMaximum: boolean;
}

const MOST_ROUNDS = 8;
/** A Newton step that gains less is a few thousandths of a standard error long. */
const NEGLIGIBLE_GAIN = 1e-6;
const NEGLIGIBLE_SLOPE = 1e-3;

export function confirmOptimum(
  optimizerRun: OptimizerRun,
  first: LocalOptimum,
  withoutHessian = false,
): ConfirmedOptimum {
  let optimum = first;
  let improved = true;
  for (let round = 0; ; round++) {
    const { point, runaways, status, held } = optimum;
    if (status === "ended" || runaways.length > 0) return { ...optimum, curvature: undefined, isMaximum: false };
    if (hasCorners(optimizerRun.objective)) return amongCorners(optimizerRun, optimum);
    const curvature =
      withoutHessian && status === "level"
        ? undefined
        : curvatureAt(optimizerRun.objective, point, movingAxes(point.position, held));
    if (!curvature) return { ...optimum, curvature, isMaximum: status === "level" };
    const { directions, gain } = curvature;
    const isClear = gain < TIE && directions.every(({ kind }) => kind === "curved");
    if (isClear || !improved || round === MOST_ROUNDS) {
      const isLevel = ({ kind, slope }: Direction) =>
        kind === "curved" || (kind === "flat" && Math.abs(slope) < NEGLIGIBLE_SLOPE);
      const isMaximum = gain < NEGLIGIBLE_GAIN && directions.every(isLevel);
      return { point, status, runaways, held, curvature, isMaximum };
    }
    const from = offSaddle(optimizerRun, point, directions) ?? point;
    const search = searchSubspace(optimizerRun, from, whitened(from.position, directions));
    improved = search.point.value > point.value + TIE;
    if (search.status === "ended") optimum = { ...optimum, point: search.point, status: "ended" };
    else optimum = improved ? maximise(optimizerRun, search.point, held) : { ...optimum, point: search.point };
  }
}

/** A search also stalls where the equations have a corner at the top, as `max(0, t - tau)` has wherever tau meets a row. */
export function atCorner(optimizerRun: OptimizerRun, optimum: ConfirmedOptimum): ConfirmedOptimum {
  const { isMaximum, status, curvature, point } = optimum;
  if (isMaximum || status === "ended" || !curvature) return optimum;
  if (!curvature.directions.every(({ kind }) => kind === "curved")) {
    const hasKnot = optimizerRun.objective.space.axes.some(({ ruler }) => ruler?.kind === "place");
    const found = hasKnot ? amongCorners(optimizerRun, optimum) : optimum;
    return found.isMaximum && found.curvature?.directions.every(({ kind }) => kind === "curved") ? found : optimum;
  }
  const found = climbCorners(optimizerRun, point, whitened(point.position, curvature.directions));
  const there =
    found.status === "level" &&
    curvatureOverCorners(optimizerRun.objective, found.point, movingAxes(point.position, optimum.held));
  return there ? { ...optimum, ...found, curvature: there, isMaximum: true } : optimum;
}

function amongCorners(optimizerRun: OptimizerRun, optimum: LocalOptimum): ConfirmedOptimum {
  const axes = movingAxes(optimum.point.position, optimum.held);
  const around = (point: Evaluation) => curvatureOverCorners(optimizerRun.objective, point, axes);
  const curved = around(optimum.point).directions.filter(({ kind }) => kind !== "flat");
  const { point, status } = climbCorners(optimizerRun, optimum.point, whitened(optimum.point.position, curved));
  return { ...optimum, point, status, curvature: around(point), isMaximum: status === "level" };
}

/** Coordinates in which the Hessian is the identity, as far as it is curved. */
function whitened(from: Float64Array, directions: readonly Direction[]) {
  const steps = directions.map(({ step, curvature, kind }) => {
    const isRidge = kind === "flat" && Math.abs(curvature) < 1e-12;
    return isRidge ? step : step.map((x) => x / Math.sqrt(Math.abs(curvature)));
  });
  return {
    size: steps.length,
    place: (offset: Float64Array) => steps.reduce((position, step, k) => addScaled(position, offset[k], step), from),
    project: (gradient: Float64Array) => Float64Array.from(steps, (step) => dot(step, gradient)),
    tolerance: 1e-10,
    maxIterations: 50,
  };
}

function offSaddle(
  { objective }: OptimizerRun,
  point: Evaluation,
  directions: readonly Direction[],
): Evaluation | undefined {
  const upward = directions.find(({ kind }) => kind === "upward");
  if (!upward) return undefined;
  const sign = upward.slope < 0 ? -1 : 1;
  for (const length of [1, 0.1, 0.01, 0.001]) {
    const found = objective.at(addScaled(point.position, (sign * length) / largest(upward.step), upward.step));
    if (found.value > point.value + TIE) return found;
  }
  return undefined;
}
