// Times as the numbers that a model computes with.
import { InputError } from "../../diagnostics/index.js";
import { shown } from "../cells.js";
import type { TimeAxis, Times } from "./axis.js";
import { DAY, HOUR, monthOf, MONTHS_IN, monthStart, sharedMonthOffset } from "./moments.js";

export const TIME_UNITS = ["second", "minute", "hour", "day", "week", "month", "quarter", "year"] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** The units that are always as long. */
export const MILLISECONDS: Partial<Record<TimeUnit, number>> = {
  second: 1000,
  minute: 60_000,
  hour: HOUR,
  day: DAY,
  week: 7 * DAY,
};

/** Numbers as they are; dates in `unit`, from 1970-01-01. */
export function timeValues({ times, labels, column }: TimeAxis, unit: TimeUnit | undefined): Float64Array {
  if (times.form === "number") return times.clocks.slice();
  if (times.form === "text") {
    throw new InputError({
      code: "time-not-numeric",
      message: `the model computes with the times, but ${shown(labels.at(0))} in column '${column}' is not a number or a date`,
      hint: "write all times in one form: numbers, 2024-01-31, 2024-01-31T09:30, 2024-01 or 2024Q1",
    });
  }
  if (unit === undefined) {
    throw new InputError({
      code: "time-unit-needed",
      message: `the times are ${times.form === "duration" ? "durations" : "dates"}, and the model does not say in what unit to count them`,
      hint: `add \`time unit: day\` to the model (the units are ${TIME_UNITS.join(", ")})`,
    });
  }
  if (unit === "month" || unit === "quarter" || unit === "year") {
    return calendarMonths(times).map((months) => months / MONTHS_IN[unit]);
  }
  const length = MILLISECONDS[unit] as number;
  return times.instants.map((instant) => instant / length);
}

function calendarMonths({ clocks, instants }: Times): Float64Array {
  // Dates on one day of the month are whole months apart, however long those months are.
  const offset = sharedMonthOffset(clocks);
  if (offset !== undefined) return clocks.map((clock) => monthOf(clock) + offset / (31 * DAY));
  return instants.map(monthsAt);
}

function monthsAt(clock: number): number {
  const month = monthOf(clock);
  return month + (clock - monthStart(month)) / (monthStart(month + 1) - monthStart(month));
}

/** What the clock read at each date, in `unit`. Unlike `timeValues`, each can be turned back into its date. */
export function clockValues({ clocks }: Times, unit: TimeUnit): Float64Array {
  if (unit === "month" || unit === "quarter" || unit === "year")
    return clocks.map((clock) => monthsAt(clock) / MONTHS_IN[unit]);
  return clocks.map((clock) => clock / (MILLISECONDS[unit] as number));
}
