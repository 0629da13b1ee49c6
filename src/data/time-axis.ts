// A time for each row, and reading those from a column.
import { InputError } from "../diagnostics/index.js";
import { type Dates, type Moment, parseMoment } from "./calendar.js";
import { garbled, isGap, isGarbled, shown } from "./cells.js";
import { numberReader } from "./column.js";
import { type DateOrder, looksLikeDate, serialToDate, toIso } from "./dates.js";
import { looksLikeNumber } from "./numbers.js";
import type { DataOptions } from "./options.js";
import { firstIndex, type Sequence, sequence } from "./sequence.js";
import { type Cells, LazyTable } from "./table.js";

export type Label = string | number;

export type TimeScale =
  | { readonly kind: "numbers"; readonly values: Float64Array }
  /** `order` is that in which the column was found to write day and month. */
  | ({ readonly kind: "dates"; readonly order?: DateOrder } & Dates)
  /** `reason` names the first label that rules out arithmetic. */
  | { readonly kind: "text"; readonly reason: string };

export interface TimeAxis {
  readonly column: string | undefined;
  /** Dates are in ISO form, however they were written. */
  readonly labels: Sequence<Label>;
  readonly warnings: readonly string[];
  readonly scale: TimeScale;
}

/** A column that is being read as times. */
interface Reading {
  readonly column: string | undefined;
  readonly table: LazyTable;
  readonly cells: Cells;
}

export function rowAxis(rows: number): TimeAxis {
  let values: Float64Array | undefined;
  const scale = {
    kind: "numbers" as const,
    // Few models read the time, and there may be millions of rows.
    get values() {
      values ??= new Float64Array(rows).map((_, row) => row + 1);
      return values;
    },
  };
  return { column: undefined, labels: sequence(rows, (row) => row + 1), warnings: [], scale };
}

/** For labels that need no interpreting, such as those of another axis. */
export function timeAxisOf(labels: Sequence<Label>): TimeAxis {
  const cells = (row: number) => labels.at(row);
  const table = new LazyTable({ rows: labels.length, names: [], columnAt: () => cells });
  return inOrder(plainAxis({ column: undefined, table, cells }, {}), table);
}

/** The axis that a column spells, in whatever order its rows are. */
export function readAxis(table: LazyTable, name: string, options: DataOptions): TimeAxis {
  const reading = { column: table.spelling(name), table, cells: table.column(name) };
  const axis = plainAxis(reading, options);
  if (axis.scale.kind !== "numbers" || table.rows === 0) return axis;

  const { values } = axis.scale;
  if (options.dates === "serial") return plainAxis({ ...reading, cells: (row) => serialToDate(values[row]) }, {});
  const isDated = /date|month|period/i.test(name);
  const spelled = (row: number) => withHyphens(values[row], isDated);
  if (firstIndex(table.rows, (row) => !parseMoment(spelled(row))) === undefined) {
    return plainAxis({ ...reading, cells: spelled }, {});
  }
  if (!/date/i.test(name) || !values.every((value) => value > 10_000 && value < 80_000)) return axis;
  const warning =
    `the times in column '${axis.column}' look like a spreadsheet's serial numbers, and are read as plain numbers; ` +
    "to read them as dates, pass --dates serial";
  return { ...axis, warnings: [warning] };
}

