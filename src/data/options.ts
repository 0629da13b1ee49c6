// The options that say how data is to be read.
import { CELLS, COLUMN, CONDITIONS, FLAG, type Given, oneOf, type Option, option, text } from "../schema/index.js";
import { unchecked } from "../schema/index.js";
import { isRecord } from "./cells.js";
import type { DataInput } from "./forms.js";
import { type Calendar, isCalendar } from "./time/calendar.js";

export const NOTATIONS = [
  "dmy",
  "mdy",
  "ymd",
  "serial",
  "unix",
  "unix-ms",
  "numbers",
  "yyyymmdd",
  "yyyymm",
  "yyyyww",
  "yyyyddd",
  "yyyyq",
  "yyyy.mm",
  "yyyy.m",
  "yyyy/yy",
] as const;

const CALENDAR: Option<Calendar> = { accepts: isCalendar, expected: "a calendar as a fit or a stream saves it" };

/** The time at which `t` is 1, and whether each row after it was one step of the calendar. */
export interface RowCount {
  readonly from: string | number;
  readonly even: boolean;
}

const ROW_COUNT: Option<RowCount> = {
  accepts: (value): value is RowCount =>
    isRecord(value) && ["string", "number"].includes(typeof value.from) && typeof value.even === "boolean",
  expected: "a count of the rows as a fit saves it",
};

export const DATA_OPTIONS = {
  /** The time column, or `"none"` for the order of the rows. By default one is looked for. */
  time: option(COLUMN, "the time column, or 'none'; by default one is looked for"),
  /** Whether each absent time is a row of gaps. By default it is, where the model takes a step at each row. */
  fill: option(FLAG, "insert a row of gaps for each absent time, whatever the model", {
    helpIfOff: "take the rows as consecutive, whatever times are absent",
  }),
  /** The rows to read, as in `{ shop: "North" }`. A list of values allows any of them. */
  where: option(CONDITIONS, "read only the rows that have this value in this column; repeatable"),
  /** The decimal mark of numbers that are given as text. By default the cells must show it. */
  decimal: option(
    oneOf("MARK", ["point", "comma"]),
    "'point' or 'comma', where numbers such as 1,234 leave it in doubt",
  ),
  /** The order of day, month and year in `01/02/2024`, or the notation of times that look like numbers. */
  dates: option(
    oneOf("ORDER", NOTATIONS),
    "'dmy', 'mdy' or 'ymd' for dates such as 01/02/2024; or 'serial', 'unix', 'yyyyww' and the like",
  ),
  /** Further spellings of a gap, such as `"-"` or `-999`. */
  missing: option(CELLS, "another spelling of a gap, such as -999; repeatable"),
  /** A table of dates and names; or, in Node, a country's code such as `"US"`. They fill the inputs named after them. */
  holidays: option(
    unchecked<DataInput | string>("table"),
    "mark holidays as inputs: a file of dates and names, or a country's code such as US",
  ),
  /** Whether a weekly row's date is its first day or its last, for holidays. Only Sundays need it. */
  weeks: option(
    oneOf("END", ["starting", "ending"]),
    "'starting' or 'ending' on their dates, for the holidays of weekly rows",
  ),
  /** That of a fit, for rows too few to show their own. A whole fit in `params` brings it. */
  calendar: CALENDAR,
  /** That of a fit whose model reads `t`, which then carries on in later rows. A whole fit or sample brings it. */
  rowCount: ROW_COUNT,
};

export const FILE_OPTIONS = {
  /** That of text with no byte-order mark, such as `"windows-1252"`. By default, UTF-8. */
  encoding: option(text("NAME"), "that of text that is not UTF-8, such as windows-1252"),
  /** The sheet of a workbook, by its name or its number from 1. It is needed if several have anything in them. */
  sheet: option(text("NAME"), "the sheet of a workbook that has several, by name or number"),
};

/** How a table's times, gaps and numbers are read. */
export type DataOptions = Given<typeof DATA_OPTIONS>;
/** How a file's bytes are read. */
export type FileOptions = Given<typeof FILE_OPTIONS>;
export type DecimalMark = NonNullable<DataOptions["decimal"]>;
export type Notation = (typeof NOTATIONS)[number];
