// Gives a row to each time that the calendar has and the data lacks.
import { counted, grouped, InputError } from "../../diagnostics/index.js";
import { DAY } from "../../plain/dates.js";
import { sequence } from "../sequence.js";
import { type Label, type TimeAxis, warned } from "./axis.js";
import { type Calendar, labeller, stepCounts, timeAfter, timeOfDay } from "./calendar.js";
import { ROWS_REMEMBERED, tally } from "./patterns.js";

const MOST_INSERTED = 10_000_000;
const ON_CLOCKS = "if the clocks went back, write each time with its offset, as in 02:00+01:00; ";
export const AS_THEY_ARE = "pass --no-fill (the option 'fill: false') to count each row as one step";

export interface Filling {
  /** Whether the user asked for it. Otherwise it is reported, and a file that would be nearly all gaps is refused. */
  readonly isAsked: boolean;
  /** On a calendar of days or hours, rows up to so many days apart are consecutive: those between were holidays. */
  readonly holidays?: number;
  /** The rows before this one are only there for the others to follow. */
  readonly from: number;
  place(row: number): string;
}

export interface Filled {
  readonly axis: TimeAxis;
  /** For each time of the new axis, its row in the old one, or −1. Absent if they are the same. */
  readonly sources?: Int32Array;
}

/** The times are in order. */
export function fillAbsent(axis: TimeAxis, filling: Filling): Filled {
  const { labels, times, calendar } = axis;
  const { from, isAsked } = filling;
  const stepText = (row: number) => `from ${labels.at(row - 1)} to ${labels.at(row)}`;
  const refuse = (row: number, fault: string, hint: string) =>
    new InputError({ code: "cannot-fill", message: `${filling.place(row)}: the step ${stepText(row)} ${fault}`, hint });
  const first = Math.max(1, from);
  const firstStep = (isOdd: (row: number) => boolean) => {
    for (let row = first; row < labels.length; row++) if (isOdd(row)) return row;
    return undefined;
  };

  const repeat = firstStep((row) => times.instants[row] === times.instants[row - 1]);
  if (repeat !== undefined) {
    throw new InputError({
      code: "repeated-time",
      message: `${filling.place(repeat)}: the time ${labels.at(repeat)} is repeated, but the model takes a step at each row`,
      hint: `${times.form === "date" && timeOfDay(times.clocks[repeat]) > 0 ? ON_CLOCKS : ""}for several series, use --by or --where; for several readings of one state, give each a column or use elapsed[t] in the model; or ${AS_THEY_ARE}`,
    });
  }
  if (labels.length <= first) return { axis };
  const onUneven = "use elapsed[t] in the model";
  if (!calendar) {
    const step = (row: number) => times.instants[row] - times.instants[row - 1];
    const odd = firstStep((row) => row > 1 && step(row) !== step(row - 1)) ?? first;
    if (isAsked) throw refuse(odd, "fits no regular step that the others share", `round the times, or ${onUneven}`);
    const uneven = `the times in column '${axis.column}' are uneven, and follow no calendar, but each row counts as one step`;
    return { axis: warned(axis, `${uneven}; to allow for the time between rows, ${onUneven}`) };
  }

  if (tally(calendar, times).singles === labels.length - 1) return { axis };
  const counts = stepCounts(calendar, times).fill(1, 0, first - 1);
  const stray = counts.findIndex(Number.isNaN);
  if (stray >= 0) {
    const isEarly = from > 0 && from < ROWS_REMEMBERED;
    const mend = isEarly
      ? "if the rows so far were too few to show the step, give more of them together"
      : "correct or remove the row";
    const hint = `${mend}; ${onUneven}; or ${AS_THEY_ARE}`;
    throw refuse(stray + 1, "is uneven: it is no whole number of the steps that the other rows take", hint);
  }
  const holiday = passOverHolidays(counts, axis, calendar, filling.holidays);
  const passed =
    holiday !== undefined &&
    calendar.measure !== "week" &&
    `the model reads its own past, so the times absent ${stepText(holiday + 1)}, and any like them, are passed over as holidays`;
  const inserted = counts.reduce((sum, count) => sum + count - 1, 0);
  if (inserted === 0) return { axis: warned(axis, passed) };
  if (inserted > (isAsked ? MOST_INSERTED : Math.min(MOST_INSERTED, 1000 + 10 * labels.length))) {
    const longest = counts.indexOf(counts.reduce((a, b) => Math.max(a, b)));
    const fault = `is the longest, and ${grouped(inserted)} rows would be inserted in all`;
    const insist = inserted > MOST_INSERTED ? onUneven : "pass --fill if they are right";
    throw refuse(longest + 1, fault, `check the times for a slip; ${insist}; or ${AS_THEY_ARE}`);
  }

  const { axis: longer, sources } = withRows(axis, calendar, counts, inserted);
  const subject = inserted === 1 ? "1 time is" : `${counted(inserted, "time")} are`;
  const report = `${subject} absent from column '${axis.column}', ${inserted === 1 ? "" : "the first being "}${longer.labels.at(sources.indexOf(-1))}, and taken as ${inserted === 1 ? "a gap" : "gaps"}; --no-fill takes the rows as consecutive`;
  return { axis: warned(longer, passed, !isAsked && report), sources };
}

/** Counts each holiday as one step, and gives the first. */
function passOverHolidays(counts: Float64Array, { times }: TimeAxis, { measure, step }: Calendar, days = 0) {
  if (days === 0 || measure === "number" || measure === "month" || step > DAY) return undefined;
  let first: number | undefined;
  counts.forEach((count, row) => {
    if (count === 1 || times.clocks[row + 1] - times.clocks[row] > (days + 0.5) * DAY) return;
    counts[row] = 1;
    first ??= row;
  });
  return first;
}

function withRows(axis: TimeAxis, calendar: Calendar, counts: Float64Array, inserted: number): Required<Filled> {
  const { labels, times } = axis;
  const rows = labels.length + inserted;
  const sources = new Int32Array(rows).fill(-1);
  const clocks = new Float64Array(rows);
  const instants = times.form === "zoned" ? new Float64Array(rows) : clocks;
  const label = labeller(axis);
  let at = 0;
  for (let row = 0; row < labels.length; row++) {
    sources[at] = row;
    clocks[at] = times.clocks[row];
    instants[at++] = times.instants[row];
    for (let i = 1; i < counts[row]; i++, at++) {
      [clocks[at], instants[at]] = timeAfter(calendar, times.clocks[row], times.instants[row], i);
      if (times.form === "number") clocks[at] = Number(label(clocks[at], instants[at]));
    }
  }
  const labelAt = (row: number) => (sources[row] < 0 ? label(clocks[row], instants[row]) : labels.at(sources[row]));
  return {
    axis: {
      ...axis,
      labels: sequence(rows, (row) => labelAt(row) as Label),
      times: { form: times.form, clocks, instants },
      isInserted: (row) => sources[row] < 0,
    },
    sources,
  };
}
