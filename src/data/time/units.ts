// Times as the numbers that a model computes with.
import { InputError } from "../../diagnostics/index.js";
import {
  DAY,
  isFixedLength,
  MILLISECONDS,
  monthOf,
  MONTHS_IN,
  monthStart,
  TIME_UNITS,
  type TimeUnit,
} from "../../plain/dates.js";
import { shown } from "../cells.js";
import type { TimeAxis, Times } from "./axis.js";
import { sharedMonthOffset } from "./moments.js";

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
  if (!isFixedLength(unit)) {
    return calendarMonths(times).map((months) => months / MONTHS_IN[unit]);
  }
  return times.instants.map((instant) => instant / MILLISECONDS[unit]);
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
  if (!isFixedLength(unit)) return clocks.map((clock) => monthsAt(clock) / MONTHS_IN[unit]);
  return clocks.map((clock) => clock / MILLISECONDS[unit]);
}
