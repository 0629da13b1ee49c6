// Finds which column of a table holds the times.
import { InputError } from "../diagnostics/index.js";
import { isGap, isList } from "./cells.js";
import { looksLikeDate, monthNumber } from "./dates.js";
import type { DataOptions } from "./options.js";
import { firstIndex } from "./sequence.js";
import { type Cells, LazyTable } from "./table.js";
import { inOrder, isDate, isNewestFirst, readAxis, type TimeAxis, timesOf } from "./time-axis.js";

const TIME_NAMES = ["time", "t", "date", "datetime", "timestamp"];
const CYCLIC_NAMES = ["quarter", "month", "week", "day", "hour"];

/** The first candidate that moves one way at every row; failing that, the first that has repeats or is text. */
export function guessAxis(table: LazyTable, exclude: readonly string[], options: DataOptions): TimeAxis | undefined {
  const taken = new Set(exclude.map((name) => table.spelling(name)));
  const usable = table.names.filter((name) => !taken.has(name) && table.matches(name).length === 1);
  const called = (words: readonly string[]) =>
    words.flatMap((word) => usable.filter((name) => name.trim().toLowerCase() === word));
  const dated = usable.filter((name) => table.rows > 0 && startsWithDate(table, name));
  const leading = dated.filter((name) => name === table.names[0]);

  let fallback: TimeAxis | undefined;
  for (const column of new Set([...called(TIME_NAMES), ...leading, ...called(["year", ...CYCLIC_NAMES])])) {
    const cells = table.column(column);
    const filled = firstIndex(table.rows, (row) => !isGap(cells(row)));
    if (filled === undefined || isList(cells(filled))) continue;
    const axis = readAxis(table, column, options);
    // Whole dates do not cycle, whatever their column is called: if they start again, so does the series.
    const mayCycle = CYCLIC_NAMES.includes(column.trim().toLowerCase()) && axis.scale.kind === "numbers";
    if (mayCycle && cycles(timesOf(axis))) {
      // A year or month that repeats beside this column is only part of a date, too.
      if (fallback?.scale.kind === "numbers" && !isNewestFirst(fallback)) fallback = undefined;
      continue;
    }
    if (!isNewestFirst(axis)) inOrder(axis, table);
    if (isStrict(axis)) return axis;
    fallback ??= axis;
  }
  return fallback ?? unnamedAxis(table, [...dated, ...usable.filter((name) => isRunOfYears(table, name))], options);
}

/** A column that the model does not read may hold anything, so one that is not plainly the time is passed over. */
function unnamedAxis(table: LazyTable, columns: readonly string[], options: DataOptions): TimeAxis | undefined {
  for (const column of columns) {
    try {
      const axis = readAxis(table, column, options);
      if (isStrict(axis)) return axis;
    } catch (error) {
      if (!(error instanceof InputError) || error.diagnostics[0].code === "ambiguous-date") throw error;
    }
  }
  return undefined;
}

function startsWithDate(table: LazyTable, name: string): boolean {
  return isDate(table.column(name)(0));
}

/** Whether it is the first column, and counts years one by one. */
function isRunOfYears(table: LazyTable, name: string): boolean {
  if (name !== table.names[0] || table.rows < 2) return false;
  const cells = table.column(name);
  const yearAt = (row: number) => (/^(1[5-9]|20)\d\d$/.test(textOf(cells(row))) ? Number(cells(row)) : Number.NaN);
  return firstIndex(table.rows - 1, (row) => Math.abs(yearAt(row + 1) - yearAt(row)) !== 1) === undefined;
}

function isStrict(axis: TimeAxis): boolean {
  const times = timesOf(axis);
  const direction = isNewestFirst(axis) ? -1 : 1;
  return axis.scale.kind !== "text" && times.every((time, row) => row === 0 || direction * (time - times[row - 1]) > 0);
}

/** Whether the times mostly rise, and fall only to start again: by over half their range. */
function cycles(times: Float64Array): boolean {
  const range = times.reduce((a, b) => Math.max(a, b), -Infinity) - times.reduce((a, b) => Math.min(a, b), Infinity);
  const steps = times.subarray(1).map((time, i) => time - times[i]);
  const falls = steps.filter((step) => step < 0);
  const rises = steps.filter((step) => step > 0);
  return falls.length > 0 && falls.length <= rises.length && falls.every((step) => -step > range / 2);
}

function textOf(cell: unknown): string {
  return ["string", "number", "bigint"].includes(typeof cell) ? String(cell).trim() : "";
}

/**
 * The table with one more column, if it spreads its times over several: `date` from a year and a quarter, or a month
 * and perhaps a day; `datetime` from a date and a time of day.
 */
export function withJoinedTimes(table: LazyTable): LazyTable {
  const joined = table.rows > 0 ? (dateAndClock(table) ?? yearAndParts(table)) : undefined;
  if (!joined || table.has(joined.name)) return table;
  const { names, columnAt } = table.source;
  return new LazyTable({
    ...table.source,
    names: [...names, joined.name],
    columnAt: (index) => (index < names.length ? columnAt(index) : joined.cells),
  });
}

interface Joined {
  readonly name: string;
  readonly cells: Cells;
}

function partOf(table: LazyTable, name: string): ((row: number) => string) | undefined {
  if (table.matches(name).length !== 1) return undefined;
  const cells = table.column(name);
  return (row) => textOf(cells(row));
}

function dateAndClock(table: LazyTable): Joined | undefined {
  const [date, time] = [partOf(table, "date"), partOf(table, "time")];
  if (!date || !time || !looksLikeDate(`${date(0)} ${time(0)}`)) return undefined;
  return { name: "datetime", cells: (row) => `${date(row)} ${time(row)}` };
}

function yearAndParts(table: LazyTable): Joined | undefined {
  const [year, quarter, month, day] = ["year", "quarter", "month", "day"].map((name) => partOf(table, name));
  if (!year || TIME_NAMES.some((name) => table.has(name))) return undefined;
  let cells: ((row: number) => string) | undefined;
  if (month) cells = (row) => `${year(row)}-${monthNumber(month(row)) || month(row)}${day ? `-${day(row)}` : ""}`;
  else if (quarter) cells = (row) => `${year(row)}Q${quarter(row).replace(/^q/i, "")}`;
  return cells && /^\d{4}$/.test(year(0)) && looksLikeDate(cells(0)) ? { name: "date", cells } : undefined;
}
