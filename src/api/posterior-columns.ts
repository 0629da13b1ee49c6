// How a posterior's summary is shown, in the terminal and in reports alike.
import type { ParameterSummary } from "./sample.js";

type Column = readonly [measure: keyof ParameterSummary, heading: string, digits: number];

export const POSTERIOR_COLUMNS: readonly Column[] = [
  ["mean", "mean", 5],
  ["sd", "sd", 4],
  ["q5", "5%", 4],
  ["q50", "50%", 4],
  ["q95", "95%", 4],
  ["ess", "ESS", 3],
  ["essTail", "tail ESS", 3],
  ["rhat", "R-hat", 4],
];
