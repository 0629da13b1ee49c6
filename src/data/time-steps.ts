// Arithmetic on a time axis: its spacing, its continuation and its numeric values.
import { InputError } from "../diagnostics/index.js";
import {
  DAY,
  monthOf,
  monthStart,
  sharedMonthOffset,
  spellingOf,
  timeOfDay,
  withinMonth,
  type Dates,
} from "./calendar.js";
import type { Sequence } from "./sequence.js";
import type { Label, TimeAxis } from "./time-axis.js";

export const TIME_UNITS = ["second", "minute", "hour", "day", "week", "month", "quarter", "year"] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

const MILLISECONDS = { second: 1000, minute: 60_000, hour: 3_600_000, day: DAY, week: 7 * DAY };
const MONTHS = { month: 1, quarter: 3, year: 12 };

/** Numbers as they are; dates in `unit`, from 1970-01-01. */
export function timeValues(axis: TimeAxis, unit: TimeUnit | undefined): Float64Array {
  const { scale } = axis;
  if (scale.kind === "numbers") return scale.values.slice();
  if (scale.kind === "text") {
    throw new InputError({
      code: "time-not-numeric",
      message: `the model computes with the times, but in ${scale.reason}`,
      hint: "write all times in one form: numbers, 2024-01-31, 2024-01-31T09:30, 2024-01 or 2024Q1",
    });
  }
  if (unit === undefined) {
    throw new InputError({
      code: "time-unit-needed",
      message: "the times are dates, and the model does not say in what unit to count them",
      hint: `add \`time unit: day\` to the model (the units are ${TIME_UNITS.join(", ")})`,
    });
  }
  if (unit === "month" || unit === "quarter" || unit === "year") {
    return calendarMonths(scale).map((months) => months / MONTHS[unit]);
  }
  return scale.instants.map((instant) => instant / MILLISECONDS[unit]);
}

function calendarMonths({ clocks, instants }: Dates): Float64Array {
  // Dates on one day of the month are whole months apart, however long those months are.
  const offset = sharedMonthOffset(clocks);
  if (offset !== undefined) return clocks.map((clock) => monthOf(clock) + offset / (31 * DAY));
  return instants.map((instant) => {
    const month = monthOf(instant);
    return month + (instant - monthStart(month)) / (monthStart(month + 1) - monthStart(month));
  });
}

/** A warning if times repeat or are unevenly spaced. `before` counts the rows that came before the axis. */
export function unevenSteps(
  axis: TimeAxis,
  { before = 0, remedy = "pass --fill to insert the absent rows as gaps" }: { before?: number; remedy?: string } = {},
): string | undefined {
  const ruler = rulerOf(axis);
  if (!ruler || isExactlyEven(ruler.positions)) return undefined;
  const { labels, column } = axis;
  const { steps, usual, isUsual } = spacingOf(ruler);
  const subject = column === undefined ? "the times" : `the times in column '${column}'`;
  const repeat = steps.indexOf(0);
  if (repeat >= 0) {
    const row = before + repeat + 1;
    return `${subject} repeat: rows ${row} and ${row + 1} are both at ${labels.at(repeat)}, but each row counts as one step`;
  }
  const odd = steps.findIndex((step) => !isUsual(step));
  if (odd < 0) return undefined;
  const size = steps[odd] > usual ? "longer" : "shorter";
  return (
    `${subject} are uneven: the step from ${labels.at(odd)} to ${labels.at(odd + 1)} (row ${before + odd + 2}) is ${size} than usual, ` +
    `but each row counts as one step; ${remedy}, or use elapsed[t] in the model`
  );
}

/** The usual case, which needs no copy of what may be millions of times. */
function isExactlyEven(positions: Float64Array): boolean {
  const step = positions[1] - positions[0];
  return step > 0 && positions.every((position, i) => i === 0 || position - positions[i - 1] === step);
}

