// How a column writes its times. One cell seldom shows that, so it is decided for the whole column.
import { InputError } from "../../diagnostics/index.js";
import { DAY, type Moment, parseMoment } from "../../plain/dates.js";
import { shown, textOf } from "../cells.js";
import type { Notation } from "../options.js";
import { firstIndex } from "../sequence.js";
import type { Cells, LazyTable } from "../table.js";
import { clockText, twoDigits } from "./moments.js";
import { dayOfYear, mondayOf, toIso } from "./spellings.js";

type Respelling = (text: string) => string | undefined;

const YEAR = String.raw`(1[6-9]\d\d|2[01]\d\d)`;
const SERIAL_OF_1970 = 25_569;

function digits(pattern: string, spell: (...parts: string[]) => string | undefined): Respelling {
  const whole = new RegExp(`^${pattern}$`);
  return (text) => {
    const match = whole.exec(text);
    return match ? spell(...match.slice(1)) : undefined;
  };
}

/** The notations in which a time looks like a number, or like another time. */
const RESPELLINGS = {
  // Ten digits that start with 17 are more likely seconds from 1970 than hours of the 18th century.
  yyyymmdd: digits(
    String.raw`(?!1[6-8]\d{8}$)${YEAR}(\d\d)(\d\d)[T _]?(\d\d)?(\d\d)?(\d\d)?(Z)?`,
    (y, m, d, ...clock) => {
      const [hour, minute = "00", second, zone = ""] = clock;
      return `${y}-${m}-${d}${hour ? ` ${hour}:${minute}${second ? `:${second}` : ""}${zone}` : ""}`;
    },
  ),
  yyyymm: digits(String.raw`${YEAR}(\d\d)`, (year, month) => `${year}-${month}`),
  yyyyww: digits(String.raw`${YEAR}[-/.]?(\d\d?)`, (year, week) => mondayOf(Number(year), Number(week))),
  yyyyddd: digits(String.raw`${YEAR}-?(\d{3})`, (year, day) => dayOfYear(Number(year), Number(day))),
  yyyyq: digits(String.raw`${YEAR}(?:[-/.,:]?|0)([1-4])`, (year, quarter) => `${year}Q${quarter}`),
  // As a number, October loses its zero.
  "yyyy.mm": digits(String.raw`${YEAR}[.,](\d\d|1)`, (year, month) => `${year}-${month.padEnd(2, "0")}`),
  "yyyy.m": digits(String.raw`${YEAR}[.,]([1-9]\d?)`, (year, month) => `${year}-${twoDigits(month)}`),
  "yyyy/yy": digits(String.raw`(\d{4})[-/–](?:\d\d)?(\d\d)`, (year, next) =>
    (Number(year) + 1) % 100 === Number(next) ? `${year}/${Number(year) + 1}` : undefined,
  ),
  // Spreadsheets disagree on the counts below 61.
  serial: digits(String.raw`(\d+(?:[.,]\d+)?)`, (count) => {
    const days = Number(count.replace(",", "."));
    return days < 61 ? undefined : `${clockText((days - SERIAL_OF_1970) * DAY)}.000Z`;
  }),
  unix: digits(String.raw`(-?\d+)`, (seconds) => new Date(Number(seconds) * 1000).toJSON()),
  "unix-ms": digits(String.raw`(-?\d+)`, (milliseconds) => new Date(Number(milliseconds)).toJSON()),
} satisfies Partial<Record<Notation, Respelling>>;

function respellingOf(notation: Notation | undefined): Respelling | undefined {
  return notation !== undefined && notation in RESPELLINGS
    ? RESPELLINGS[notation as keyof typeof RESPELLINGS]
    : undefined;
}

/** Whether such times come out as instants in UTC, as `Date` objects do, even where they stand for days. */
export function givesInstants(cell: unknown, notation: Notation | undefined): boolean {
  return cell instanceof Date || notation === "serial" || notation === "unix" || notation === "unix-ms";
}

/** Gives each cell's time in ISO form, or else text that `parseMoment` refuses. */
export function isoReader(notation: Notation | undefined): (cell: unknown) => string {
  const respell = respellingOf(notation);
  const order = notation === "mdy" || notation === "ymd" ? notation : "dmy";
  return (cell) => {
    if (cell instanceof Date) return cell.toJSON() ?? "";
    const written = textOf(cell);
    const text = respell?.(written) ?? written;
    return IS_ISO.test(text) ? text : (toIso(text, order) ?? text);
  };
}

/** What stays as it is written. */
const IS_ISO = /^\d{4}(?:-\d\d(?:-\d\d(?:[T ](?!24)\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-][\d:]+)?)?)?|[- ]?[QHS]\d)$/;

const ROWS_SAMPLED = 500;
const DATED = /date|datum|fecha|month|period|yyyy/i;

/** Undefined if none is needed. */
export function findNotation(table: LazyTable, column: string): Notation | undefined {
  const cells = table.column(column);
  const count = Math.min(table.rows, ROWS_SAMPLED);
  // The first rows and the last, which between them show whether the column passes a new year.
  const sample = Array.from({ length: count }, (_, i) => textOf(cells(i < count / 2 ? i : table.rows - count + i)));
  return (
    inDigits(sample, column) ??
    (/^[\d.,]*$/.test(sample[0]) && !/\..*\./.test(sample[0]) ? undefined : findOrder(table, column, cells))
  );
}

