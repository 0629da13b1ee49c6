// Time labels as positions along an axis.
import { type Moment, parseMoment } from "../plain/dates.js";
import { type Chart, offsetText } from "./report.js";

export type Axis = Pick<Chart, "x" | "xKind" | "xLabel" | "offsets">;

const MOST_OFFSETS_NAMED = 3;

/** Labels that are neither numbers nor dates give way to row numbers. */
export function timeAxis(labels: readonly (string | number)[], column = "row"): Axis {
  if (labels.every((label) => typeof label === "number")) {
    return { x: [...labels], xLabel: column, ...(labels.every(Number.isInteger) && { xKind: "whole" }) };
  }
  const moments = labels.map((label) => parseMoment(String(label)));
  if (!moments.every((moment) => moment !== undefined) || moments[0].form === "duration") {
    return countingAxis(labels.length, "row");
  }
  const { form } = moments[0];
  if (form === "quarter" || form === "half") {
    const x = moments
      .map(({ clock }) => new Date(clock))
      .map((date) => date.getUTCFullYear() + date.getUTCMonth() / 12);
    return { x, xLabel: column, xKind: form === "half" ? "halves" : "quarters" };
  }
  const x = moments.map(({ instant }) => instant / 1000);
  if (!moments.some((moment) => moment.form === "zoned")) return { x, xLabel: column, xKind: "dates" };
  const offsets = offsetsOf(moments);
  const zones = [...new Set(offsets.map(([, offset]) => `UTC${offset === 0 ? "" : offsetText(offset)}`))];
  const zone = zones.length > MOST_OFFSETS_NAMED ? "local time" : zones.join(", ");
  return { x, xLabel: `${column} (${zone})`, xKind: "dates", offsets };
}

/** The rows stay at their instants, so that they rise even where the clocks go back. */
function offsetsOf(moments: readonly Moment[]): NonNullable<Chart["offsets"]> {
  const changes: [number, number][] = [];
  for (const { clock, instant } of moments) {
    const offset = Math.round((clock - instant) / 1000);
    if (offset !== changes.at(-1)?.[1]) changes.push([instant / 1000, offset]);
  }
  return changes;
}

export function countingAxis(length: number, xLabel: string): Axis {
  return { x: Array.from({ length }, (_, i) => i + 1), xLabel, xKind: "whole" };
}
