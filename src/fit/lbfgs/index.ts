// Fitting by L-BFGS on exact gradients, from several starts.
import { range } from "../../autodiff/index.js";
import { counted, quoted } from "../../diagnostics/index.js";
import { wholeSetting } from "../../diagnostics/settings.js";
import { elementName, hasRegimes } from "../../model/index.js";
import { type FitTask, type Learned, type Learner, TO_FIT } from "../learner.js";
import type { Evaluation } from "../objective.js";
import type { ParameterSpace } from "../space.js";
import { JUST_INSIDE, prepare, scatteredStart } from "../start/index.js";
import { alongCommonFactors } from "./cancelling.js";
import { alongAxes, maximise, type OptimizerRun, searchSubspace, type LocalOptimum } from "./maximise.js";
import { confirmOptimum, type ConfirmedOptimum } from "./confirm.js";
import { scanPhases } from "./phases.js";

interface LbfgsSettings {
  /** The most from any one start. */
  readonly steps: number;
  readonly restarts: number | undefined;
}

/** A later start must beat the best by this much, so that of equal maxima the first is kept. */
const CLEARLY_BETTER = 1e-6;
/** Regimes give many maxima: so many further starts are tried, unless the first few agree. */
const [REGIME_RESTARTS, REGIME_AGREEMENTS] = [16, 3];
/** A search that is cut short on the slope of a known maximum ends this near it. */
const SAME_MAXIMUM = 0.1;

export const lbfgsLearner: Learner<LbfgsSettings> = {
  name: "lbfgs",
  summary: "quasi-Newton steps on exact gradients",
  settings: { steps: wholeSetting(5000, 1), restarts: wholeSetting(undefined, 0, 1000) },
  needs: TO_FIT,
  refusal: () => undefined,
  suits: ({ choice: { plan } }) => !plan.random && !plan.operations.inverse,
  run,
};

function run(task: FitTask, settings: LbfgsSettings): Learned {
  const { space, objective, start } = prepare(task);
  let iterations = 0;
  let stopped = false;
  let highest = start;
  const runUntil = (isFutile?: (point: Evaluation) => boolean): OptimizerRun => {
    const limit = iterations + settings.steps;
    return {
      objective,
      step(point) {
        if (point.value > highest.value) highest = point;
        const { value, position } = highest;
        const progress = { iteration: ++iterations, objective: value, best: () => space.values(position) };
        stopped ||= task.onProgress?.(progress) === false;
        return stopped || iterations >= limit || (isFutile?.(point) ?? false);
      },
    };
  };
  const maximiseFrom = (point: Evaluation, optimizerRun: OptimizerRun): LocalOptimum => {
    const located = fitLocations(optimizerRun, point);
    if (located.status === "ended") return { point: located.point, status: "ended", runaways: [] };
    const scaled = fitAllButSkew(optimizerRun, scanPhases(optimizerRun, located.point));
    if (scaled.status === "ended") return { point: scaled.point, status: "ended", runaways: [] };
    return maximise(optimizerRun, scaled.point);
  };

  let best = maximiseFrom(start, runUntil());
  const restarts = task.isNear ? 0 : (settings.restarts ?? usualRestarts(space, task.problem.choice.plan.random));
  // Where the first start was given, the guess from the data is the first of the others.
  const firstAttempt = task.start.size > 0 || space.axes.some(({ parameter }) => parameter.start) ? 0 : 1;
  const regimes = hasRegimes(space.model);
  // Where the first few all come back to one maximum, the likelihood gives no reason to try more.
  let untilSure = settings.restarts ?? (regimes ? REGIME_AGREEMENTS : Math.max(1, shapingOf(space) - 1));
  for (
    let restart = 0;
    restart < restarts && restart < untilSure && !stopped && (regimes || best.runaways.length === 0);
    restart++
  ) {
    const other = scatteredStart(objective, firstAttempt + restart);
    const { point } = best;
    const optimum =
      other &&
      maximiseFrom(
        other,
        runUntil((now) => isBelow(now, point)),
      );
    if (!optimum || Math.abs(optimum.point.value - point.value) > SAME_MAXIMUM) untilSure = restarts;
    // A regime that has shrunk onto one row has an endless likelihood, and is no answer.
    const spikes = regimes && optimum ? Math.sign(optimum.runaways.length) - Math.sign(best.runaways.length) : 0;
    if (optimum && (spikes < 0 || (spikes === 0 && optimum.point.value > point.value + CLEARLY_BETTER))) best = optimum;
  }
  for (const values of task.isNear || settings.restarts === 0
    ? []
    : alongCommonFactors(space.model, space.values(best.point.position))) {
    const other = stopped ? undefined : objective.at(space.offBounds(space.position(values), JUST_INSIDE));
    const optimum = other && other.value > -Infinity ? maximise(runUntil(), other) : best;
    if (optimum.point.value > best.point.value + CLEARLY_BETTER) best = optimum;
  }
  const confirmed = confirmOptimum(
    runUntil(),
    stopped ? { point: highest, status: "ended", runaways: [] } : best,
    task.withoutErrors,
  );
  const { point, curvature, runaways, isMaximum } = confirmed;
  return {
    values: space.values(point.position),
    converged: isMaximum,
    iterations,
    warnings: isMaximum ? [] : [`the fit did not converge: ${reasonFor(confirmed, space, stopped, settings)}`],
    ending: { objective, point, curvature, runaways },
  };
}

