// Finds the calendar that some times follow.
import { DAY, HOUR, monthOf, MONTHS_IN } from "../../plain/dates.js";
import { mapTimes, type Times } from "./axis.js";
import { A_MONDAY, type Calendar, distances, markAt, PERIODS, stepsIn, timeOfDay } from "./calendar.js";
import { offsetInMonth, remainder, sharedMonthOffset, weekdayOf } from "./moments.js";

/** How the steps between some times sit on a calendar. */
export interface Tally {
  /** Steps with no row absent, steps that are no whole number of the calendar's, and steps that are not exactly so. */
  singles: number;
  strays: number;
  inexact: number;
  absent: number;
}

export interface Search {
  /** That of a fit, or of the rest of the file. It is kept unless the times show a better one. */
  readonly known?: Calendar;
  /** Whether it is kept wherever the times fit it, as parameters that were fitted to its step require. */
  readonly binds?: boolean;
  /** Whether the user says that there is a grid, however few of its times have rows. */
  readonly insists?: boolean;
}

/** Fewer times than this may fall into a pattern by chance. */
const FEW_TIMES = 12;

/** The times are in order. A few may stray from the calendar, where the rest leave no doubt of it. */
export function findCalendar(
  given: Times,
  { known, binds = false, insists = false }: Search = {},
): Calendar | undefined {
  if (given.form === "text") return undefined;
  const times = withoutRepeats(given);
  const rows = times.clocks.length;
  const own = rows < 2 ? impliedBy(times) : ownCalendar(times, insists);
  if (!known || (known.measure === "number") !== (times.form === "number")) return own;
  const { strays, absent, inexact, singles } = tally(known, times);
  if (strays > 0 || (inexact > 0 && singles < inexact / 2)) return own;
  return absent <= (own && rows >= FEW_TIMES && !binds ? tally(own, times).absent : 10 * rows) ? known : own;
}

function withoutRepeats(times: Times): Times {
  const isNew = (_: number, row: number) => times.instants[row] !== times.instants[row - 1];
  return times.instants.every(isNew) ? times : mapTimes(times, (values) => values.filter(isNew));
}

function impliedBy({ form, clocks }: Times): Calendar | undefined {
  const isPeriod = form === "month" || form === "quarter" || form === "half" || form === "span";
  return isPeriod && clocks.length > 0 ? { measure: "month", step: MONTHS_IN[form], marks: [0] } : undefined;
}

function ownCalendar(times: Times, insists: boolean): Calendar | undefined {
  const { form, clocks } = times;
  const spaced = (calendar: Omit<Calendar, "step">) => withStep(calendar, times, insists);
  if (form === "number") return spaced({ measure: "number" });
  if (form === "duration") return spaced({ measure: "instant" });
  const offset = sharedMonthOffset(clocks);
  if (offset !== undefined) return spaced({ measure: "month", marks: [offset] });

  let fixed = spaced({ measure: "instant" });
  // Readings at one time of day are whole days apart, even across a change of the clocks.
  if (form === "zoned" && !(fixed && fixed.step < DAY - 2 * HOUR)) fixed = spaced({ measure: "clock" }) ?? fixed;
  const fit = fixed && tally(fixed, times);
  if (fit && fit.inexact + fit.absent === 0) return fixed;
  const monthly = fit?.inexact === 0 ? undefined : withinMonths(times, insists);
  return monthly ?? withClosures(fixed, fit, times);
}

export function tally(calendar: Calendar, times: Times, exactness = 1e-3): Tally {
  const distance = distances(calendar, times);
  const found = { singles: 0, strays: 0, inexact: 0, absent: 0 };
  for (let row = 0; row < times.clocks.length - 1; row++) {
    const steps = distance(row) / calendar.step;
    const count = stepsIn(steps, 1);
    if (!(Math.abs(steps - count) <= exactness)) found.inexact++;
    if (count === 1) found.singles++;
    else if (count > 1) found.absent += count - 1;
    else found.strays++;
  }
  return found;
}

const STEPS_SAMPLED = 2001;
const GOLDEN_RATIO = 0.618_033_988_75;
/** Times 0, 2 and 5 lie on a grid of 1. A grid much finer than any step would only be fitting their jitter. */
const DIVISIONS = [1, 2, 3, 4];

