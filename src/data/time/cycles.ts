// Columns that give only a place in a cycle, such as the month with no year. The rows' order then stands for the time.
import { shown } from "../cells.js";
import type { LazyTable } from "../table.js";
import { type TimeAxis, timesOf } from "./axis.js";
import { orderOf } from "./order.js";
import { namesPart } from "./parts.js";
import { badTime } from "./read.js";
import { monthNumber } from "./spellings.js";

/** Whether the times mostly rise, and fall only to start again: by over half their range. */
export function cycles(times: Float64Array): boolean {
  const range = times.reduce((a, b) => Math.max(a, b), -Infinity) - times.reduce((a, b) => Math.min(a, b), Infinity);
  const steps = times.subarray(1).map((time, i) => time - times[i]);
  const falls = steps.filter((step) => step < 0);
  const rises = steps.filter((step) => step > 0);
  return falls.length > 0 && falls.length <= rises.length && falls.every((step) => -step > range / 2);
}

/** Whole dates do not cycle, whatever their column is called: if they start again, so does the series. */
export function mayCycle({ column = "", times: { form, clocks } }: TimeAxis): boolean {
  const isPart =
    namesPart(column, "quarter", "month", "week", "dayOfYear", "day", "hour") && !/^(time|zeit|period)$/i.test(column);
  return (
    form === "duration" || (isPart && (form === "text" || (form === "number" && clocks.every((time) => time <= 366))))
  );
}

const WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/** The places in a cycle, such as the months of a year, if that is all that a column gives. */
export function cycleIn(axis: TimeAxis): Float64Array | undefined {
  if (!mayCycle(axis)) return undefined;
  if (axis.times.form !== "text") return cycles(timesOf(axis)) ? timesOf(axis) : undefined;
  const isDay = namesPart(axis.column ?? "", "day");
  const places = new Float64Array(axis.labels.length).map((_, row) => {
    const text = String(axis.labels.at(row));
    return isDay
      ? WEEKDAYS.indexOf(text.slice(0, 3).toLowerCase()) + 1
      : monthNumber(text) || Number(/^q([1-4])$/i.exec(text)?.[1] ?? 0);
  });
  return !places.includes(0) && (cycles(places) || orderOf(places).direction === "rising") ? places : undefined;
}

/** The rows' order can stand in for a cycle only while no row is absent from it. */
export function refuseSkips(places: Float64Array, table: LazyTable, column: string): void {
  const rises = places.map((place, row) => place - places[row - 1]);
  const least = rises.reduce((a, rise) => (rise > 0 ? Math.min(a, rise) : a), Infinity);
  const [lowest, highest] = [places.reduce((a, b) => Math.min(a, b)), places.reduce((a, b) => Math.max(a, b))];
  const row = rises.findIndex((rise) => rise > 1.5 * least || (rise < 0 && -rise < highest - lowest - least / 2));
  if (row < 0) return;
  const cells = table.column(column);
  const fault = `a row is absent between ${shown(cells(row - 1))} and ${shown(cells(row))}, and no column gives the whole time`;
  throw badTime(table, column, row, fault, "add a column of dates");
}