function inDigits(sample: readonly string[], column: string): Notation | undefined {
  const isValid = (notation: keyof typeof RESPELLINGS) => (text: string) =>
    RESPELLINGS[notation](text) !== undefined && parseMoment(isoReader(notation)(text)) !== undefined;
  const all = (notation: keyof typeof RESPELLINGS) => sample.every(isValid(notation));
  const some = (pattern: RegExp) => sample.some((text) => pattern.test(text));
  if (sample.length === 0 || !/^-?\d/.test(sample[0])) return undefined;

  // One day that does not exist is a slip to report, and no sign that these are plain numbers.
  if (sample.filter(isValid("yyyymmdd")).length > 0.9 * sample.length - Number(sample.length > 2)) return "yyyymmdd";
  if (all("yyyy/yy") && (new Set(sample).size > 1 || parseMoment(sample[0].replace("/", "-")) === undefined))
    return "yyyy/yy";
  if (/week|woche|wk|yyyyww/i.test(column) && sample.every((text) => text.length > 5) && all("yyyyww")) return "yyyyww";
  if (/quarter|qtr|yyyyq/i.test(column) && all("yyyyq")) return "yyyyq";
  if (/date|datum/i.test(column) && isUnixTime(sample, 1000)) return "unix-ms";
  if (/date|datum/i.test(column) && isUnixTime(sample, 1)) return "unix";

  // A count would not leap from 202012 to 202101.
  const passesYears = new Set(sample.map((text) => text.slice(0, 4))).size > 1;
  const isDated = DATED.test(column);
  const isCycle = passesYears && sample.length > new Set(sample.map((text) => text.slice(0, 4))).size;
  if (!isDated && !isCycle) return undefined;
  if (all("yyyymm")) return "yyyymm";
  if (all("yyyyddd")) return "yyyyddd";
  if (all("yyyy.mm") && some(/[.,]\d\d$/)) return "yyyy.mm";
  if (isCycle && all("yyyyq") && some(/4$/) && !some(/^\d{4}[-/]?0/)) return "yyyyq";
  if (all("yyyy.m") && some(/[.,]1[0-2]$/)) return "yyyy.m";
  const isWeeks = sample.every((text) => /^\d{6}$/.test(text)) || (some(/-5[12]$/) && some(/-01$/));
  return isWeeks && all("yyyyww") ? "yyyyww" : undefined;
}

/** Whether they are whole seconds from 1970, in units of which a second has `perSecond`, and reach beyond 1973. */
export function isUnixTime(texts: readonly string[], perSecond: number): boolean {
  const seconds = texts.map((text) => (text === "" ? Number.NaN : Number(text) / perSecond));
  return (
    seconds.every((one) => Number.isInteger(one) && Math.abs(one) < 1e10) && seconds.some((one) => Math.abs(one) > 1e8)
  );
}

const DAY_AND_MONTH = /^(?:[a-z]{3,9}\.?,? )?(\d\d?) ?([/.-]|\s) ?(\d\d?)\2 ?\d\d/i;

export const MIDNIGHT = "T00:00:00.000Z";

/** For single cells that follow times of this form. Gives undefined for one of another form, or that is in any doubt. */
export function momentReader(form: Moment["form"], notation: Notation | undefined) {
  const iso = isoReader(notation);
  return (cell: unknown): (Moment & { label: string }) | undefined => {
    if (notation === undefined && typeof cell === "string" && DAY_AND_MONTH.test(cell.trim())) return undefined;
    const text = iso(cell);
    const isDay = form === "date" && givesInstants(cell, notation) && text.endsWith(MIDNIGHT);
    const label = isDay ? text.slice(0, -MIDNIGHT.length) : text;
    const moment = parseMoment(label);
    return moment?.form === form ? { form, clock: moment.clock, instant: moment.instant, label } : undefined;
  };
}

function findOrder(table: LazyTable, column: string, cells: Cells): Notation | undefined {
  const partsAt = (row: number) => DAY_AND_MONTH.exec(textOf(cells(row)));
  if (firstIndex(Math.min(table.rows, ROWS_SAMPLED), (row) => partsAt(row) !== null) === undefined) return undefined;
  let doubtful: number | undefined;
  for (let row = 0; row < table.rows; row++) {
    const [, first = "", , second = ""] = partsAt(row) ?? [];
    if (Number(first) > 12 || Number(second) > 12) return Number(first) > 12 ? "dmy" : "mdy";
    if (Number(first) !== Number(second)) doubtful ??= row;
  }
  if (doubtful === undefined) return undefined;
  // Wherever dates are written with points, the day comes first.
  if (partsAt(doubtful)?.[2] === ".") return "dmy";
  const monthly = orderIfMonthly(table.rows, partsAt, cells);
  if (monthly) return monthly;
  const text = textOf(cells(doubtful));
  throw new InputError({
    code: "ambiguous-date",
    message: `${table.place(doubtful, column)}: ${shown(text)} is ambiguous: no date shows whether the day or the month is first`,
    hint: `pass --dates dmy to read ${toIso(text, "dmy")}, or --dates mdy to read ${toIso(text, "mdy")} (the option 'dates')`,
  });
}

/** Year after year, 1/1, 2/1, 3/1 are the firsts of months, and not the first days of each January. */
function orderIfMonthly(rows: number, partsAt: (row: number) => RegExpExecArray | null, cells: Cells) {
  const yearAt = (row: number) => /^[^ ]*?(\d+)(?: |$)/.exec(textOf(cells(row)))?.[1];
  if (firstIndex(rows, (row) => yearAt(row) !== yearAt(0)) === undefined) return undefined;
  const isAlwaysOne = (part: number) => firstIndex(rows, (row) => Number(partsAt(row)?.[part]) !== 1) === undefined;
  if (isAlwaysOne(1)) return "dmy";
  return isAlwaysOne(3) ? "mdy" : undefined;
}