/** The usual step if all are multiples of it, or else the shortest, if enough rows take that. */
function withStep(pattern: Omit<Calendar, "step">, times: Times, insists: boolean): Calendar | undefined {
  const distance = distances({ ...pattern, step: 1 }, times);
  const length = times.clocks.length - 1;
  let [least, most] = [Infinity, 0];
  for (let row = 0; row < length; row++) {
    const step = distance(row);
    least = Math.min(least, step);
    most = Math.max(most, step);
  }
  if (!(least > 0 && most < Infinity)) return undefined;
  if (least === most) return { ...pattern, step: least };
  // The golden ratio keeps the sample out of step with any cycle.
  const sample = new Float64Array(Math.min(length, STEPS_SAMPLED)).map((_, i) =>
    distance(length <= STEPS_SAMPLED ? i : Math.floor(((i * GOLDEN_RATIO) % 1) * length)),
  );
  const median = sample.toSorted()[(sample.length - 1) >> 1];
  const refined = (guess: number) => (pattern.measure === "number" ? meanNear(distance, length, guess) : guess);
  const isCommon = ({ singles }: Tally) => insists || singles >= length / 2 || singles >= Math.max(3, length / 10);

  const usual = refined(median);
  const fit = tally({ ...pattern, step: usual }, times, 0.05);
  if (fit.strays === 0 && isCommon(fit)) return { ...pattern, step: usual };
  for (const division of insists ? DIVISIONS : [1]) {
    const step = refined(least) / division;
    const finer = tally({ ...pattern, step }, times, 0.05);
    if (finer.inexact === 0 && isCommon(finer) && (!pattern.marks || Number.isInteger(step)))
      return { ...pattern, step };
  }
  return fit.inexact <= length / 5 ? { ...pattern, step: usual } : undefined;
}

/** The mean undoes the rounding of single steps, as in 1949.083 and 1949.167. */
function meanNear(distance: (row: number) => number, length: number, guess: number): number {
  let [excess, count] = [0, 0];
  for (let row = 0; row < length; row++) {
    const over = distance(row) - guess;
    if (Math.abs(over) > guess / 10) continue;
    excess += over;
    count++;
  }
  return guess + excess / count;
}

const WORKING_WEEK = [0, 1, 2, 3, 4];

/** Several days of each month, such as the 1st and the 15th; or one that moves, such as the last weekday. */
function withinMonths(times: Times, insists: boolean): Calendar | undefined {
  const { clocks } = times;
  if (clocks.some((clock, row) => clock - clocks[row - 1] < 3 * DAY)) return undefined;
  const offsets = clocks.map(offsetInMonth);
  const monthEnd = 30 * DAY + timeOfDay(clocks[clocks.length - 1]);
  const counts = countsOf(
    offsets.map((offset, row) => (offsetInMonth(clocks[row] + DAY) < DAY ? 30 * DAY + timeOfDay(offset) : offset)),
  );
  const most = [...counts.values()].reduce((a, b) => Math.max(a, b));
  const marks = sorted([...counts].flatMap(([offset, count]) => (count > 1 && count > most / 3 ? [offset] : [])));
  const hits = (calendar: Calendar) => clocks.filter((clock) => markAt(calendar, monthOf(clock)) === clock).length;

  const seen = sorted(new Set(clocks.map(weekdayOf)));
  const weekdays = seen.length === 1 ? seen : seen.every((day) => day < 5) ? WORKING_WEEK : [...WORKING_WEEK, 5, 6];
  const moving = sorted(new Set([timeOfDay(monthEnd), monthEnd, ...counts.keys()]))
    .slice(0, 62)
    .flatMap((mark) =>
      [1, -1].map((by): Calendar => ({
        measure: "month",
        step: 1,
        marks: [mark],
        slack: 6 * DAY,
        roll: { by, weekdays },
      })),
    )
    .map((calendar) => ({ calendar, hits: hits(calendar) }))
    .reduce((a, b) => (b.hits > a.hits ? b : a)).calendar;
  const several: Calendar = { measure: "month", step: 1, marks, slack: marks.length > 3 ? 0 : 3 * DAY };
  const onMarks = marks.reduce((sum, mark) => sum + (counts.get(mark) ?? 0), 0);
  const hasSeveral = marks.length > 1 && marks.length <= 6 && onMarks > clocks.length / 2;
  return withStep(moving, times, insists) ?? (hasSeveral ? withStep(several, times, insists) : undefined);
}

function countsOf(values: Float64Array): Map<number, number> {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return counts;
}

function sorted(values: Iterable<number>): number[] {
  return [...values].sort((a, b) => a - b);
}

/** A week of minutes. */
const MOST_MARKS = 10_080;

