// Reads the times in a column, in whatever order its rows are.
import { InputError } from "../../diagnostics/index.js";
import { parseMoment } from "../../plain/dates.js";
import { garbled, isGap, isGarbled, shown, textOf } from "../cells.js";
import { readNumbers } from "../numbers/column.js";
import { looksLikeNumber } from "../numbers/parse.js";
import type { DataOptions, Notation } from "../options.js";
import { firstIndex, sequence } from "../sequence.js";
import type { Cells, LazyTable } from "../table.js";
import { NO_TIMES, numberTimes, type TimeAxis } from "./axis.js";
import { findNotation, givesInstants, isoReader, MIDNIGHT } from "./notation.js";
import { looksLikeDate } from "./spellings.js";

interface Reading {
  readonly table: LazyTable;
  readonly column: string;
  readonly cells: Cells;
}

/** Two rows besides the first are looked at, so that one bad time is reported, and does not turn them all into text. */
export const ROWS_THAT_SET_THE_FORM = 3;

/** Cells that are neither numbers nor dates give an axis of text. */
export function readAxis(table: LazyTable, name: string, options: DataOptions): TimeAxis {
  const column = table.spelling(name);
  const reading = { table, column, cells: table.column(name) };
  const { notations = {} } = table.source.conventions ?? {};
  const notation =
    options.dates ?? (Object.hasOwn(notations, column) ? notations[column] : undefined) ?? findNotation(table, column);
  const iso = isoReader(notation);
  for (let row = 0; row < Math.min(table.rows, ROWS_THAT_SET_THE_FORM); row++) {
    const cell = reading.cells(row);
    if (isDate(cell) || parseMoment(iso(cell))) return dateAxis(reading, notation, row);
    if (!isNumber(cell)) continue;
    // An order of day and month has no bearing on digits such as 20240131.
    const isOrder = notation === "dmy" || notation === "mdy" || notation === "ymd";
    const inDigits = isOrder ? findNotation(table, column) : undefined;
    if (inDigits) return dateAxis(reading, inDigits, row);
    return isOrder || (notation ?? "numbers") === "numbers"
      ? numberAxis(reading, options)
      : dateAxis(reading, notation, row);
  }
  return table.rows === 0 ? numberAxis(reading, options) : textAxis(reading);
}

export function isDate(cell: unknown): boolean {
  return cell instanceof Date || (typeof cell === "string" && looksLikeDate(cell.trim()));
}

function isNumber(cell: unknown): boolean {
  return typeof cell === "string" ? looksLikeNumber(cell.trim()) : typeof cell === "bigint" || Number.isFinite(cell);
}

export function badTime(table: LazyTable, column: string, row: number, fault: string, advice: string): InputError {
  const hint = `${advice}; or pass --time none to use the order of the rows`;
  return new InputError({ code: "bad-time", message: `${table.place(row, column)}: ${fault}`, hint });
}

/** `expected` completes "is not". */
function unreadable({ table, column, cells }: Reading, row: number, expected: string): InputError {
  const cell = cells(row);
  if (isGarbled(cell)) return garbled(table.place(row, column), cell);
  const advice = /-W\d\d$/.test(textOf(cell))
    ? "number the weeks as ISO does, or give the date of each"
    : "write all the times in one form";
  return isGap(cell)
    ? badTime(table, column, row, "the time is missing", "give every row a time, and remove rows of units or totals")
    : badTime(table, column, row, `${shown(cell)} is not ${expected}`, advice);
}

function textAxis(reading: Reading): TimeAxis {
  const { column, table, cells } = reading;
  const bad = firstIndex(table.rows, (row) => isGap(cells(row)) || isGarbled(cells(row)));
  if (bad !== undefined) throw unreadable(reading, bad, "a time");
  return { column, labels: sequence(table.rows, (row) => textOf(cells(row))), warnings: [], times: NO_TIMES };
}

function numberAxis(reading: Reading, { decimal, dates }: DataOptions): TimeAxis {
  const { column, table, cells } = reading;
  const refuseOdd = () => {
    const odd = firstIndex(table.rows, (row) => !isNumber(cells(row)));
    if (odd !== undefined) throw unreadable(reading, odd, "a valid time");
  };
  let values: Float64Array;
  try {
    values = readNumbers(table, column, cells, { decimal });
  } catch (error) {
    refuseOdd();
    throw error;
  }
  if (values.includes(Number.NaN)) refuseOdd();
  const axis = { column, labels: sequence(table.rows, (row) => values[row]), times: numberTimes(values), warnings: [] };
  if (dates !== undefined || !looksSerial(axis)) return axis;
  const warning =
    `the times in column '${column}' look like a spreadsheet's serial numbers, and are read as plain numbers; ` +
    "to read them as dates, pass --dates serial";
  return { ...axis, warnings: [warning] };
}

/** Other programs count days too, from other starts, so the dates are not guessed. */
export function looksSerial({ column = "", times: { form, clocks } }: TimeAxis): boolean {
  return (
    form === "number" &&
    /date|datum/i.test(column) &&
    clocks.length > 0 &&
    clocks.every((day) => day > 10_000 && day < 80_000)
  );
}

/** The row `example` holds a date, whose form all the others must share. */
function dateAxis(reading: Reading, notation: Notation | undefined, example: number): TimeAxis {
  const { column, table, cells } = reading;
  const iso = isoReader(notation);
  const isDays =
    givesInstants(cells(example), notation) &&
    firstIndex(table.rows, (row) => !iso(cells(row)).endsWith(MIDNIGHT)) === undefined;
  const labelAt = (row: number) => (isDays ? iso(cells(row)).slice(0, -MIDNIGHT.length) : iso(cells(row)));

  const form = parseMoment(labelAt(example))?.form;
  const clocks = new Float64Array(table.rows);
  const instants = form === "zoned" ? new Float64Array(table.rows) : clocks;
  for (let row = 0; row < table.rows; row++) {
    const moment = parseMoment(labelAt(row));
    if (!moment || moment.form !== form) {
      const like = row === example ? "" : ` like ${shown(cells(example))}`;
      throw unreadable(
        reading,
        row,
        `a valid time${like}${notation ? `, in the ${notation.length === 3 ? "order" : "notation"} ${notation}` : ""}`,
      );
    }
    clocks[row] = moment.clock;
    instants[row] = moment.instant;
  }

  const first = cells(0);
  const lacksCentury = typeof first === "string" && form !== "duration" && !/\d{4}/.test(first);
  // Across the turn from 29 to 30, the later rows would be sorted a century before the earlier.
  const early =
    lacksCentury && clocks.some((clock) => clock > Date.UTC(2020, 0))
      ? clocks.findIndex((clock) => clock < Date.UTC(1940, 0))
      : -1;
  if (early >= 0)
    throw badTime(
      table,
      column,
      early,
      `the century of ${shown(cells(early))} is in doubt`,
      "write the years with four digits",
    );
  const century = `the years in column '${column}' have two digits: ${shown(first)} is read as ${labelAt(0)}; if that is wrong, write them with four`;
  return {
    column,
    labels: sequence(table.rows, labelAt),
    warnings: lacksCentury ? [century] : [],
    times: { form: form ?? "date", clocks, instants },
    notation,
  };
}
