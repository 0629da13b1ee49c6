// Fitting by expectation-maximisation: of a linear model (Shumway and Stoffer, 1982), on the projected smoother
// (Donner, Mishra and Shimazaki, 2023), and on the unscented one with a Lasso penalty (Ding and Mukherjee, 2020).
import { penaltyOf } from "../ascent/settings.js";
import { type FitTask, type Learned, type Learner, TO_FIT } from "../learner.js";
import type { Objective } from "../objective.js";
import { prepare } from "../start/index.js";
import { refuseThresholds } from "../thresholds.js";
import { conclude, concludeRun, ontoBounds } from "./conclusion.js";
import { type EmState, type EmSteps, runEm } from "./driver.js";
import type { Moments } from "./expectation.js";
import { finished, isCrawling, OPENING_STEPS } from "./finish.js";
import { Lasso } from "./lasso.js";
import { maximiser } from "./maximisation.js";
import { warmedUp } from "./placement.js";
import { refuseNoiseless, refuseStuck } from "./refusals.js";
import { averageFor, EM_SETTINGS, type EmSettings, optionsFor, refusal } from "./settings.js";
import { Surrogate } from "./surrogate.js";

export const em: Learner<EmSettings> = {
  name: "em",
  summary: "expectation-maximisation, for models with Gaussian noise",
  settings: EM_SETTINGS,
  needs: { operations: { ...TO_FIT.operations, expectation: "be fitted by 'em'" } },
  refusal,
  run,
};

type Steps = EmSteps<readonly Moments[]>;

function run(task: FitTask, settings: EmSettings): Learned {
  const { problem } = task;
  refuseStuck(problem.model, task.fixed);
  const { space, objective, start } = prepare(task);
  if (space.size === 0)
    return conclude(objective, { ...start, objective: start.value, iterations: 0, status: "level" });
  refuseThresholds("em", space, start);
  const surrogate = new Surrogate(objective, averageFor(problem, settings));
  refuseNoiseless(surrogate, start.position);

  const weights = penaltyOf(settings, problem.model, space.axes);
  const lasso = weights?.some(Boolean) ? new Lasso(space, weights) : undefined;
  const options = optionsFor(problem, settings);
  // An exact EM must never fall, and a ridge could make it.
  const ridge = options.mayFall ? settings.ridge : 0;
  const steps = {
    expect: expecter(surrogate, lasso),
    maximise: maximiser(surrogate, { ridge, lasso }),
  };
  const onProgress = ({ iterations: iteration, objective: value, position }: EmState) =>
    task.onProgress?.({
      iteration,
      objective: value,
      best: () => lasso?.pruned(position).values ?? space.values(position),
    });
  const first = warmedUp(task, surrogate, steps.expect, start.position);
  if (options.mayFall && settings.steps === undefined && isCrawling(objective)) {
    const opened = runEm(steps, first, { ...options, steps: OPENING_STEPS, onProgress });
    return concludeRun(objective, finished(objective, opened, { ...options, lasso, onProgress }), lasso);
  }
  if (options.mayFall || lasso) return concludeRun(objective, runEm(steps, first, { ...options, onProgress }), lasso);

  // Towards a bound the gains shrink ever more slowly, so the maximum there is looked for from time to time.
  let atBound: Learned | undefined;
  const result = runEm(steps, first, {
    ...options,
    onProgress(state) {
      if (onProgress(state) === false) return false;
      atBound = state.iterations % STEPS_BETWEEN_LOOKS === 0 ? maximumAtBound(objective, state) : undefined;
      return !atBound;
    },
  });
  return atBound ?? conclude(objective, result);
}

const STEPS_BETWEEN_LOOKS = 50;

function maximumAtBound(objective: Objective, state: EmState): Learned | undefined {
  if (ontoBounds(objective, objective.at(state.position)).position.every(Number.isFinite)) return undefined;
  const found = conclude(objective, { ...state, status: "level" });
  return found.converged ? found : undefined;
}

function expecter(surrogate: Surrogate, lasso: Lasso | undefined): Steps["expect"] {
  const valueAt = valueOf(surrogate);
  return (position) => {
    const value = valueAt(position);
    if (!Number.isFinite(value)) return undefined;
    return { objective: value - (lasso?.at(position) ?? 0), statistics: surrogate.expect(position) };
  };
}

/** On a linear model the gradient's program is quicker to run than another is to compile. */
function valueOf({ objective, average }: Surrogate): (position: Float64Array) => number {
  if (average === "linear") return (position) => objective.at(position).value;
  const { problem, space } = objective;
  const name = JSON.stringify(["value", problem.parts.length, ...space.fixed.keys()]);
  const compiled = problem.compileSum(name, [], (stage) => objective.value(stage, stage.parameters));
  return (position) => {
    const values = space.allowedValues(position);
    return values ? compiled.run(values)[0] : -Infinity;
  };
}
