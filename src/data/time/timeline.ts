// Puts a table's rows on a time axis: oldest first, without spacing rows, and with a row for each absent time.
import { brief, InputError } from "../../diagnostics/index.js";
import { toTable } from "../forms.js";
import type { DataOptions } from "../options.js";
import type { LazyTable, Table } from "../table.js";
import { AS_THEY_ARE, fillAbsent } from "./absent.js";
import { areAlike, joinAxes, rowAxis, selectRows, sliceRows, type TimeAxis, timesOf, warned } from "./axis.js";
import { type Calendar, meanStep } from "./calendar.js";
import type { Wants } from "./candidates.js";
import { rowIndexes } from "./order.js";
import { continuedCalendar, findCalendar, ROWS_REMEMBERED } from "./patterns.js";
import { findTimeColumn, type TimeColumn } from "./search.js";

export interface Timeline {
  /** It has a row for each time. */
  readonly table: LazyTable;
  readonly time: TimeAxis;
  /** The columns that the times came from. */
  readonly timeColumns: readonly string[];
}

/** What the reader of a table needs of its times. */
export interface Timing extends Wants {
  /** Whether each row is one step, so that absent and repeated times matter. True by default. */
  readonly stepsByRow?: boolean;
  /** Unless `fill` is asked for, rows up to so many days apart are consecutive. */
  readonly holidays?: number;
  /** The rows that these follow. Times that are absent between the two get rows too. */
  readonly after?: TimeAxis;
}

export function onTimeline(given: Table, options: DataOptions = {}, timing: Timing = {}): Timeline {
  const whole = toTable(given);
  const dense = withoutBlankRows(whole);
  const found = options.time === "none" ? undefined : findTimeColumn(dense, options, timing);
  if (options.fill && (!found || found.axis.times.form === "text")) {
    const fault = found ? `the times in column '${found.axis.column}' are text` : "there is no time column";
    const message = `absent rows cannot be filled in: ${fault}`;
    throw new InputError({ code: "cannot-fill", message, hint: "name a column of numbers or dates with --time" });
  }
  const timeline = found ? onCalendar(oldestFirst(dense, found), options, timing) : inRowOrder(whole);
  const warnings = [...(whole.source.warnings ?? []), ...timeline.time.warnings];
  return { ...timeline, time: { ...timeline.time, warnings } };
}

export function withoutBlankRows(table: LazyTable): LazyTable {
  const blank = new Set(table.source.blankRows);
  return blank.size === 0 ? table : table.select(rowIndexes(table.rows).filter((row) => !blank.has(row)));
}

function oldestFirst(table: LazyTable, { axis, order, columns: timeColumns }: TimeColumn): Timeline {
  if (!order.rows) return { table, time: axis, timeColumns };
  const subject = `the times in column '${axis.column}'`;
  const change =
    order.direction === "falling"
      ? "fall, so the rows are taken last to first"
      : "are out of order, so the rows are sorted";
  // Numbers other than years may be a countdown.
  const areYears = timesOf(axis).every((time) => time >= 1500 && time < 2200);
  const time = warned(
    selectRows(axis, order.rows),
    axis.times.form === "number" && !areYears && `${subject} ${change}; --time none keeps their order`,
    order.repeats &&
      `${subject} fall and repeat, and even rows that share a time are taken last to first; if that is wrong, sort the rows`,
  );
  return { table: table.select(order.rows), time, timeColumns };
}

