// What `filter`, `smooth` and `forecast` share.
import type { StatesOptions, StatesResult } from "../api/index.js";
import type { Outcome } from "./command.js";
import { summariesCsv } from "./csv.js";
import type { Inputs } from "./inputs.js";
import { INFERENCE_OPTIONS, type OptionName } from "./options.js";

export const STATES_OPTIONS: readonly OptionName[] = ["level", ...INFERENCE_OPTIONS];

export function statesOptions({ inference, params, options }: Inputs): StatesOptions {
  return { ...inference, params, level: options.level };
}

export function statesOutcome(result: StatesResult, observed: StatesResult["states"] = {}): Outcome {
  return { result, csv: () => summariesCsv(result, { ...observed, ...result.states }) };
}
