// What is decided once for a whole file, since one series of it may be too short to show it.
import { InputError } from "../diagnostics/index.js";
import { withoutMissing } from "./numbers/column.js";
import { markOfWholeColumn } from "./numbers/decimal-mark.js";
import type { DataOptions, DecimalMark, Notation } from "./options.js";
import { LazyTable } from "./table.js";
import type { Calendar } from "./time/calendar.js";
import { findNotation } from "./time/notation.js";
import { timeCandidates, type Wants } from "./time/candidates.js";
import { onTimeline, withoutBlankRows } from "./time/timeline.js";

/** Plain JSON. The first two are by column. */
export interface Conventions {
  readonly marks: Readonly<Record<string, DecimalMark | "mixed" | undefined>>;
  readonly notations: Readonly<Record<string, Notation | undefined>>;
  readonly calendar?: Calendar;
}

/** A fault is left for the series that has it to report. */
function unlessFaulty<T>(find: () => T): T | undefined {
  try {
    return find();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

export function conventionsOf(
  given: LazyTable,
  columns: readonly string[],
  options: DataOptions,
  wants: Wants,
): Conventions {
  const table = withoutBlankRows(given);
  const byName = <T>(names: readonly string[], find: (name: string) => T) =>
    Object.fromEntries(names.map((name) => [name, unlessFaulty(() => find(name))]));
  const times = timeCandidates(table, wants);
  const named = options.time !== undefined && table.has(options.time) ? [table.spelling(options.time)] : [];
  return {
    marks: byName(columns, (name) => markOfWholeColumn(table, withoutMissing(table.column(name), options))),
    notations: byName([...times.columns, ...named], (name) => findNotation(times.table, name)),
  };
}

/** Adds the calendar of the series that has these rows. */
export function withFileCalendar(
  table: LazyTable,
  rows: readonly number[],
  options: DataOptions,
  wants: Wants,
): LazyTable {
  const { conventions } = table.source;
  const calendar = unlessFaulty(() => {
    const { time } = onTimeline(table.select(rows), { ...options, fill: false }, wants);
    return time.column === undefined ? undefined : time.calendar;
  });
  return conventions && calendar
    ? new LazyTable({ ...table.source, conventions: { ...conventions, calendar } })
    : table;
}
