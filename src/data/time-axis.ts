// Finds the time column of a table and works out what its labels mean.
import { InputError } from "../diagnostics/index.js";
import { parseMoment, type Moment } from "./calendar.js";
import { isDecimal, isGap, isList, shown } from "./cells.js";
import { missingColumn, place, type Table } from "./table.js";

export type Label = string | number;

export type TimeScale =
  | { readonly kind: "numbers"; readonly values: readonly number[] }
  | { readonly kind: "dates"; readonly moments: readonly Moment[] }
  /** `reason` names the first label that rules out arithmetic. */
  | { readonly kind: "text"; readonly reason: string };

export interface TimeAxis {
  readonly column: string | undefined;
  readonly labels: readonly Label[];
  readonly warnings: readonly string[];
  readonly scale: TimeScale;
}

const TIME_NAMES = ["time", "t", "date", "datetime", "timestamp"];
const CYCLIC_NAMES = ["quarter", "month", "week", "day", "hour"];

/** `column: "none"` asks for row order. With no `column`, one is looked for among those not in `exclude`. */
export function findTimeAxis(table: Table, options: { column?: string; exclude: readonly string[] }): TimeAxis {
  const { column, exclude } = options;
  if (column === undefined) return guessAxis(table, exclude);
  if (column === "none") return rowAxis(table.rows);
  if (!table.has(column)) throw missingColumn(table, column, "To use the order of the rows, pass --time none.");
  return inOrder(readAxis(table.cells(column), column, table.file), table.file);
}

export function timeAxisOf(labels: readonly Label[]): TimeAxis {
  return inOrder(readAxis(labels));
}

function rowAxis(rows: number): TimeAxis {
  const values: number[] = [];
  for (let row = 1; row <= rows; row++) values.push(row);
  return { column: undefined, labels: values, warnings: [], scale: { kind: "numbers", values } };
}

/** The first candidate that rises at every row; failing that, the first that has repeats or is text. */
function guessAxis(table: Table, exclude: readonly string[]): TimeAxis {
  let fallback: TimeAxis | undefined;
  for (const column of candidateColumns(table, exclude)) {
    const cells = Array.from(table.cells(column));
    if (cells.every(isGap) || cells.some(isList)) continue;
    const axis = readAxis(cells, column, table.file);
    const times = orderedBy(axis.scale);
    if (CYCLIC_NAMES.includes(column.toLowerCase()) && cycles(times)) {
      // A year or month that repeats beside this column is only part of a date, too.
      if (fallback?.scale.kind === "numbers") fallback = undefined;
      continue;
    }
    inOrder(axis, table.file);
    if (axis.scale.kind !== "text" && times.every((time, i) => i === 0 || time > times[i - 1])) return axis;
    fallback ??= axis;
  }
  return fallback ?? rowAxis(table.rows);
}

function candidateColumns(table: Table, exclude: readonly string[]): string[] {
  const { names } = table;
  const usable = (name: string) => !exclude.includes(name) && names.indexOf(name) === names.lastIndexOf(name);
  const called = (wanted: readonly string[]) =>
    wanted.flatMap((word) => names.filter((name) => name.toLowerCase() === word && usable(name)));
  const leading = names.slice(0, 1).filter((name) => usable(name) && isDate(table.cells(name)[0]));
  return [...new Set([...called(TIME_NAMES), ...leading, ...called(["year", ...CYCLIC_NAMES])])];
}

function isDate(cell: unknown): boolean {
  return cell instanceof Date || (typeof cell === "string" && parseMoment(cell.trim()) !== undefined);
}

/** Whether the times mostly rise, and fall only to start again: by over half their range. */
function cycles(times: readonly number[]): boolean {
  const range = times.reduce((a, b) => Math.max(a, b), -Infinity) - times.reduce((a, b) => Math.min(a, b), Infinity);
  const steps = times.slice(1).map((time, i) => time - times[i]);
  const falls = steps.filter((step) => step < 0);
  const rises = steps.filter((step) => step > 0);
  return falls.length > 0 && falls.length <= rises.length && falls.every((step) => -step > range / 2);
}

function readAxis(cells: ArrayLike<unknown>, column?: string, file?: string): TimeAxis {
  const list = Array.from(cells);
  const wholeDays = list.every((cell) => cell instanceof Date && cell.toJSON()?.endsWith("T00:00:00.000Z"));
  const labels = list.map((cell, row) => {
    const label = toLabel(cell, wholeDays);
    if (label !== undefined) return label;
    throw new InputError({
      code: "bad-time",
      message: `${place(row, column, file)}: ${isGap(cell) ? "the time is missing" : `${shown(cell)} is not a valid time`}`,
      hint: "give every row a time, or pass --time none to use the order of the rows",
    });
  });

  const scale = scaleOf(labels, (row) => place(row, column, file));
  if (scale.kind === "numbers") return { column, labels: scale.values, warnings: [], scale };
  const warnings = scale.kind === "text" ? [`${scale.reason}, so the rows are taken in the order given`] : [];
  return { column, labels, warnings, scale };
}

function toLabel(cell: unknown, wholeDays: boolean): Label | undefined {
  if (isGap(cell)) return undefined;
  if (typeof cell === "string") return cell.trim();
  if (cell instanceof Date && !Number.isNaN(cell.getTime()))
    return cell.toISOString().slice(0, wholeDays ? -14 : undefined);
  const number = typeof cell === "bigint" ? Number(cell) : cell;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

/** The first label sets the form, which all the others must share. */
function scaleOf(labels: readonly Label[], where: (row: number) => string): TimeScale {
  const text = (row: number): TimeScale => {
    const expected = row === 0 ? "a number or a date such as 2024-01-31" : `a time like ${shown(labels[0])}`;
    return { kind: "text", reason: `${where(row)}: ${shown(labels[row])} is not ${expected}` };
  };
  const first = parseMoment(String(labels[0]));
  if (!first) {
    const values = labels.map((label) => (typeof label === "number" || isDecimal(label) ? Number(label) : NaN));
    const odd = values.findIndex((value) => !Number.isFinite(value));
    return odd < 0 ? { kind: "numbers", values } : text(odd);
  }
  const moments: Moment[] = [];
  for (const label of labels) {
    const moment = parseMoment(String(label));
    if (moment?.form !== first.form) return text(moments.length);
    moments.push(moment);
  }
  return { kind: "dates", moments };
}

function orderedBy(scale: TimeScale): readonly number[] {
  if (scale.kind === "text") return [];
  return scale.kind === "numbers" ? scale.values : scale.moments.map((moment) => moment.instant);
}

function inOrder(axis: TimeAxis, file?: string): TimeAxis {
  const times = orderedBy(axis.scale);
  const row = times.findIndex((time, i) => i > 0 && time < times[i - 1]);
  if (row < 0) return axis;
  throw new InputError({
    code: "time-backwards",
    message: `${place(row, axis.column, file)}: time goes backwards, from ${axis.labels[row - 1]} to ${axis.labels[row]}`,
    hint: "sort the rows, oldest first, or pass --time none to use the order of the rows",
  });
}
