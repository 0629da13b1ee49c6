// Climbing with an update after each window of rows. The plan's steps, and its schedule, then count whole passes.
import { descend } from "../../optim/descend.js";
import { dot } from "../../optim/vector.js";
import type { WindowedObjective } from "../windowed.js";
import { inspect, type LocalOptimum } from "./maximise.js";
import type { OptimizerRun } from "./optimizer-run.js";
import type { FitObjective } from "./fit-objective.js";
import { isDefined } from "./stochastic-objective.js";

export function maximiseInWindows(
  optimizerRun: OptimizerRun,
  fitObjective: FitObjective,
  windows: WindowedObjective,
  average: number,
): LocalOptimum {
  const { optimizer, groups, rates, clip, schedule, steps: passes, l1: weights } = optimizerRun.plan;
  const { count } = windows;
  const l1 = weights?.map((weight) => weight / count);
  let passLoss = 0;

  const loss = (position: Float64Array) => {
    const evaluation = fitObjective.lossOf(position, (inSpace) => windows.next(inSpace, fitObjective.freshSeed()));
    passLoss += evaluation.value;
    if (!isDefined(evaluation)) return evaluation;
    // The losses of different windows cannot be compared, so the descent, which adds the penalty, is shown 0.
    return { value: l1 ? -dot(l1, position.map(Math.abs)) : 0, gradient: evaluation.gradient };
  };

  let latestLoss = Infinity;
  const { position, status } = descend(loss, fitObjective.start, {
    optimizer,
    steps: passes * count,
    average,
    groups,
    rates,
    clip,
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
  if (status === "stopped") return { position, status };
  return status === "stalled" ? { position, status: "undefined" } : inspect(optimizerRun, position);
}
