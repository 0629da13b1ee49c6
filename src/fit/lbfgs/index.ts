// Fitting by L-BFGS on exact gradients, from several starts.
import { range } from "../../autodiff/index.js";
import { counted, quoted } from "../../diagnostics/index.js";
import { wholeSetting } from "../../diagnostics/settings.js";
import { elementName, hasRegimes } from "../../model/index.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import type { Evaluation } from "../objective.js";
import type { ParameterSpace } from "../space.js";
import { hasGivenStart, prepare, scatteredStart, unitSizedStarts } from "../start/index.js";
import { cancellingPairs, isRidgeEnough, searchRidges } from "./cancelling.js";
import {
  alongAxes,
  approach,
  fitLocations,
  maximise,
  type OptimizerRun,
  searchSubspace,
  type LocalOptimum,
} from "./maximise.js";
import { atCorner, confirmOptimum, type ConfirmedOptimum } from "./confirm.js";
import { edgeWarnings, offEdge } from "./edge.js";
import { hasLags, rescaled } from "./information.js";
import { CLEARLY_BETTER, isJustBelow, isNear, SAME_MAXIMUM } from "./known.js";
import { searchRegimes } from "./regimes.js";
import { offRidge } from "./ridge.js";
import { scanPhases } from "./phases.js";
import { overPlaces } from "./places.js";
import { beyondPlateaus } from "./plateaus.js";
import { overThresholds } from "./thresholds.js";

interface LbfgsSettings {
  /** The most from any one start. */
  readonly steps: number;
  readonly restarts: number | undefined;
}

/** More free elements than this get one start. */
const MOST_TO_RESTART = 100;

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
  const searcher = { runUntil, isStopped: () => stopped };
  const maximiseFrom = (point: Evaluation, optimizerRun: OptimizerRun, climb = maximise): LocalOptimum => {
    const located = fitLocations(optimizerRun, point);
    if (located.status === "ended") return { point: located.point, status: "ended", runaways: [] };
    const scaled = fitAllButSkew(optimizerRun, scanPhases(optimizerRun, located.point));
    if (scaled.status === "ended") return { point: scaled.point, status: "ended", runaways: [] };
    return climb(optimizerRun, scaled.point);
  };

  /** Of a model without regimes. */
  function restarted(first: LocalOptimum, most = restarts ?? usualRestarts(space), climb = maximise): LocalOptimum {
    let top = first;
    // Where the first start was given, the guess from the data is the first of the others.
    const firstAttempt = hasGivenStart(task, space) ? 0 : 1;
    // Where the first few all come back to one maximum, the likelihood gives no reason to try more.
    let untilSure = restarts ?? Math.max(1, shapingOf(space) - 1);
    for (let restart = 0; restart < most && restart < untilSure && !stopped && top.runaways.length === 0; restart++) {
      const other = scatteredStart(objective, firstAttempt + restart);
      const { point } = top;
      const isKnown = (now: Evaluation) => isJustBelow(now, point) && isNear(now.position, point.position);
      const optimum = other && maximiseFrom(other, runUntil(isKnown), climb);
      if (!optimum || Math.abs(optimum.point.value - point.value) > SAME_MAXIMUM) untilSure = most;
      if (optimum && optimum.point.value > point.value + CLEARLY_BETTER) top = optimum;
    }
    // Starts that are scattered about one guess can share its mistake, such as which of two rates is the faster.
    if (most > 0 && restarts === undefined && !stopped && space.model.structure.transition.nonlinear) {
      const other = objective.at(unitSizedStarts(task, space)[0]);
      const optimum = other.value > -Infinity ? maximiseFrom(other, runUntil()) : top;
      if (optimum.point.value > top.point.value + CLEARLY_BETTER) top = optimum;
    }
    return top;
  }

  /** Of a model with lag polynomials. Where it has many maxima each is only approached, and the best alone is reached. */
  function amongLags(): LocalOptimum {
    // A noise that was sized first would cover for a mean that is far off.
    const from = rescaled(objective, fitLocations(runUntil(), start).point);
    const pairs = restarts === 0 ? [] : cancellingPairs(objective, from);
    const climb = pairs.length > 0 ? approach : maximise;
    const needed = isRidgeEnough(space, pairs) ? Number(hasGivenStart(task, space)) : undefined;
    let top = restarted(maximiseFrom(from, runUntil(), climb), restarts ?? needed, climb);
    // At higher orders the model without the factor has many maxima too.
    if (needed === undefined) top = searchRidges(searcher, pairs, top, from);
    top = searchRidges(searcher, pairs, top);
    return pairs.length > 0 && !stopped ? maximise(runUntil(), top.point) : top;
  }

  const isCostly = task.problem.choice.plan.random === true || space.size > MOST_TO_RESTART;
  const restarts = task.isNear ? 0 : (settings.restarts ?? (isCostly ? 0 : undefined));
  const first = () => maximiseFrom(start, runUntil());
  const switching = hasRegimes(space.model) ? searchRegimes(task, searcher, first(), restarts) : undefined;
  const found = switching?.best ?? (hasLags(space) ? amongLags() : restarted(first()));
  const looksFurther = !switching && restarts !== 0;
  const best = looksFurther && !stopped ? overPlaces(runUntil, start, found) : found;
  const last: LocalOptimum = stopped ? { point: highest, status: "ended", runaways: [] } : best;
  const checked = confirmOptimum(runUntil(), last, task.withoutErrors);
  const reached = overThresholds(runUntil, looksFurther ? beyondPlateaus(runUntil, checked) : checked);
  const ridge = offRidge(runUntil(), reached);
  const confirmed = ridge?.optimum ?? atCorner(runUntil(), offEdge(runUntil(), reached));
  const { point, curvature, runaways, held = [], isMaximum } = confirmed;
  const { converged, warnings } = verdict(!isMaximum && reasonFor(confirmed, space, stopped, settings));
  return {
    values: space.values(point.position),
    converged,
    iterations,
    warnings: [
      ...warnings,
      ...(ridge ? [ridge.warning] : edgeWarnings(space, held)),
      ...(switching?.warningsAt(point) ?? []),
    ],
    ending: { objective, point, curvature, runaways: runaways.concat(held) },
  };
}

const shapingOf = ({ axes }: ParameterSpace) => axes.filter(({ use }) => use !== "noise" && use !== "location").length;

/** Noises and locations alone seldom give more than two maxima. Dynamics give many. */
function usualRestarts(space: ParameterSpace): number {
  const [{ axes }, shaping] = [space, shapingOf(space)];
  if (shaping === 0) return Math.min(axes.length - 1, 2);
  return axes.length > 30 ? 2 : Math.min(2 + 2 * shaping, 8);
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
