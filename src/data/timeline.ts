// Puts a table's rows on a time axis: oldest first, without spacing rows, and with absent rows inserted if asked.
import { InputError } from "../diagnostics/index.js";
import { toTable } from "./forms.js";
import type { DataOptions } from "./options.js";
import { type LazyTable, missingColumn, type Table } from "./table.js";
import { inOrder, isNewestFirst, readAxis, reversed, rowAxis, type TimeAxis, timesOf } from "./time-axis.js";
import { guessAxis, withJoinedTimes } from "./time-column.js";
import { filledAxis } from "./time-fill.js";

export interface Timeline {
  /** It has a row for each time. */
  readonly table: LazyTable;
  readonly time: TimeAxis;
}

/** With no `time` option, a time column is looked for among those not in `exclude`. */
export function onTimeline(given: Table, options: DataOptions = {}, exclude: readonly string[] = []): Timeline {
  const whole = toTable(given);
  const found = options.time === "none" ? undefined : timeColumnOf(whole, options, exclude);
  const ordered = found ? oldestFirst(found) : inRowOrder(whole);
  const { table, time } = options.fill ? filled(ordered) : ordered;
  return { table, time: warned(time, ...(whole.source.warnings ?? [])) };
}

/** Whether `onTimeline` would find this time column in the table. */
export function hasTimeColumn(table: Table, name: string): boolean {
  return table.has(name) || withJoinedTimes(withoutBlankRows(toTable(table))).has(name);
}

function warned(time: TimeAxis, ...warnings: string[]): TimeAxis {
  return { ...time, warnings: [...warnings, ...time.warnings] };
}

function rowIndexes(rows: number): Int32Array {
  return new Int32Array(rows).map((_, row) => row);
}

function withoutBlankRows(table: LazyTable): LazyTable {
  const blank = new Set(table.source.blankRows);
  return blank.size === 0 ? table : table.select(rowIndexes(table.rows).filter((row) => !blank.has(row)));
}

function timeColumnOf(whole: LazyTable, options: DataOptions, exclude: readonly string[]): Timeline | undefined {
  const table = withoutBlankRows(whole);
  const joined = withJoinedTimes(table);
  if (options.time !== undefined) {
    if (joined.has(options.time)) return { table, time: readAxis(joined, options.time, options) };
    throw missingColumn(table, options.time, "To use the order of the rows, pass --time none.");
  }
  // Once a date and a time of day are joined, neither is the time by itself.
  const parts = joined.has("datetime") && !table.has("datetime") ? ["date", "time"] : [];
  const time = guessAxis(joined, [...exclude, ...parts], options);
  return time && { table, time };
}

function oldestFirst({ table, time }: Timeline): Timeline {
  if (!isNewestFirst(time)) return { table, time: inOrder(time, table) };
  const subject = `the times in column '${time.column}' fall`;
  const warnings = [
    // Numbers other than years may be a countdown.
    time.scale.kind === "numbers" &&
      !/year/i.test(time.column ?? "") &&
      `${subject}, so the rows are taken last to first; --time none keeps their order`,
    timesOf(time).some((now, row, times) => now === times[row - 1]) &&
      `${subject} and repeat, and even rows that share a time are taken last to first; if that is wrong, sort the rows`,
  ].filter((warning) => warning !== false);
  return { table: table.select(rowIndexes(table.rows).reverse()), time: warned(reversed(time), ...warnings) };
}

/** With no times to go by, a blank row may be a gap or mere spacing, so the choice is reported. */
function inRowOrder(table: LazyTable): Timeline {
  const { blankRows = [] } = table.source;
  if (blankRows.length === 0) return { table, time: rowAxis(table.rows) };
  let rows = table.rows;
  for (let i = blankRows.length - 1; blankRows[i] === rows - 1; i--) rows--;
  const warnings = [
    blankRows[0] < rows && `${table.place(blankRows[0])} is blank; with no time column, such a row counts as a gap`,
    rows < table.rows && `the blank rows from ${table.place(rows)} to the end are left out; write NA to count them`,
  ].filter((warning) => warning !== false);
  return {
    table: rows < table.rows ? table.select(rowIndexes(rows)) : table,
    time: warned(rowAxis(rows), ...warnings),
  };
}

function filled({ table, time }: Timeline): Timeline {
  if (time.column === undefined || time.scale.kind === "text") {
    const fault = time.scale.kind === "text" ? `in ${time.scale.reason}` : "there is no time column";
    const message = `absent rows cannot be filled in: ${fault}`;
    throw new InputError({ code: "cannot-fill", message, hint: "name a column of numbers or dates with --time" });
  }
  const { axis, sources } = filledAxis(time, table);
  return { table: table.select(sources, (row) => `the row inserted for ${axis.labels.at(row)}`), time: axis };
}
