// `smooth` and `forecast`, and what they share with `filter`.
import { flatten } from "../../api/results/elements.js";
import type { ForecastOptions, SmoothOptions } from "../../api/index.js";
import { type LazySeries, lazyStates, type LazyStatesResult } from "../../api/shell.js";
import { FORECAST_FAN } from "../../api/calls/forecast.js";
import { type Outcome, performed, type View } from "../command.js";
import {
  type Column,
  covarianceColumns,
  csvOf,
  pathColumns,
  quantileColumns,
  seriesColumns,
  summaryColumns,
  totalColumns,
} from "../csv.js";
import { dataOf, type Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { withFitProgress } from "../progress.js";

export const smooth: View = { flags: { report: FLAGS.report }, show: (inputs) => showStates("smooth", inputs) };

export const forecast: View = {
  flags: { report: FLAGS.report },
  show(inputs: Inputs<ForecastOptions>) {
    const { result, observedAt } = performed(FORECAST_FAN, inputs);
    return {
      result,
      subject: { kind: "forecast", result, quantiles: inputs.options.quantiles, observedAt },
      csv: () => statesCsv(result, inputs, true, [...totalColumns(result), ...pathColumns(result.paths)]),
    };
  },
};

export function showStates(kind: "filter" | "smooth", inputs: Inputs): Outcome {
  const { model, options, isOneOfMany = false, io } = inputs;
  const result = withFitProgress(io, (onProgress) =>
    lazyStates(model, dataOf(inputs), { ...options, onProgress }, kind === "smooth"),
  );
  // Series that share one table must have the same columns, whichever of them have gaps.
  return { result, subject: { kind, result }, csv: () => statesCsv(result, inputs, isOneOfMany) };
}

/** `keepsRecorded` keeps the observed series that have no uncertainty. After `smooth`, those only repeat the data. */
function statesCsv(
  result: LazyStatesResult,
  { options }: Inputs<SmoothOptions>,
  keepsRecorded: boolean,
  more: Column[] = [],
): Iterable<string> {
  const observed = Object.entries(result.observed ?? {}).filter(([, { sd }]) => keepsRecorded || hasGaps(sd));
  const summaries = { ...Object.fromEntries(observed), ...result.states };
  return csvOf(result, [
    ...summaryColumns(summaries),
    ...summaryColumns(result.predicted ?? {}, ".predicted"),
    ...seriesColumns(result.residuals ?? {}, ".residual"),
    ...seriesColumns(result.disturbances ?? {}, ".disturbance"),
    ...seriesColumns(result.pit ?? {}, ".pit"),
    ...quantileColumns(summaries, options.quantiles),
    ...covarianceColumns(result),
    ...more,
  ]);
}

function hasGaps(deviations: LazySeries): boolean {
  for (const row of deviations) if (row !== 0 && flatten(row).some((sd) => sd !== 0)) return true;
  return false;
}
