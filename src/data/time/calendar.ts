// The pattern that a series' times follow. It says how many steps lie between two times, and what time comes next.
import { DAY, monthOf } from "../../plain/dates.js";
import { isRecord } from "../cells.js";
import { type Label, NO_TIMES, type TimeAxis, type Times } from "./axis.js";
import { remainder, speller, weekdayOf, withinMonth, zoneOffset } from "./moments.js";

const MEASURES = ["number", "instant", "clock", "day", "week", "month"] as const;

/** Plain JSON. Times are in milliseconds. */
export interface Calendar {
  /**
   * What the rows are evenly spaced in: plain numbers, instants, or readings of the local clock; or else the `marks`
   * of each day, week or month, counted one after another.
   */
  readonly measure: (typeof MEASURES)[number];
  readonly step: number;
  /** When rows fall, from the start of the day, the Monday or the month. Rising. */
  readonly marks?: readonly number[];
  /** How far a row may be from its mark. */
  readonly slack?: number;
  /** A monthly mark moves a day at a time, forwards or back, until it is on one of these weekdays. Monday is 0. */
  readonly roll?: { readonly by: number; readonly weekdays: readonly number[] };
  /** The time zone, where the data names it. Otherwise later times keep the last one's offset. */
  readonly zone?: string;
}

export function isCalendar(value: unknown): value is Calendar {
  if (!isRecord(value)) return false;
  const { measure, step, marks, slack = 0, roll, zone } = value;
  const isSize = (one: unknown): one is number => typeof one === "number" && one >= 0 && one < Infinity;
  const areRising = (all: unknown, limit: number) =>
    Array.isArray(all) && all.length > 0 && all.every((one, i) => isSize(one) && one < limit && !(one <= all[i - 1]));
  const period = measure === "day" || measure === "week" ? PERIODS[measure] : measure === "month" && 31 * DAY;
  const rolls = isRecord(roll) && (roll.by === 1 || roll.by === -1) && areRising(roll.weekdays, 7);
  return (
    MEASURES.some((known) => known === measure) &&
    isSize(step) &&
    step > 0 &&
    isSize(slack) &&
    (!period || (areRising(marks, period) && Number.isInteger(step))) &&
    (roll === undefined || (rolls && (roll.weekdays as number[]).every(Number.isInteger))) &&
    (zone === undefined || (typeof zone === "string" && !Number.isNaN(zoneOffset(zone, 0))))
  );
}

export const PERIODS = { day: DAY, week: 7 * DAY };
export const A_MONDAY = 4 * DAY;

/** The mean time from one row to the next. */
export function meanStep({ measure, step, marks = [0] }: Calendar): number {
  if (measure === "number" || measure === "instant" || measure === "clock") return step;
  return (step * (measure === "month" ? (365.25 / 12) * DAY : PERIODS[measure])) / marks.length;
}

/** Where a time is in the calendar's measure. NaN if it is at no mark. */
export function positionOf(calendar: Calendar, clock: number, instant: number): number {
  const { measure, marks = [], slack = 0 } = calendar;
  if (measure === "instant") return instant;
  if (measure === "number" || measure === "clock") return clock;
  // The first mark that is not too early, by bisection over this period and the next.
  const early = clock - slack;
  let low =
    (measure === "month" ? monthOf(early) - 1 : Math.floor((early - A_MONDAY) / PERIODS[measure])) * marks.length;
  for (let high = low + (measure === "month" ? 3 : 1) * marks.length; low < high;) {
    const middle = Math.floor((low + high) / 2);
    if (markAt(calendar, middle) < early) low = middle + 1;
    else high = middle;
  }
  return markAt(calendar, low) <= clock + slack ? low : Number.NaN;
}

