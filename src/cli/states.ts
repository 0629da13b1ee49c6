// What `filter`, `smooth` and `forecast` share.
import type { ForecastResult, SmoothOptions } from "../api/index.js";
import type { LazyStatesResult } from "../api/shell.js";
import type { Outcome } from "./command.js";
import { summariesCsv } from "./csv.js";
import type { Inputs } from "./inputs.js";
import { INFERENCE_OPTIONS, type OptionName } from "./options.js";
import { withFitProgress } from "./progress.js";

export const STATES_OPTIONS: readonly OptionName[] = ["level", ...INFERENCE_OPTIONS, "optimizer"];

export function runStates(
  inputs: Inputs,
  call: (options: SmoothOptions) => LazyStatesResult | ForecastResult,
): Outcome {
  const {
    inference,
    params,
    sample,
    io,
    options: { level, optimizer },
  } = inputs;
  const found = withFitProgress(io, (onProgress) =>
    call({ ...inference, params, draws: sample, level, optimizer, onProgress }),
  );
  const result = { ...found, warnings: [...inputs.doubts, ...found.warnings] };
  const summaries = { ...("observed" in found && found.observed), ...found.states };
  return { result, failed: result.converged === false, csv: () => summariesCsv(result, summaries) };
}
