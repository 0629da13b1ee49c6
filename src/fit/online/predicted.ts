// An online filter's prediction of its last row, on the scale of the data.
import type { Value } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { lawAsDerived, observedLayout } from "../../inference/queries/checks/index.js";
import {
  blankUndefined,
  cachedProgram,
  GaussianMarginal,
  intervalOf,
  type SeriesEstimate,
  toSeriesEstimate,
} from "../../inference/index.js";
import { summariseSeries } from "../../inference/queries/summary.js";
import { type Model, observedSeries } from "../../model/index.js";
import type { OnlineFilter } from "./filter.js";

function summariser(model: Model) {
  const layout = observedLayout(model);
  const trace = (mean: Value, variance: Value, interval: Value) =>
    layout.slots.map(({ series }) =>
      summariseSeries({ model, layout }, series, new GaussianMarginal(mean, variance), intervalOf(interval)),
    );
  return cachedProgram(model, "online prediction", () => program([[layout.size], [layout.size], [2]], trace));
}

/** `interval` comes from `intervalArgument`. Only a Gaussian prediction has ends, and a row that supplied lags has none. */
export function predictedEstimates(filter: OnlineFilter, interval: readonly number[]): SeriesEstimate[] {
  const { setup, history, prediction } = filter;
  const { model, choice } = setup;
  const unknown = new Float64Array(observedLayout(model).size).fill(Number.NaN);
  const summaries = summariser(model).run([prediction?.mean ?? unknown, prediction?.variance ?? unknown, interval]);
  const isGaussian = !model.structure.observation.nonGaussian && choice.plan.operations.predictive !== undefined;
  const records = prediction && history.current.recorded.includes(Number.NaN) ? history.records() : undefined;
  return observedSeries(model).map((series, i) => {
    const estimated = toSeriesEstimate(series, summaries[i]);
    if (!isGaussian) for (const end of [estimated.lower, estimated.upper]) end.fill(Number.NaN);
    if (records) blankUndefined(estimated, lawAsDerived(model, series), records, filter.lastRowOf(records));
    return estimated;
  });
}
