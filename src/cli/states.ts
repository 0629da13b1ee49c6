// What `filter`, `smooth` and `forecast` share.
import type { ForecastResult, SmoothOptions } from "../api/index.js";
import type { LazyStatesResult } from "../api/shell.js";
import type { Subject } from "../report/compose.js";
import type { Outcome } from "./command.js";
import { summariesCsv } from "./csv.js";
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
  const summaries = { ...("observed" in found && (found.observed as ForecastResult["observed"])), ...found.states };
  const subject = subjectOf(result, options);
  return { result, subject, failed: result.converged === false, csv: () => summariesCsv(result, summaries) };
}
