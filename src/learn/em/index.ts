// Fitting a linear-Gaussian model by expectation-maximisation (Shumway and Stoffer, 1982).
import { counted, InputError, type Span } from "../../diagnostics/index.js";
import { flagSetting, numberSetting, refusalOf, wholeSetting } from "../../inference/index.js";
import { kalman } from "../../inference/kalman/index.js";
import { type Model, type NamedValues, rankOf, type Rule } from "../../model/index.js";
import { curvatureAt } from "../curvature.js";
import { movingAxes } from "../lbfgs/climb.js";
import type { FitTask, Learned, Learner } from "../learner.js";
import type { Evaluation, Objective } from "../objective.js";
import { prepare } from "../start/index.js";
import { type EmResult, runEm } from "./driver.js";
import { type Moments, pairedLayout } from "./expectation.js";
import { maximiser } from "./maximisation.js";
import { Surrogate } from "./surrogate.js";

interface EmSettings {
  readonly steps: number;
  readonly tolerance: number;
  readonly accelerate: boolean;
}

export const em: Learner<EmSettings> = {
  name: "em",
  summary: "expectation-maximisation, for linear models with Gaussian noise",
  settings: {
    steps: wholeSetting(2000, 1),
    tolerance: numberSetting(1e-8, "above 0", (tolerance) => tolerance > 0),
    accelerate: flagSetting(true),
  },
  refusal({ model, method }) {
    const wrongMethod = { needs: "the method 'kalman'", what: `the method is '${method.name}'`, span: model.span };
    return refusalOf(kalman, model) ?? (method === kalman ? undefined : wrongMethod);
  },
  suits: () => false,
  run,
};

const STEPS_BETWEEN_LOOKS = 50;

function run(task: FitTask, settings: EmSettings): Learned {
  refuseStuck(task.problem.model, task.fixed);
  const { space, objective, start } = prepare(task);
  const surrogate = new Surrogate(objective);
  if (space.size === 0)
    return conclude(objective, { ...start, objective: start.value, iterations: 0, status: "level" });
  refuseNoiseless(surrogate, start.position);
  const expect = (position: Float64Array) => {
    const { value } = objective.at(position);
    return value > -Infinity ? { objective: value, statistics: surrogate.expect(position) } : undefined;
  };
  // Towards a bound the gains shrink ever more slowly, so the maximum there is looked for from time to time.
  let atBound: Learned | undefined;
  const result = runEm<readonly Moments[]>({ expect, maximise: maximiser(surrogate) }, start.position, {
    ...settings,
    onProgress(state) {
      const { iterations: iteration, position } = state;
      const progress = { iteration, objective: state.objective, best: () => space.values(position) };
      if (task.onProgress?.(progress) === false) return false;
      if (iteration % STEPS_BETWEEN_LOOKS !== 0) return true;
      if (ontoBounds(objective, objective.at(position)).position.every(Number.isFinite)) return true;
      const found = conclude(objective, { ...state, status: "level" });
      atBound = found.converged ? found : undefined;
      return !atBound;
    },
  });
  return atBound ?? conclude(objective, result);
}

function stuck(name: string, why: string, span: Span | undefined): InputError {
  const hint = "hold it fixed, or fit with 'lbfgs'";
  return new InputError({ code: "optimizer-refused", message: `'em' cannot move '${name}': ${why}`, span, hint });
}