/** The times within a period at which any row falls. */
function marksIn(clocks: Float64Array, period: number): number[] | undefined {
  const marks = new Set<number>();
  for (let row = 0; row < clocks.length && marks.size <= MOST_MARKS; row++)
    marks.add(remainder(clocks[row] - A_MONDAY, period));
  return marks.size > MOST_MARKS ? undefined : sorted(marks);
}

/** Leaves out the hours, then the weekdays, then the hours of some weekdays, at which there is never a row. */
function withClosures(fixed: Calendar | undefined, fit: Tally | undefined, times: Times): Calendar | undefined {
  const { clocks } = times;
  const isDaily = fixed !== undefined && stepsIn(fixed.step, DAY) === 1;
  // A daily reading may be taken a little earlier or later.
  const hours = isDaily ? [timeOfDay(clocks[clocks.length - 1])] : marksIn(clocks, DAY);
  if (!hours) return fixed;
  const shift = isDaily ? DAY / 2 - hours[0] : 0;
  const days = sorted(new Set(clocks.map((clock) => weekdayOf(clock + shift))));
  const weekly = (open: readonly number[]): Calendar => ({
    measure: "week",
    step: 1,
    marks: open.flatMap((day) => hours.map((hour) => day * DAY + hour)),
    ...(isDaily && { slack: DAY / 5 }),
  });
  const workingWeek = weekly(WORKING_WEEK);
  const exact = isDaily ? undefined : marksIn(clocks, PERIODS.week);
  const candidates: Calendar[] = [{ measure: "day", step: 1, marks: hours }, workingWeek, weekly(days)];
  if (exact) candidates.push({ measure: "week", step: 1, marks: exact });

  let [best, misfit] = [fixed, fit ? fit.absent + fit.inexact : Infinity];
  for (const calendar of candidates) {
    // Each tally is a pass over every row, so none is made for marks that close nothing, or that close a day with rows.
    const period = calendar.measure === "day" ? DAY : PERIODS.week;
    const closesNothing = fit?.inexact === 0 && (calendar.marks?.length ?? 0) * (fixed?.step ?? 0) >= period;
    if (misfit === 0 || closesNothing || (calendar === workingWeek && days.some((day) => day > 4))) continue;
    const { strays, absent, singles } = tally(calendar, times);
    if (strays > 0 || absent >= misfit || singles < clocks.length / 3) continue;
    // Weekends are so often left out that one is sign enough, where the hours of a day are not in doubt.
    const isWeekend =
      calendar === workingWeek && (isDaily || best?.measure === "day" || clocks.length > 2 * hours.length);
    // Rows that are absent at the same hour of two Mondays are a coincidence, and to close that hour would lose them.
    const explained = misfit - absent;
    if (!isWeekend && explained < (calendar.marks === exact ? 6 : 3)) continue;
    if (isNoAccident(calendar, clocks.length, absent, isWeekend)) [best, misfit] = [calendar, absent];
  }
  return best;
}

/** Whether the closed times recur too often to have lost their rows by chance, at the rate at which open ones do. */
function isNoAccident({ marks = [] }: Calendar, rows: number, absent: number, isWeekend: boolean): boolean {
  const periods = (rows + absent) / marks.length;
  const rate = (absent + 1) / (rows + absent + 2);
  return isWeekend
    ? rate ** (2 * Math.max(1, periods - 1)) < 0.05
    : periods >= 2 && marks.length * rate ** periods < 0.05;
}

/** So many of the latest rows are enough to show their usual step. */
export const ROWS_REMEMBERED = 24;

/**
 * The calendar for rows that continue others. `all` starts with the last `rows` of those, which were counted by `held`.
 * A short past may have shown only part of the pattern, but what has been counted cannot be counted again.
 */
export function continuedCalendar(
  held: Calendar | undefined,
  all: Times,
  rows: number,
  search: Search,
): Calendar | undefined {
  if (!held) return rows < 2 ? findCalendar(all, search) : undefined;
  const past = mapTimes(all, (values) => values.subarray(0, rows));
  const fit = tally(
    held,
    mapTimes(all, (values) => values.subarray(rows - 1)),
  );
  const isShort = rows < ROWS_REMEMBERED;
  if (fit.strays === 0 && (fit.absent === 0 || !isShort)) return held;
  const [found, counted] = [findCalendar(all, search), tally(held, past)];
  if (!found) return isShort && (rows === 2 || counted.inexact > 0) ? undefined : held;
  const recounted = tally(found, past);
  return recounted.strays === 0 && recounted.absent <= counted.absent ? found : held;
}