/** 20240131 as 2024-01-31, and 202401 as 2024-01 if the column's name speaks of dates. Otherwise blank. */
function withHyphens(value: number, isDated: boolean): string {
  const [, year, month, day] = /^((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)?$/.exec(String(value)) ?? [];
  if (day) return `${year}-${month}-${day}`;
  return month && isDated ? `${year}-${month}` : "";
}

/** Two rows besides the first are looked at, so that one bad time is reported, and does not turn them all into text. */
const ROWS_THAT_SET_THE_FORM = 3;

function plainAxis(reading: Reading, options: DataOptions): TimeAxis {
  const { table, cells } = reading;
  const blank = firstIndex(table.rows, (row) => isGap(cells(row)));
  if (blank !== undefined) {
    throw badTime(reading, blank, "the time is missing", "give every row a time, and remove rows of units or totals");
  }
  if (table.rows === 0) return numberAxis(reading, options);
  if (isSpanOfYears(cells(0)) && table.rows > 1 && isSpanOfYears(cells(1))) return textAxis(reading);
  for (let row = 0; row < Math.min(table.rows, ROWS_THAT_SET_THE_FORM); row++) {
    const cell = cells(row);
    if (isDate(cell)) return dateAxis(reading, options, row);
    if (typeof cell !== "string" || looksLikeNumber(cell.trim())) return numberAxis(reading, options);
  }
  return textAxis(reading);
}

export function isDate(cell: unknown): boolean {
  return cell instanceof Date || (typeof cell === "string" && looksLikeDate(cell.trim()));
}

/** A financial year such as 2001/02, which is not February. */
function isSpanOfYears(cell: unknown): boolean {
  const match = typeof cell === "string" ? /^(\d{4})[/-](\d\d)$/.exec(cell.trim()) : null;
  return match !== null && (Number(match[1]) + 1) % 100 === Number(match[2]);
}

function badTime({ table, column }: Reading, row: number, fault: string, advice: string): InputError {
  const hint = `${advice}; or pass --time none to use the order of the rows`;
  return new InputError({ code: "bad-time", message: `${table.place(row, column)}: ${fault}`, hint });
}

function textAxis({ column, table, cells }: Reading): TimeAxis {
  const bad = firstIndex(table.rows, (row) => isGarbled(cells(row)));
  if (bad !== undefined) throw garbled(table.place(bad, column), cells(bad));
  const reason = `${table.place(0, column)}: ${shown(cells(0))} is not a number or a date such as 2024-01-31`;
  return {
    column,
    labels: sequence(table.rows, (row) => String(cells(row)).trim()),
    warnings: [`${reason}, so the rows are taken in the order given`],
    scale: { kind: "text", reason },
  };
}

function numberAxis(reading: Reading, { decimal }: DataOptions): TimeAxis {
  const { column, table, cells } = reading;
  const isNumber = (cell: unknown) =>
    typeof cell === "string" ? looksLikeNumber(cell.trim()) : typeof cell === "bigint" || Number.isFinite(cell);
  const odd = firstIndex(table.rows, (row) => !isNumber(cells(row)));
  if (odd !== undefined) {
    throw badTime(reading, odd, `${shown(cells(odd))} is not a valid time`, "write all the times in one form");
  }
  const read = numberReader(table, column ?? "time", cells, { decimal });
  const values = new Float64Array(table.rows).map((_, row) => read(row));
  return {
    column,
    labels: sequence(table.rows, (row) => values[row]),
    warnings: [],
    scale: { kind: "numbers", values },
  };
}

/** The row `example` holds a date, whose form all the others must share. */
function dateAxis(reading: Reading, { dates }: DataOptions, example: number): TimeAxis {
  const { column, table, cells } = reading;
  const order = dates === undefined || dates === "serial" ? findOrder(reading, example) : dates;
  const spell = dateSpeller(reading);
  let respelled = false;
  const momentAt = (row: number): Moment | undefined => {
    const text = spell(row);
    const moment = parseMoment(text);
    respelled ||= !moment;
    return moment ?? parseMoment(toIso(text, order ?? "dmy") ?? "");
  };

  const form = momentAt(example)?.form;
  const clocks = new Float64Array(table.rows);
  const instants = form === "zoned" ? new Float64Array(table.rows) : clocks;
  for (let row = 0; row < table.rows; row++) {
    const moment = momentAt(row);
    if (!moment || moment.form !== form) {
      const like = row === example ? "a valid time" : `a valid time like ${shown(spell(example))}`;
      const fault = `${shown(cells(row))} is not ${like}${order ? `, in the order ${order}` : ""}`;
      throw badTime(reading, row, fault, "write all the times in one form");
    }
    clocks[row] = moment.clock;
    instants[row] = moment.instant;
  }

  const labelAt = (row: number) => {
    const text = spell(row);
    return !respelled || parseMoment(text) ? text : (toIso(text, order ?? "dmy") ?? text);
  };
  const century = `the years in column '${column}' have two digits: ${shown(spell(0))} is read as ${labelAt(0)}; if that is wrong, write them with four`;
  return {
    column,
    labels: sequence(table.rows, labelAt),
    warnings: /\d{4}/.test(spell(0)) ? [] : [century],
    scale: { kind: "dates", form: form ?? "date", order, clocks, instants },
  };
}

/** Each cell as text. `Date` objects are read in UTC, and as days if they are all at midnight. */
function dateSpeller({ table, cells }: Reading): (row: number) => string {
  const isTimed = (cell: unknown) => cell instanceof Date && !cell.toJSON()?.endsWith("T00:00:00.000Z");
  const wholeDays = !(cells(0) instanceof Date) || firstIndex(table.rows, (row) => isTimed(cells(row))) === undefined;
  return (row) => {
    const cell = cells(row);
    if (typeof cell === "string") return cell.trim();
    const iso = (cell instanceof Date && cell.toJSON()) || "";
    return wholeDays ? iso.replace("T00:00:00.000Z", "") : iso;
  };
}

const DAY_AND_MONTH = /^(?:[a-z]{3,9}\.?,? )?(\d\d?) ?([/.-]|\s) ?(\d\d?)\2 ?\d\d/i;

/** Undefined if the order makes no difference. */
function findOrder({ column, table, cells }: Reading, example: number): DateOrder | undefined {
  let doubtful: { row: number; text: string; separator: string } | undefined;
  for (let row = example; row < table.rows; row++) {
    const cell = cells(row);
    const text = typeof cell === "string" ? cell.trim() : "";
    const match = DAY_AND_MONTH.exec(text);
    if (!match) continue;
    const [first, second] = [Number(match[1]), Number(match[3])];
    if (first > 12 || second > 12) return first > 12 ? "dmy" : "mdy";
    if (first !== second) doubtful ??= { row, text, separator: match[2] };
  }
  if (!doubtful) return undefined;
  // Wherever dates are written with points, the day comes first.
  if (doubtful.separator === ".") return "dmy";
  const { row, text } = doubtful;
  throw new InputError({
    code: "ambiguous-date",
    message: `${table.place(row, column)}: ${shown(text)} is ambiguous: no date shows whether the day or the month is first`,
    hint: `pass --dates dmy to read ${toIso(text, "dmy")}, or --dates mdy to read ${toIso(text, "mdy")} (the option 'dates')`,
  });
}

/** What the rows are ordered by. Empty for text. */
export function timesOf({ scale }: TimeAxis): Float64Array {
  if (scale.kind === "text") return new Float64Array();
  return scale.kind === "numbers" ? scale.values : scale.instants;
}

/** Whether the times fall and never rise. */
export function isNewestFirst(axis: TimeAxis): boolean {
  const times = timesOf(axis);
  return times[0] > times[times.length - 1] && times.every((time, row) => row === 0 || time <= times[row - 1]);
}

export function reversed(axis: TimeAxis): TimeAxis {
  const { labels, scale } = axis;
  const turned = { ...axis, labels: sequence(labels.length, (row) => labels.at(-1 - row) as Label) };
  if (scale.kind === "text") return turned;
  if (scale.kind === "numbers") return { ...turned, scale: { ...scale, values: scale.values.toReversed() } };
  const clocks = scale.clocks.toReversed();
  const instants = scale.instants === scale.clocks ? clocks : scale.instants.toReversed();
  return { ...turned, scale: { ...scale, clocks, instants } };
}

/** Refuses times that go backwards. In rows that mostly fall, the one that rises is named as the fault. */
export function inOrder(axis: TimeAxis, table: LazyTable): TimeAxis {
  const times = timesOf(axis);
  const falls = times.reduce((count, time, row) => count + Number(row > 0 && time < times[row - 1]), 0);
  if (falls === 0) return axis;
  const rise = falls > times.length / 2 ? times.findIndex((time, i) => i > 0 && time > times[i - 1]) : -1;
  const row = rise >= 0 ? rise : times.findIndex((time, i) => i > 0 && time < times[i - 1]);
  const fault = rise >= 0 ? "the newest row is first, but here time goes forwards" : "time goes backwards";
  throw new InputError({
    code: "time-backwards",
    message: `${table.place(row, axis.column)}: ${fault}, from ${axis.labels.at(row - 1)} to ${axis.labels.at(row)}`,
    hint: "sort the rows by time, or pass --time none to use the order of the rows; for several series, use --by",
  });
}