/** The clock reading at a position among the marks. */
export function markAt({ measure, marks = [], roll }: Calendar, position: number): number {
  const period = Math.floor(position / marks.length);
  const mark = marks[position - period * marks.length];
  if (measure === "day" || measure === "week") return A_MONDAY + period * PERIODS[measure] + mark;
  let clock = withinMonth(period, mark);
  while (roll && Number.isFinite(clock) && !roll.weekdays.includes(weekdayOf(clock))) clock += roll.by * DAY;
  return clock;
}

/**
 * How many steps a distance in the calendar's measure is; NaN if no whole number. Loggers are late, times are rounded
 * and holidays move a reading, so one step may be out by a fifth, and each further one by a tenth more.
 */
export function stepsIn(distance: number, step: number): number {
  const count = Math.round(distance / step);
  return count > 0 && Math.abs(distance / step - count) <= 0.1 * (count + 1) + 1e-9 ? count : Number.NaN;
}

/** Gives the distance from each row to the next, in the calendar's measure. Millions of them are never held at once. */
export function distances(calendar: Calendar, { clocks, instants }: Times): (row: number) => number {
  let [at, position] = [-1, 0];
  return (row) => {
    const before = at === row ? position : positionOf(calendar, clocks[row], instants[row]);
    at = row + 1;
    position = positionOf(calendar, clocks[at], instants[at]);
    return position - before;
  };
}

/** For each row but the last, the steps to the next. */
export function stepCounts(calendar: Calendar, times: Times): Float64Array {
  const distance = distances(calendar, times);
  const counts = new Float64Array(Math.max(0, times.clocks.length - 1));
  for (let row = 0; row < counts.length; row++) counts[row] = stepsIn(distance(row), calendar.step);
  return counts;
}

/** The clock reading and the instant that are so many steps after a time. */
export function timeAfter(calendar: Calendar, clock: number, instant: number, steps: number): [number, number] {
  const { measure, marks, zone, step } = calendar;
  const position = positionOf(calendar, clock, instant) + steps * step;
  const offsetAt = (when: number) => (zone === undefined ? clock - instant : zoneOffset(zone, when));
  if (measure === "instant") return [position + offsetAt(position), position];
  const later = marks ? markAt(calendar, position) : position;
  return [later, later - offsetAt(later - offsetAt(later - clock + instant))];
}

const LABELS_SAMPLED = 500;

/** Labels new times as an axis labels its own. */
export function labeller({ labels, times }: TimeAxis): (clock: number, instant: number) => Label | undefined {
  if (times.form !== "number") return speller(labels.slice(-LABELS_SAMPLED).map(String));
  const latest = times.clocks.subarray(-LABELS_SAMPLED);
  const fits = (places: number) => latest.every((time) => Math.round(time * 10 ** places) / 10 ** places === time);
  const places = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12].find(fits);
  return (time) => Number(places === undefined ? time.toPrecision(15) : time.toFixed(places)) || 0;
}

/** The times of the next rows. Without a calendar they are not known, and the rows' numbers label them. */
export function timesAhead(axis: TimeAxis, steps: number, rowsBefore = 0): TimeAxis {
  const { calendar, times, column } = axis;
  const rows = axis.labels.length;
  const ahead = Array.from({ length: steps }, (_, i) => i + 1);
  if (calendar && rows > 0) {
    const next = ahead.map((count) => timeAfter(calendar, times.clocks[rows - 1], times.instants[rows - 1], count));
    const label = labeller(axis);
    const labels = next.map((time) => label(...time)).filter((one) => one !== undefined);
    const [clocks, instants] = [0, 1].map((part) =>
      times.form === "number" ? Float64Array.from(labels, Number) : Float64Array.from(next, (time) => time[part]),
    );
    if (labels.length === steps) return { column, labels, times: { form: times.form, clocks, instants }, warnings: [] };
  }
  return { column, labels: ahead.map((count) => rowsBefore + rows + count), times: NO_TIMES, warnings: [] };
}

export function timeOfDay(clock: number): number {
  return remainder(clock, DAY);
}
