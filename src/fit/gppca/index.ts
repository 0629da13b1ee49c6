// GPPCA: maximum likelihood for orthogonal loadings on Gaussian processes. It takes turns at maximising in the kernels'
// parameters and solving for the loadings.
import type { Matrix } from "ml-matrix";
import { counted, positive, type SettingsOf, wholeSetting } from "../../diagnostics/index.js";
import { type Dataset, refuseUnlessLinearGaussian } from "../../inference/index.js";
import type { ParameterValues, Problem, Refusal } from "../../inference/index.js";
import { type NamedValues, observedSeries, type Parameter } from "../../model/index.js";
import { maximise, type OptimizerRun, type LocalOptimum } from "../lbfgs/maximise.js";
import { reasonFor } from "../lbfgs/index.js";
import { confirmOptimum } from "../lbfgs/confirm.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import { Objective } from "../objective.js";
import { ParameterSpace } from "../space.js";
import { prepare } from "../start/index.js";
import { factorCount } from "./factors.js";
import { factoredLikelihood, scatterOf } from "./likelihood.js";
import { bestLoadings } from "./loadings.js";
import { OTHERWISE, planOf } from "./plan.js";
import { firstLoadings, scanSizes } from "./start.js";

const SETTINGS = {
  steps: wholeSetting(5000, 1),
  tolerance: positive(1e-8),
};
type GppcaSettings = SettingsOf<typeof SETTINGS>;

/** A later start must beat the best by this much, so that of equal maxima the first is kept. */
const CLEARLY_BETTER = 1e-6;

/** Where a search ended. Its objective holds the loadings that it came to. */
interface Reached {
  readonly objective: Objective;
  readonly optimum: LocalOptimum;
}

const canGoOn = ({ optimum }: Reached) => optimum.status !== "ended" && optimum.runaways.length === 0;

function run(task: FitTask, settings: GppcaSettings): Learned {
  const { problem } = task;
  const count = factorCount(problem.model) as number;
  const plan = planOf(task, count);
  const form = factoredLikelihood(problem.model, count, plan.rotated);
  let iterations = 0;
  let stopped = false;
  let highest: { value: number; best: () => ParameterValues } | undefined;
  const runOn = (objective: Objective): OptimizerRun => ({
    objective,
    step({ value, position }) {
      if (!highest || value >= highest.value) highest = { value, best: () => objective.space.values(position) };
      iterations++;
      stopped ||= task.onProgress?.({ iteration: iterations, objective: highest.value, best: highest.best }) === false;
      return stopped || iterations >= settings.steps;
    },
  });

  function maximiseHolding(fixed: NamedValues): Reached {
    const { objective, start } = prepare({ ...task, fixed }, form);
    return { objective, optimum: maximise(runOn(objective), scanSizes(objective, start)) };
  }

  function takeTurns({ name }: Parameter, first: Matrix): Reached {
    const holding = (loadings: Matrix) => new Map([...task.fixed, [name, Float64Array.from(loadings.to1DArray())]]);
    let loadings = first;
    let reached = maximiseHolding(holding(first));
    while (canGoOn(reached)) {
      const { position, value } = reached.optimum.point;
      loadings = bestLoadings(
        scatterOf(problem, count, reached.objective.space.values(position)),
        loadings,
        plan.isShared,
      );
      const objective = new Objective(problem, new ParameterSpace(problem, holding(loadings)), form);
      const point = objective.at(position);
      // The new loadings can only be worse by rounding.
      if (!(point.value > value)) break;
      const optimizerRun = runOn(objective);
      const optimum: LocalOptimum = optimizerRun.step(point)
        ? { point, status: "ended", runaways: [] }
        : maximise(optimizerRun, point);
      reached = { objective, optimum };
      if (optimum.point.value - value < settings.tolerance) break;
    }
    return reached;
  }

  function search(loadings: Parameter): Reached {
    const [first, ...others] = firstLoadings(task, loadings);
    let best = takeTurns(loadings, first);
    for (const start of others) {
      if (stopped || !canGoOn(best)) break;
      const found = takeTurns(loadings, start);
      if (found.optimum.point.value > best.optimum.point.value + CLEARLY_BETTER) best = found;
    }
    return best;
  }

  const { objective, optimum } = plan.loadings ? search(plan.loadings) : maximiseHolding(task.fixed);
  const confirmed = confirmOptimum(runOn(objective), stopped ? { ...optimum, status: "ended" } : optimum);
  const { point, curvature, runaways, isMaximum } = confirmed;
  const reason =
    confirmed.status === "ended" && !stopped
      ? `it was still climbing after ${counted(settings.steps, "step")}; allow more 'steps'`
      : reasonFor(confirmed, objective.space, stopped, settings);
  const size = problem.data.scales.length;
  // Under a shared kernel only the loadings' span matters.
  const tied = plan.isShared ? count * count : (count * (count + 1)) / 2;
  return {
    values: objective.space.values(point.position),
    ...verdict(!isMaximum && reason),
    iterations,
    ending: { objective, point, curvature, runaways },
    solved: plan.loadings && { degrees: size * count - tied },
  };
}

function firstGap(data: Dataset): string | undefined {
  for (const series of observedSeries(data.model)) {
    const { values = [], columns = [] } = data.series.get(series) ?? {};
    const at = values.findIndex(Number.isNaN);
    if (at >= 0) return data.place(Math.floor(at / columns.length), columns[at % columns.length]);
  }
  return undefined;
}

function refusal(problem: Problem): Refusal | undefined {
  const { model, choice } = problem;
  const { span } = model;
  if (factorCount(model) === undefined) {
    const needs = "the states to be the present factors of one 'gppca' and nothing else";
    return { needs, what: "this model's are not", span, hint: OTHERWISE };
  }
  const notLinear = refuseUnlessLinearGaussian(model);
  if (notLinear) return notLinear;
  if (choice.plan.accuracy !== "exact")
    return { needs: "the method 'kalman'", what: `the method is '${choice.entry.name}'`, span };
  for (const part of problem.parts) {
    const gap = firstGap(part.problem.data);
    const where = part.label === undefined ? "" : `in ${part.label}, `;
    if (gap) return { needs: "complete data", what: `${where}${gap} is missing`, span, hint: OTHERWISE };
  }
  return undefined;
}

export const gppca: Learner<GppcaSettings> = {
  name: "gppca",
  summary: "orthogonal loadings on Gaussian-process factors",
  settings: SETTINGS,
  needs: TO_FIT,
  refusal,
  run,
};
