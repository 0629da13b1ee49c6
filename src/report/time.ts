// Time labels as positions along an axis.
import type { Chart } from "./report.js";

export type Axis = Pick<Chart, "x" | "xKind" | "xLabel">;

/** NaN unless the label is an ISO date or a quarter. A time with no zone is taken as it reads. */
function secondsOf(label: string): number {
  const quarter = /^(\d{4})-?Q([1-4])$/i.exec(label);
  if (quarter) return Date.UTC(Number(quarter[1]), 3 * (Number(quarter[2]) - 1)) / 1000;
  if (!/^\d{4}-\d\d/.test(label)) return Number.NaN;
  const lacksZone = /[T ]\d\d:[\d:.]+$/.test(label);
  return Date.parse(lacksZone ? `${label.replace(" ", "T")}Z` : label) / 1000;
}

/** Labels that are neither numbers nor dates give way to row numbers. */
export function timeAxis(labels: readonly (string | number)[], column = "row"): Axis {
  if (labels.every((label) => typeof label === "number")) {
    return { x: [...labels], xLabel: column, ...(labels.every(Number.isInteger) && { xKind: "whole" }) };
  }
  const x = labels.map((label) => secondsOf(String(label)));
  if (x.every(Number.isFinite)) return { x, xLabel: column, xKind: "dates" };
  return countingAxis(labels.length, "row");
}

export function countingAxis(length: number, xLabel: string): Axis {
  return { x: Array.from({ length }, (_, i) => i + 1), xLabel, xKind: "whole" };
}
