// States that never change, such as fixed regression coefficients. To the modeller they are estimates like any other.
import * as ad from "../../autodiff/index.js";
import { type Model, parameterShapes, probe, type Rule, type Series } from "../../model/index.js";
import { tracedRun } from "../engine/likelihood.js";
import type { ParameterValues, Problem } from "../engine/problem.js";
import { intervalArgument, intervalOf, toSeriesEstimate, type SeriesEstimate } from "./states.js";
import { summariseSeries } from "./summary.js";

const known = new WeakMap<Model, readonly Series[]>();

function constantStates(model: Model): readonly Series[] {
  const states =
    known.get(model) ?? model.transitions.filter((rule) => isCopy(model, rule)).flatMap((rule) => rule.targets);
  known.set(model, states);
  return states;
}

/** Whether the rule gives a reported state its last value again, with no noise. */
function isCopy(model: Model, { targets, needs, law }: Rule): boolean {
  const [state] = targets;
  if (targets.length > 1 || state.hidden || needs.parameters.size > 0) return false;
  if (!needs.reads.every(({ series, oldest, newest }) => series === state && oldest === 1 && newest === 1))
    return false;
  const { result, seriesLeaves } = probe(law, { parameterShape: parameterShapes(model.parameters) });
  const { gaussian } = result;
  if (gaussian?.scale !== "linear" || !seriesLeaves.has(gaussian.mean)) return false;
  const { fill, data } = gaussian.covariance;
  return fill === 0 || data?.every((variance) => variance === 0) === true;
}

/** One row for each: what the filter knows at the end, which for such a state is all that the data says. */
export function estimateConstantStates(problem: Problem, values: ParameterValues): SeriesEstimate[] {
  const states = constantStates(problem.model);
  if (states.length === 0) return [];
  const compiled = problem.compile("constant states", [], (stage) => {
    const built = stage.filter(stage.parameters, true);
    const { last } = tracedRun(stage, () => [], built);
    const estimate = built.filter.estimate(last, stage.rows.last);
    const interval = intervalOf(ad.array(intervalArgument(0.95)));
    return states.map((state) => {
      const { known: isKnown, mean, ...rest } = summariseSeries(built.system, state, estimate, interval);
      return { ...rest, mean: ad.select(isKnown, mean, Number.NaN) };
    });
  });
  return compiled.run(values).map((summary, i) => toSeriesEstimate(states[i], summary));
}
