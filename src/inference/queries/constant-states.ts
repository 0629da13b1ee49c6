// States that never change, such as fixed regression coefficients. To the modeller they are estimates like any other.
import { memoized } from "../../autodiff/index.js";
import { type Model, probeIn, type Rule, type Series } from "../../model/index.js";

export const constantStates = memoized((model: Model): readonly Series[] =>
  model.transitions.filter((rule) => isCopy(model, rule)).flatMap((rule) => rule.targets),
);

/** Whether the rule gives a reported state its last value again, with no noise. */
function isCopy(model: Model, { targets, needs, law }: Rule): boolean {
  const [state] = targets;
  if (targets.length > 1 || state.hidden || needs.parameters.size > 0) return false;
  if (!needs.reads.every(({ series, oldest, newest }) => series === state && oldest === 1 && newest === 1))
    return false;
  const { result, seriesLeaves } = probeIn(model, law);
  const { gaussian } = result;
  if (gaussian?.scale !== "linear" || !seriesLeaves.has(gaussian.mean)) return false;
  const { fill, data } = gaussian.covariance;
  return fill === 0 || data?.every((variance) => variance === 0) === true;
}
