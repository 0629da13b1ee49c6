// How many of the recorded rows each regime accounts for.
import * as ad from "../../autodiff/index.js";
import { type Labels, observedSeries } from "../../model/index.js";
import { forwardPass } from "../engine/passes.js";
import { addParts, type Problem } from "../engine/problem.js";
import type { ParameterValues, TraceContext } from "../engine/series-problem.js";
import { drawnPart, probabilitiesIn } from "./summary.js";

/** For each of the model's labels, the sum of the filter's probabilities. It is NaN where the method has none. */
export function occupancyOf(
  problem: Problem,
  labels: readonly Labels[],
  valuesOf: (part: number) => ParameterValues,
): Float64Array[] {
  const build = (stage: TraceContext) => {
    const setup = stage.setup();
    const filter = stage.operation("filter")(setup);
    const { watched } = forwardPass(setup, filter, ({ belief }, row) => {
      const isSeen = ad.largest(ad.concat(observedSeries(problem.model).map((series) => row.seen(series))));
      return labels.map(({ series, values }) => {
        const drawn = drawnPart(filter.estimate(belief, row).part(...setup.system.layout.positions(series)));
        return ad.mul(isSeen, drawn ? probabilitiesIn(drawn, values) : ad.filled([values.length], Number.NaN));
      });
    });
    const add = (totals: ad.Value[], row: ad.Value[]) => ({ carry: totals.map((total, i) => ad.add(total, row[i])) });
    return ad.scan(
      add,
      labels.map(({ values }) => ad.zeros([values.length])),
      watched,
    ).carry;
  };
  return problem.parts
    .map((part, i) => part.problem.compile("occupancy", [], build).runFlat(valuesOf(i), [], part.seedFor(problem.seed)))
    .reduce(addParts);
}