/** The next labels, at the step that most rows take; row numbers if there is no such step. */
export function continueTime(axis: TimeAxis, steps: number): Label[] {
  const ahead = Array.from({ length: steps }, (_, i) => i + 1);
  const rowNumbers = ahead.map((count) => axis.labels.length + count);
  const ruler = rulerOf(axis);
  const step = ruler && prevailingStep(ruler);
  if (!ruler || !step) return rowNumbers;
  const last = ruler.positions[ruler.positions.length - 1];
  const labels = ahead.map((count) => ruler.labelAt(last + count * step));
  return labels.every((label) => label !== undefined) ? labels : rowNumbers;
}

/** The times in a measure in which regular ones are evenly spaced, and the way back to labels. */
export interface Ruler {
  readonly positions: Float64Array;
  /** The last decimal place of times that may have been rounded, such as 1949.083. */
  readonly rounding?: number;
  /** The step that the spelling implies, for an axis of one row. */
  readonly impliedStep?: number;
  labelAt(position: number): Label | undefined;
}

export function rulerOf({ scale, labels }: TimeAxis): Ruler | undefined {
  if (scale.kind === "text" || labels.length === 0) return undefined;
  return scale.kind === "numbers" ? numberRuler(scale.values) : dateRuler(scale, labels);
}

function numberRuler(positions: Float64Array): Ruler {
  const fits = (places: number) => positions.every((time) => Math.round(time * 10 ** places) / 10 ** places === time);
  const places = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12].find(fits);
  return {
    positions,
    rounding: places ? 10 ** -places : 0,
    labelAt: (position) => Number(places === undefined ? position.toPrecision(15) : position.toFixed(places)) || 0,
  };
}

const YEAR_10000 = Date.UTC(10_000, 0);

function dateRuler({ form, clocks, instants }: Dates, labels: Sequence<Label>): Ruler {
  let spell: ((clock: number) => string) | undefined;
  const labelAt = (clock: number) => {
    spell ??= spellingOf(labels);
    return Number.isInteger(clock) && clock < YEAR_10000 ? spell(clock) : undefined;
  };

  const offset = sharedMonthOffset(clocks);
  if (offset !== undefined) {
    return {
      positions: clocks.map(monthOf),
      impliedStep: form === "month" || form === "quarter" ? MONTHS[form] : undefined,
      labelAt: (month) => (Number.isInteger(month) ? labelAt(withinMonth(month, offset)) : undefined),
    };
  }
  // Readings at one time of day are whole days apart, even across a change of the clocks.
  const last = clocks.length - 1;
  const daily = clocks.every((clock) => timeOfDay(clock) === timeOfDay(clocks[last]));
  const lastOffset = clocks[last] - instants[last];
  return daily
    ? { positions: clocks, labelAt }
    : { positions: instants, labelAt: (instant) => labelAt(instant + lastOffset) };
}

export function spacingOf({ positions, rounding = 0 }: Ruler) {
  const steps = positions.subarray(1).map((position, i) => position - positions[i]);
  const usual = steps.toSorted()[(steps.length - 1) >> 1];
  const magnitude = Math.max(Math.abs(positions[0]), Math.abs(positions[steps.length]));
  // Rounded times may be out by one in their last place, if that is a small part of a step.
  const tolerance = 4 * Number.EPSILON * magnitude + (rounding < usual / 50 ? rounding : 0) + 1e-9 * usual;
  return { steps, usual, tolerance, isUsual: (step: number) => Math.abs(step - usual) <= tolerance };
}

function prevailingStep(ruler: Ruler): number | undefined {
  const { steps, isUsual } = spacingOf(ruler);
  if (steps.length === 0) return ruler.impliedStep;
  const regular = steps.filter(isUsual);
  // The mean undoes the rounding of single steps.
  return regular.length > steps.length / 2 ? regular.reduce((sum, step) => sum + step) / regular.length : undefined;
}