const shapingOf = ({ axes }: ParameterSpace) => axes.filter(({ use }) => use !== "noise" && use !== "location").length;

/** Noises and locations alone seldom give more than two maxima. Dynamics give many. */
function usualRestarts(space: ParameterSpace, stochastic = false): number {
  const [{ axes }, shaping] = [space, shapingOf(space)];
  if (stochastic || axes.length > 100) return 0;
  if (hasRegimes(space.model)) return REGIME_RESTARTS;
  if (shaping === 0) return Math.min(axes.length - 1, 2);
  return axes.length > 30 ? 2 : Math.min(2 + 2 * shaping, 8);
}

/** Whether a search has come onto the slope just below a known maximum. */
function isBelow(point: Evaluation, optimum: Evaluation): boolean {
  const shortfall = optimum.value - point.value;
  const isClose = (x: number, i: number) => x === optimum.position[i] || Math.abs(x - optimum.position[i]) < 0.2;
  return shortfall > -CLEARLY_BETTER && shortfall < SAME_MAXIMUM && point.position.every(isClose);
}

/** Means and regression coefficients go first. While they are far off, noises and dynamics would bend to cover for them. */
function fitLocations(optimizerRun: OptimizerRun, point: Evaluation) {
  const { axes } = optimizerRun.objective.space;
  const locations = range(axes.length).filter((i) => axes[i].use === "location");
  if (locations.length === 0) return { point, status: "level" } as const;
  const limits = { tolerance: 0.1, maxIterations: 10 + 3 * locations.length };
  return searchSubspace(optimizerRun, point, { ...limits, ...alongAxes(point.position, locations) });
}

/** While the variances are far off, a skew would shrink to cover for them, and at zero it has no slope to return by. */
function fitAllButSkew(optimizerRun: OptimizerRun, point: Evaluation) {
  const { axes } = optimizerRun.objective.space;
  const others = range(axes.length).filter((i) => axes[i].use !== "skew");
  if (others.length === axes.length) return { point, status: "level" } as const;
  const limits = { tolerance: 1, maxStep: 1, maxIterations: 10 + others.length };
  return searchSubspace(optimizerRun, point, { ...alongAxes(point.position, others), ...limits });
}

export function reasonFor(
  { runaways, status }: ConfirmedOptimum,
  { axes }: ParameterSpace,
  stopped: boolean,
  { steps }: Pick<LbfgsSettings, "steps">,
) {
  if (stopped) return "it was stopped";
  if (runaways.length > 0) {
    const names = quoted(runaways.map((i) => elementName(axes[i].parameter, axes[i].element)));
    const approach = runaways.length === 1 ? "nears its bound" : "near their bounds";
    return `the likelihood grows without limit as ${names} ${approach}, since the model can match the data exactly`;
  }
  if (status === "ended")
    return `it was still climbing after ${counted(steps, "step")}; allow more, as in 'lbfgs(steps: ${10 * steps})'`;
  return "it could climb no further, yet is not at a maximum; the model may be undefined or unstable just beyond, which a bound on the parameters would prevent";
}
