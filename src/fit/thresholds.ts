// Thresholds, as in `if t > tau`, where a way to fit cannot search for them.
import { mayJumpIn, type Parameter } from "../model/index.js";
import { cannotFit } from "./learner.js";
import type { Evaluation } from "./objective.js";
import type { ParameterSpace } from "./space.js";

/** No slope would ever move one from its start. */
export function refuseThresholds(name: string, { axes, model }: ParameterSpace, { gradient }: Evaluation): void {
  const isLevel = (parameter: Parameter) => axes.every((axis, i) => axis.parameter !== parameter || gradient[i] === 0);
  const stuck = [...new Set(axes.map(({ parameter }) => parameter))].find(
    (one) => isLevel(one) && mayJumpIn(model, one.name),
  );
  if (!stuck) return;
  const message = `'${name}' follows slopes, but '${stuck.name}' is a threshold, in which the likelihood only jumps`;
  throw cannotFit(
    message,
    "hold it with --set, or search for it with --optimizer iterated (under particles) or lbfgs",
    stuck.span,
  );
}

/** Each series' own values are found by their slopes too. */
export function refuseOwnThresholds({ own, sizes, model }: ParameterSpace): void {
  const threshold = own.find(
    ({ name }) => sizes.get(name)?.some(({ ruler }) => ruler?.kind === "place") && mayJumpIn(model, name),
  );
  if (!threshold) return;
  throw cannotFit(
    `'${threshold.name}' is a threshold, so its value in each series cannot be integrated out`,
    "write the step smoothly, as in 'logistic((t - tau) / 2)', or fit each series by itself",
    threshold.span,
  );
}
