// What is reported when EM ends: whether it converged, and why not.
import { counted, quoted } from "../../diagnostics/index.js";
import { curvatureAt } from "../curvature.js";
import { movingAxes } from "../lbfgs/maximise.js";
import { type Learned, verdict } from "../learner.js";
import type { Evaluation, Objective } from "../objective.js";
import type { Axis } from "../space.js";
import type { EmResult } from "./driver.js";
import type { Lasso } from "./lasso.js";

/** The logarithm of a deviation, beside the guess from the data, below which it is no more than rounding error. */
const COLLAPSED = -20;

/** EM only crawls towards a noise of zero, unless the likelihood rises there without limit. */
function collapsedNoises({ space }: Objective, position: Float64Array): number[] {
  const isCollapsed = ({ kind, use, power }: Axis, i: number) =>
    kind === "log" && use === "noise" && position[i] < COLLAPSED * power;
  return [...space.axes.keys()].filter((i) => isCollapsed(space.axes[i], i));
}

/** For steps that do not end at a maximum of the likelihood, so that only their own progress can tell. */
export function concludeRun(objective: Objective, result: EmResult, lasso: Lasso | undefined): Learned {
  const { position, iterations, status } = result;
  const reasons = {
    stopped: "it was stopped",
    "iteration-limit": `EM was still climbing after ${counted(iterations, "step")}; allow more with 'steps'`,
    fell: `EM could not take step ${iterations}, as the model is undefined or worse there; try other start values, or 'lbfgs'`,
  };
  const runaways = collapsedNoises(objective, position);
  const names = new Set(runaways.map((axis) => objective.space.axes[axis].parameter.name));
  const exactFit = `the model matches the data exactly, so the likelihood rises without limit with less noise in ${quoted([...names])}`;
  const reason = runaways.length > 0 ? exactFit : status === "level" ? undefined : reasons[status];
  return {
    ...(lasso?.pruned(position) ?? { values: objective.space.values(position) }),
    ...verdict(reason),
    iterations,
    whyNoErrors: lasso
      ? "'l1' pulls the estimate away from the maximum of the likelihood"
      : "on a nonlinear model EM ends near a maximum of the likelihood, not at it; 'lbfgs' can go on from there",
    ending: { objective, point: objective.at(position), runaways },
  };
}

/** A Newton step that would gain less is about a hundredth of a standard error long. */
const NEGLIGIBLE_GAIN = 1e-4;
const NEGLIGIBLE_SLOPE = 1e-2;

/** EM can crawl far from a maximum, so it is the objective's own derivatives that say whether it has converged. */
export function conclude(objective: Objective, result: EmResult): Learned {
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
    ...verdict(!converged && reasons[status]),
    iterations,
    ending: { objective, point, curvature, runaways: [] },
  };
}

/** EM only ever nears a bound. An element goes onto it if the objective is higher there, and still rising towards it. */
export function ontoBounds(objective: Objective, from: Evaluation): Evaluation {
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
