// What `filter`, `smooth` and `forecast` share.
import type { ForecastResult, SmoothOptions } from "../api/index.js";
import type { LazySeries, LazyStatesResult } from "../api/shell.js";
import type { Subject } from "../report/compose.js";
import type { Outcome } from "./command.js";
import { csvOf, seriesColumns, summaryColumns } from "./csv.js";
import { flatten } from "../api/elements.js";
import type { Inputs } from "./inputs.js";
import { INFERENCE_OPTIONS, type OptionName } from "./options.js";
import { withFitProgress } from "./progress.js";

export const STATES_OPTIONS: readonly OptionName[] = ["level", ...INFERENCE_OPTIONS, "optimizer", "report"];

export function runStates<Found extends LazyStatesResult | ForecastResult>(
  inputs: Inputs,
  call: (options: SmoothOptions) => Found,
  subjectOf: (result: Found, options: SmoothOptions) => Subject,
): Outcome {
  const {
    inference,
    params,
    sample,
    io,
    options: { level, optimizer },
  } = inputs;
  const options = { ...inference, params, draws: sample, level, optimizer };
  const found = withFitProgress(io, (onProgress) => call({ ...options, onProgress }));
  const result = { ...found, warnings: [...inputs.doubts, ...found.warnings] };
  const subject = subjectOf(result, options);
  // Series that share one table must have the same columns, whichever of them have gaps.
  const keepsRecorded = subject.kind === "forecast" || inputs.isOneOfMany === true;
  return {
    result,
    subject,
    failed: result.converged === false,
    csv: () => statesCsv(found, keepsRecorded),
  };
}

/** `keepsRecorded` keeps the observed series that have no uncertainty. After `smooth`, those only repeat the data. */
function statesCsv(result: LazyStatesResult, keepsRecorded: boolean): Iterable<string> {
  const observed = Object.entries(result.observed ?? {}).filter(([, { sd }]) => keepsRecorded || hasGaps(sd));
  return csvOf(result, [
    ...summaryColumns({ ...Object.fromEntries(observed), ...result.states }),
    ...summaryColumns(result.predicted ?? {}, ".predicted"),
    ...seriesColumns(result.residuals ?? {}, ".residual"),
    ...seriesColumns(result.disturbances ?? {}, ".disturbance"),
  ]);
}

function hasGaps(deviations: LazySeries): boolean {
  for (const row of deviations) if (row !== 0 && flatten(row).some((sd) => sd !== 0)) return true;
  return false;
}
