// How fits and posteriors are worded, in the terminal and in reports alike.
import type { FitResult } from "../api/index.js";
import type { ParameterSummary } from "../api/calls/sample.js";

export const TEST_HEADINGS = ["Ljung-Box", "Jarque-Bera", "heteroskedasticity"];

export function testCells(tests: NonNullable<FitResult["residualTests"]>[string]): string[] {
  return [tests.ljungBox, tests.jarqueBera, tests.heteroskedasticity].map(
    ({ statistic, p }) => `${statistic.toFixed(2)} (p ${p < 0.001 ? "< 0.001" : `= ${p.toFixed(3)}`})`,
  );
}

/** By the name of a parameter or of an element. */
export function remarksOn({ unidentified, atBound, fixed }: FitResult): Map<string, string> {
  const marked = (names: readonly string[], remark: string) =>
    names.map((name) => [name.replaceAll(" ", ""), remark] as const);
  return new Map([
    ...marked(unidentified, "not identified"),
    ...marked(atBound, "at its bound"),
    ...marked(fixed, "fixed"),
  ]);
}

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
