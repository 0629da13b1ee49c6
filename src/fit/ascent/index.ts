// Fitting by gradient ascent, with fresh noise at each step: one learner for each optimiser in the table.
import { counted } from "../../diagnostics/index.js";
import type { Refusal } from "../../inference/index.js";
import type { Model } from "../../model/index.js";
import type { OptimizerKind } from "../../optim/optimizer.js";
import { OPTIMIZERS } from "../../optim/optimizers.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import { prepare } from "../start/index.js";
import { refuseThresholds } from "../thresholds.js";
import { WindowedObjective } from "../windowed.js";
import { type LocalOptimum, maximiseAtRate, maximiseInRounds, maximiseInWindows } from "./maximise.js";
import { OptimizerRun, type Plan } from "./optimizer-run.js";
import { FitObjective } from "./fit-objective.js";
import { opening } from "./opening.js";
import { levelCoordinates, levelWarnings } from "./plateau.js";
import { type AscentSettings, groupsOf, optimizerOf, penaltyOf, ratesOf, scheduleOf, settingsOf } from "./settings.js";
import { sampleGradients } from "./stochastic-objective.js";

export const ASCENT_LEARNERS: readonly Learner<AscentSettings>[] = OPTIMIZERS.map((kind) => ({
  name: kind.name,
  summary: kind.summary,
  settings: settingsOf(kind),
  needs: TO_FIT,
  refusal: ({ model }, settings) => refuseWindow(model, settings),
  suits: ({ choice }) => choice.plan.random === true,
  run: (task, settings) => ascend(task, kind, settings),
}));

function refuseWindow({ learn, span }: Model, { window, rate }: AscentSettings): Refusal | undefined {
  if (window === undefined || rate !== undefined) return undefined;
  return {
    needs: "a 'rate' to use 'window'",
    what: "there is none",
    span: learn?.span ?? span,
    hint: "try 'rate: 0.01'",
  };
}

function ascend(task: FitTask, kind: OptimizerKind, settings: AscentSettings): Learned {
  const { model, choice } = task.problem;
  const { random = false } = choice.plan;
  const optimizer = optimizerOf(kind, settings);
  const schedule = scheduleOf(settings);
  const { space, objective, start } = prepare(task);
  refuseThresholds(kind.name, space, start);
  const groups = groupsOf(settings, model, space.axes);
  const fitObjective = new FitObjective(objective, groups.flat(), start.position);
  const { axes } = fitObjective;
  const rates = ratesOf(settings, model, axes);
  const plan: Plan = {
    stepping: { optimizer, groups: groups.map(({ length }) => length), rates, clip: settings.clip },
    schedule,
    steps: settings.steps ?? (settings.rate === undefined ? 3000 : 1000),
    l1: penaltyOf(settings, model, axes),
    average: settings.average,
    tolerance: settings.tolerance ?? (random ? 0.5 : 0.05),
  };
  const total = settings.rate === undefined ? undefined : plan.steps;
  const optimizerRun = new OptimizerRun(fitObjective, plan, (iteration, loss, best) =>
    task.onProgress?.({ iteration, total, objective: -loss, best: () => fitObjective.values(best()) }),
  );
  const windows = settings.window === undefined ? undefined : new WindowedObjective(objective, settings.window);
  const optimum = maximise(optimizerRun, fitObjective, settings.rate !== undefined, random, windows);

  const { converged, warnings } = verdict(
    optimum.status !== "converged" && reasonFor(optimum, optimizerRun, kind.name, settings),
  );
  if (optimizerRun.rejected > 0) {
    const count = `${optimizerRun.rejected} of ${counted(optimizerRun.iterations, "step")}`;
    const verb = optimizerRun.rejected === 1 ? "was" : "were";
    warnings.push(`${count} ${verb} rejected, since the likelihood or its gradient was not finite there`);
  }
  const level = optimum.measured ? levelCoordinates(fitObjective, optimum.measured.frame) : [];
  warnings.push(...levelWarnings(level.map((i) => axes[i])));
  return {
    values: fitObjective.values(optimum.position),
    converged,
    iterations: optimizerRun.iterations,
    warnings,
    held: plan.l1 && fitObjective.pruned(optimum.position, plan.l1),
    ending: fitObjective.ending(optimum, level),
  };
}

function maximise(
  optimizerRun: OptimizerRun,
  fitObjective: FitObjective,
  hasRate: boolean,
  stochastic: boolean,
  windows?: WindowedObjective,
): LocalOptimum {
  const { start } = fitObjective;
  if (start.length === 0) return { position: start, status: "converged" };
  // Each window pulls its own way, so even an exact method's steps are noisy.
  const average = optimizerRun.plan.average ?? (stochastic || windows ? 0.25 : 0);
  if (windows) return maximiseInWindows(optimizerRun, fitObjective, windows, average);
  const here = sampleGradients(optimizerRun.target, start);
  if (!here) return { position: start, status: "undefined" };
  if (hasRate) return maximiseAtRate(optimizerRun, start, average);
  return maximiseInRounds(optimizerRun, opening(fitObjective, here));
}

function reasonFor(
  { status }: LocalOptimum,
  { iterations }: OptimizerRun,
  name: string,
  { rate }: AscentSettings,
): string {
  const steps = counted(iterations, "step");
  const automatic = rate === undefined ? "" : ", or leave out 'rate' so that it finds its own";
  if (status === "stopped") return "it was stopped";
  if (status === "worsened") return `it got worse, so its best point is kept; use a lower 'rate'${automatic}`;
  if (status === "undefined") {
    return "the likelihood or its gradient is not finite just beside the point that it reached; bounds on the parameters or other start values may prevent that";
  }
  const more = `'${name}(steps: ${4 * iterations})'`;
  if (status === "far") return `it was not at the top after ${steps}; allow more, as in ${more}${automatic}`;
  return `after ${steps} it could not be sure to be at the top; use more particles, or more steps as in ${more}`;
}
