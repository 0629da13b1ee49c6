// The seasonal periods of a series, in rows: as they are given, or from the pattern of its times.
import { type Calendar, type TimeAxis } from "../data/index.js";
import { NUMBER, NUMBERS, type Option } from "../schema/index.js";
import { DAY, HOUR, MILLISECONDS } from "../plain/dates.js";

const WEEK = MILLISECONDS.week;
const YEAR = 365.25 * DAY;

/** Undefined if the times say nothing of seasons, as row numbers do not. */
export function periodsOfTimes({ calendar, times }: TimeAxis): number[] | undefined {
  if (!calendar || times.form === "duration") return undefined;
  if (calendar.measure !== "number") return usable(rowsInCycles(calendar));
  const areYears = times.clocks.every((time) => time >= 1500 && time < 2200);
  const inYear = 1 / calendar.step;
  // Whole numbers in that range may also count rows.
  return areYears && inYear > 1.5
    ? usable([Math.abs(inYear / Math.round(inYear) - 1) < 0.02 ? Math.round(inYear) : inYear])
    : undefined;
}

/** The two shortest cycles that span several rows. Longer ones move too slowly to matter beside those. */
function usable(periods: readonly number[]): number[] {
  const rounded = periods.map((period) => Number(period.toFixed(4)));
  return [...new Set(rounded)].filter((period) => period >= 2).slice(0, 2);
}

function rowsInCycles({ measure, step, marks = [] }: Calendar): number[] {
  if (measure === "month") return [marks.length, 12 * marks.length].map((rows) => rows / step);
  if (measure === "day") return [DAY, WEEK, YEAR].map((cycle) => (marks.length * cycle) / DAY / step);
  if (measure !== "week") return [...(step < HOUR / 30 ? [HOUR] : []), DAY, WEEK, YEAR].map((cycle) => cycle / step);
  const days = new Set(marks.map((mark) => Math.floor(mark / DAY))).size;
  const inDay = marks.length % days === 0 ? marks.length / days : 1;
  return [inDay, marks.length, (marks.length * YEAR) / WEEK].map((rows) => rows / step);
}

const MOST_PERIODS = 4;

export const PERIODS: Option<number | readonly number[]> = {
  ...NUMBERS,
  accepts: (value): value is number | readonly number[] =>
    (NUMBER.accepts(value) || NUMBERS.accepts(value)) &&
    [value].flat().length <= MOST_PERIODS &&
    [value].flat().every((period) => period === 1 || (period >= 2 && period < Infinity)),
  expected: `1 for no season, or up to ${MOST_PERIODS} numbers of rows, each 2 or more`,
};

export function periodsIn({ period }: { readonly period?: number | readonly number[] }): readonly number[] | undefined {
  return period === undefined ? undefined : [period].flat();
}

/** Of the seasonal naive forecast: the longest whole period that the first `rows` show, or else the nearest to one. */
export function naivePeriod(periods: readonly number[], rows: number): number {
  const shown = periods.filter((period) => Math.round(period) < rows);
  const whole = shown.filter(Number.isInteger);
  return Math.round(Math.max(1, ...(whole.length > 0 ? whole : shown)));
}