/** The smoothed states obey an equation without noise exactly, so any other value of its parameters is impossible. */
function refuseStuck(model: Model, fixed: NamedValues): void {
  const freeIn = ({ needs }: Rule) => [...needs.parameters].find((name) => !fixed.has(name));
  const starts = model.start.steps.filter((step) => step.kind === "law");
  for (const rule of [...model.equations, ...starts.map((step) => step.rule)]) {
    const name = freeIn(rule);
    if (name === undefined || rule.distribution !== undefined) continue;
    const why = `the equation of '${rule.targets[0].name}' has no noise, so the smoothed states fit only its present value`;
    throw stuck(name, why, rule.span);
  }
  const layout = pairedLayout(model);
  for (const { rule, places, shift } of starts) {
    const name = freeIn(rule);
    const stateReads = rule.needs.reads.filter(({ series }) => series.role === "state");
    const read = stateReads.map(({ series, oldest }) => ({ series, lag: oldest + shift }));
    const { anchor, depths } = model.start;
    const isKept = (place: (typeof places)[number]) =>
      place && layout.slotOf(place.series) && place.lag < 1 - anchor + (depths.get(place.series) ?? 0);
    if (name !== undefined && ![...places, ...read].every(isKept)) {
      throw stuck(name, "it is in a start that involves values which no equation reads", rule.span);
    }
  }
  const singular = model.parameters.find((one) => one.covariance && rankOf(one) < one.shape[0] && !fixed.has(one.name));
  if (singular)
    throw stuck(
      singular.name,
      "its rank is not full, so the smoothed noise stays within its present span",
      singular.span,
    );
}

/** The same fault, where it is the numbers that leave an equation without noise. */
function refuseNoiseless(surrogate: Surrogate, position: Float64Array): void {
  const { space } = surrogate.objective;
  const moments = surrogate.expect(position);
  if (!Number.isFinite(surrogate.at(moments, position).value)) {
    const message = "'em' needs noise in every direction of the equations that it fits, but a covariance is singular";
    throw new InputError({ code: "optimizer-refused", message, hint: "fit with 'lbfgs'" });
  }
  const slopes = surrogate.slopeOf("rigid", moments, space.values(position));
  const rigid = space.model.parameters.find(({ name }, p) => !space.fixed.has(name) && slopes[p].some(Boolean));
  if (rigid) throw stuck(rigid.name, "it is in an equation whose noise is zero", rigid.span);
}

/** A Newton step that would gain less is about a hundredth of a standard error long. */
const NEGLIGIBLE_GAIN = 1e-4;
const NEGLIGIBLE_SLOPE = 1e-2;

/** EM can crawl far from a maximum, so it is the objective's own derivatives that say whether it has converged. */
function conclude(objective: Objective, result: EmResult): Learned {
  const { iterations, status } = result;
  const reached = objective.at(result.position);
  const point = status === "stopped" ? reached : ontoBounds(objective, reached);
  const curvature = status === "stopped" ? undefined : curvatureAt(objective, point, movingAxes(point.position));
  const converged = curvature
    ? curvature.gain < NEGLIGIBLE_GAIN &&
      curvature.directions.every(
        ({ kind, slope }) => kind === "curved" || (kind === "flat" && Math.abs(slope) < NEGLIGIBLE_SLOPE),
      )
    : status === "level" && point.gradient.every((slope) => Math.abs(slope) < NEGLIGIBLE_SLOPE);
  const reasons = {
    stopped: "it was stopped",
    "iteration-limit": `EM was still climbing after ${counted(iterations, "step")}; allow more with 'steps', or finish with 'lbfgs'`,
    level: "EM has slowed to a halt short of a maximum, as it does where a noise is small; finish with 'lbfgs'",
    fell: "rounding error stopped EM short of a maximum, as it does where a noise is small; finish with 'lbfgs'",
  };
  return {
    values: objective.space.values(point.position),
    converged,
    iterations,
    warnings: converged ? [] : [`the fit did not converge: ${reasons[status]}`],
    ending: { objective, point, curvature, runaways: [] },
  };
}

/** EM only ever nears a bound. An element goes onto it if the objective is higher there, and still rising towards it. */
function ontoBounds(objective: Objective, from: Evaluation): Evaluation {
  let point = from;
  for (const [axis, { kind }] of objective.space.axes.entries()) {
    const side = kind === "log" ? -1 : Math.sign(point.gradient[axis]);
    if (kind === "linear" || side === 0) continue;
    const onBound = objective.at(point.position.with(axis, side * Infinity));
    if (!(onBound.value >= point.value)) continue;
    const nearer = objective.at(point.position.with(axis, point.position[axis] + side * NEARER));
    if (nearer.value <= onBound.value + ROUNDING) point = onBound;
  }
  return point;
}

/** How much nearer to the bound, as a logarithm, the objective is looked at, and by how much it may be higher there. */
const NEARER = 3;
const ROUNDING = 1e-9;