function onCalendar(timeline: Timeline, { fill, calendar: saved }: DataOptions, timing: Timing): Timeline {
  const { table, time } = timeline;
  const { after, stepsByRow = true } = timing;
  if (time.times.form === "text" || table.rows === 0) return timeline;
  const counts = fill ?? stepsByRow;
  const from = after && after.times.form !== "text" ? Math.min(after.labels.length, ROWS_REMEMBERED) : 0;
  const past = after && from > 0 ? sliceRows(after, after.labels.length - from) : undefined;
  if (past) refuseOverlap(past, timeline, counts);

  const all = past
    ? { ...joinAxes(past, time), warnings: time.warnings, notation: time.notation, isInserted: undefined }
    : time;
  const insists = fill === true;
  const search = { known: saved ?? table.source.conventions?.calendar, binds: saved !== undefined, insists };
  const found = past ? continuedCalendar(past.calendar, all.times, from, search) : findCalendar(all.times, search);
  const zone = table.source.zones?.[time.column ?? ""] ?? past?.calendar?.zone;
  const calendar = found && zone !== undefined ? { ...found, zone } : found;
  if (!counts) return { ...timeline, time: { ...time, calendar } };

  const place = (row: number) => table.place(row - from, time.column);
  const holidays = insists ? undefined : timing.holidays;
  const { axis, sources } = fillAbsent({ ...all, calendar }, { isAsked: insists, holidays, from, place });
  const differs = !past && saved !== undefined && found !== undefined && found !== saved;
  if (differs) refuseOtherStep(saved, found, time);
  const unlikeFit =
    differs &&
    `the times in column '${time.column}' do not follow the calendar of the fit, but each row counts as one of its steps`;
  const own = warned(from > 0 ? sliceRows(axis, from) : axis, unlikeFit);
  const rows = sources?.subarray(from).map((row) => (row < 0 ? row : row - from));
  return {
    ...timeline,
    time: own,
    table: rows ? table.select(rows, (row) => `the row inserted for ${own.labels.at(row)}`) : table,
  };
}

/** Every day and every weekday are within this ratio. */
const LIKE_STEPS = 1.5;

/** A fit's parameters are those of one of its own steps. Numbers say nothing of a step in dates, and so cannot differ from it. */
function refuseOtherStep(ofFit: Calendar, found: Calendar, { column }: TimeAxis): void {
  const ratio = meanStep(found) / meanStep(ofFit);
  const haveOneUnit = (ofFit.measure === "number") === (found.measure === "number");
  if (!haveOneUnit || Math.max(ratio, 1 / ratio) <= LIKE_STEPS) return;
  const size = ratio > 1 ? `${brief(ratio)} times as long as` : `1/${brief(1 / ratio)} of`;
  throw new InputError({
    code: "other-step",
    message: `the step of the times in column '${column}' is ${size} that of the fit, so its parameters do not suit them`,
    hint: `fit the model to these rows; or ${AS_THEY_ARE}`,
  });
}

/** Where rows are counted, even the last time again would count twice. */
function refuseOverlap(past: TimeAxis, { table, time }: Timeline, counts: boolean): void {
  const lead = timesOf(time)[0] - (timesOf(past).at(-1) as number);
  const isAlike = areAlike(past, time);
  if (isAlike && (lead > 0 || (lead === 0 && !counts))) return;
  const fault = !isAlike ? "is not written like" : lead < 0 ? "is before" : "repeats";
  throw new InputError({
    code: "bad-time",
    message: `${table.place(0, time.column)}: ${time.labels.at(0)} ${fault} the last time so far, ${past.labels.at(-1)}`,
    hint: "give only the rows that follow, with their times in the same form",
  });
}

/** With no times to go by, a blank row may be a gap or mere spacing, so the choice is reported. */
function inRowOrder(table: LazyTable): Timeline {
  const { blankRows = [] } = table.source;
  let rows = table.rows;
  for (let i = blankRows.length - 1; blankRows[i] === rows - 1; i--) rows--;
  const time = warned(
    rowAxis(rows),
    blankRows[0] < rows && `${table.place(blankRows[0])} is blank; with no time column, such a row counts as a gap`,
    rows < table.rows && `the blank rows from ${table.place(rows)} to the end are left out; write NA to count them`,
  );
  return { table: rows < table.rows ? table.select(rowIndexes(rows)) : table, time, timeColumns: [] };
}
