// Which states a Kalman filter can take, once particles have given it the others.
import { memoized, totalSize } from "../../../autodiff/index.js";
import { type Model, type Series, startRules, traitsGiven, withRole } from "../../../model/index.js";

/** As many states as can be, taking the largest first. No other state reads them. */
export const linearStates = memoized((model: Model): ReadonlySet<Series> => {
  const rules = [...model.transitions, ...startRules(model.start)];
  const together = [...(model.start.stationary?.depths.keys() ?? [])];
  /** With those that read one of them, or are drawn with one. */
  function closed(seeds: readonly Series[]): Set<Series> {
    const found = new Set(seeds);
    for (const series of found) {
      const joined = rules.filter(
        ({ targets, needs }) => targets.includes(series) || needs.reads.some((read) => read.series === series),
      );
      for (const one of [...joined.flatMap(({ targets }) => targets), ...(together.includes(series) ? together : [])])
        found.add(one);
    }
    return found;
  }
  const widen = (linear: Set<Series>, series: Series) => {
    const wider = closed([...linear, series]);
    if (wider.size === linear.size || [...wider].some(({ kind }) => kind !== "real")) return linear;
    const { nonlinear, nonGaussian, stateDependentNoise } = traitsGiven(
      model,
      (one) => one.role === "state" && !wider.has(one),
    );
    return (nonlinear ?? nonGaussian ?? stateDependentNoise) ? linear : wider;
  };
  return withRole(model, "state")
    .toSorted((a, b) => totalSize([b]) - totalSize([a]))
    .reduce(widen, new Set<Series>());
});
