// Joins a time that a table spreads over several columns.
import { DAY } from "../../plain/dates.js";
import { textOf } from "../cells.js";
import { firstIndex } from "../sequence.js";
import { LazyTable } from "../table.js";
import { twoDigits } from "./moments.js";
import { dayOfYear, dayText, formOf, looksLikeDate, monthNumber } from "./spellings.js";

const NAMES = {
  year: /^(year|yr|yyyy|yy|jahr|ann[eé]e|a[ñn]o|anio|anno|jaar|år|iso.?year)$/,
  quarter: /^(quarter|qtr|quartal|trimestre)$/,
  month: /^(month|mon|mo|mm|mnth|monat|mois|m[eê]s|mese|maand|period)$/,
  week: /^(week|wk|iso.?week|week.?(of.?year|no|num|number)|woche|kw|semaine|semana)$/,
  day: /^(day|dd|dy|day.?of.?month|tag|jour|d[ií]a|giorno|dag)$/,
  dayOfYear: /^(doy|day.?of.?year|yday|jday|julian.?day)$/,
  hour: /^(hour|hr|hh|hour.?ending|stunde|heure|hora|ora|uur|time|hhmm|hrmn|(uhr)?zeit)$/,
  minute: /^(minute|min|mn|mi|mm)$/,
  second: /^(second|sec|ss)$/,
};

export function namesPart(name: string, ...parts: (keyof typeof NAMES)[]): boolean {
  return parts.some((part) => NAMES[part].test(name.replace(/^#/, "").trim().toLowerCase()));
}

interface Part {
  readonly columns: readonly string[];
  readonly at: (row: number) => string;
}

export interface Joined {
  /** With the joined times as one more column. */
  readonly table: LazyTable;
  readonly name: "date" | "datetime";
  /** The columns that they were made of. */
  readonly parts: readonly string[];
}

/**
 * `date` from a year and its parts, or `datetime` from a day and a time of day, among the `usable` columns.
 * `wanted` is the name that earlier rows had, which a few later ones may not show the need for.
 */
export function joinTimes(table: LazyTable, usable: readonly string[], wanted?: string): Joined | undefined {
  if (table.rows === 0 || table.has("datetime")) return undefined;
  const free = new Set(usable);
  const take = (test: (name: string) => boolean): Part | undefined => {
    const name = [...free].find(test);
    if (name === undefined) return undefined;
    free.delete(name);
    const cells = table.column(name);
    return { columns: [name], at: (row) => dayOrText(cells(row)) };
  };
  const named = (part: keyof typeof NAMES) => take((name) => namesPart(name, part));
  const formIn = (name: string) =>
    table.mayHoldText(name)
      ? formOf(dayOrText(table.peek(name)).replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3"))
      : undefined;

  const isDay = (name: string) => formIn(name) === "date" && !dayOrText(table.peek(name)).includes(":");
  const whole =
    take((name) => /dat[eau]|fecha/i.test(name) && isDay(name)) ??
    take((name) => name === table.names[0] && isDay(name));
  const day = whole ?? (table.has("date") || table.has("timestamp") ? undefined : fromYear(named, table.rows));
  if (!day) return undefined;
  const repeats = firstIndex(table.rows, (row) => row > 0 && day.at(row) === day.at(row - 1)) !== undefined;
  // With one row a day, a column of hours is more likely something that was measured.
  const needsClock = wanted === undefined ? repeats || table.rows < 3 : wanted === "datetime";
  const isClock = (name: string) => formOf(startOf(dayOrText(table.peek(name)))) === "duration";
  const written = take(
    (name) => (namesPart(name, "hour") || (repeats && table.mayHoldText(name))) && wanted !== "date" && isClock(name),
  );
  const clock = written
    ? { ...written, at: (row: number) => startOf(written.at(row)) }
    : needsClock
      ? fromHour(named, table.rows, repeats || wanted !== undefined)
      : undefined;

  const hasClock = clock !== undefined && looksLikeDate(`${day.at(0)} ${clock.at(0)}`);
  if (!hasClock && whole) return undefined;
  const name = hasClock ? "datetime" : "date";
  const cells = hasClock ? (row: number) => `${day.at(row)} ${clock.at(row)}` : day.at;
  const { names, columnAt } = table.source;
  const source = {
    ...table.source,
    names: [...names, name],
    columnAt: (index: number) => (index < names.length ? columnAt(index) : cells),
  };
  return { table: new LazyTable(source), name, parts: [...day.columns, ...(hasClock ? clock.columns : [])] };
}

function dayOrText(cell: unknown): string {
  if (!(cell instanceof Date)) return textOf(cell);
  return cell.getTime() % DAY === 0 ? dayText(cell.getTime()) : (cell.toJSON() ?? "");
}

/** An interval such as 00:00-00:15 goes by its start. */
function startOf(clock: string): string {
  return clock.replace(/^(\d\d?:\d\d) ?[-–] ?\d\d?:\d\d$/, "$1");
}

type Named = (part: keyof typeof NAMES) => Part | undefined;

/** Without the letter or the decimals that some programs add, as in Q1, M01 and 7.0. */
function bare(text: string): string {
  return text.replace(/^(?:[qmwt]|qtr ?|week ?)?(\d+)(?:[.,]0+)?$/i, "$1");
}

function fromYear(named: Named, rows: number): Part | undefined {
  const year = named("year");
  if (!year || !/^\d{4}$/.test(bare(year.at(0)))) return undefined;
  const [month, day, ordinal, week, quarter] = (["month", "day", "dayOfYear", "week", "quarter"] as const).map(named);
  const monthText = (text: string) => twoDigits(monthNumber(text) || text);
  const ofYear = (y: string, d: string) => dayOfYear(Number(y), Number(d)) ?? `day ${d} of ${y}`;
  // A column called `period` holds months only if it says so, as in M01.
  const isMonth = month !== undefined && (!/period/i.test(month.columns[0]) || /^\D/.test(month.at(0)));
  const isQuarter = (part?: Part) => part !== undefined && /^q/i.test(part.at(0));
  const months = isMonth && !isQuarter(month) ? month : undefined;
  const isOrdinal = day !== undefined && firstIndex(rows, (row) => Number(day.at(row)) > 31) !== undefined;
  const ways: [(Part | undefined)[], (...texts: string[]) => string][] = [
    [[months, isOrdinal ? undefined : day], (y, m, d) => `${y}-${monthText(m)}-${twoDigits(d)}`],
    [[ordinal ?? (isOrdinal ? day : undefined)], ofYear],
    [[week], (y, w) => `${y}-W${twoDigits(w)}`],
    [[months], (y, m) => `${y}-${monthText(m)}`],
    [[quarter ?? (isQuarter(month) ? month : undefined)], (y, q) => `${y}Q${q}`],
    [[day], ofYear],
  ];
  for (const [needed, spell] of ways) {
    const parts = [year, ...needed.filter((part) => part !== undefined)];
    const at = (row: number) => {
      const texts = parts.map((part) => bare(part.at(row)));
      return texts.includes("") ? "" : spell(...texts);
    };
    const exists = (row: number) => looksLikeDate(at(row));
    if (parts.length > needed.length && firstIndex(Math.min(rows, 3), exists) !== undefined)
      return { columns: parts.flatMap(({ columns }) => columns), at };
  }
  return undefined;
}

/** Hours, with any minutes and seconds; or the digits of both, as in 930. A bare `time` is taken only if it is `needed`. */
function fromHour(named: Named, rows: number, needed: boolean): Part | undefined {
  const hour = named("hour");
  if (!hour || !/^\d{1,6}$/.test(bare(hour.at(0))) || (!needed && /^time$/i.test(hour.columns[0]))) return undefined;
  let most = 0;
  for (let row = 0; row < rows; row++) most = Math.max(most, Number(bare(hour.at(row))));
  if (most > 24 || bare(hour.at(0)).length > 2) {
    const width = most > 2400 || bare(hour.at(0)).length > 4 ? 6 : 4;
    const at = (row: number) =>
      bare(hour.at(row))
        .padStart(width, "0")
        .replace(/\d\d(?=\d)/g, "$&:");
    return firstIndex(rows, (row) => !/^([01]\d|2[0-4])(:[0-5]\d)+$/.test(at(row))) === undefined
      ? { ...hour, at }
      : undefined;
  }
  // `min` may also be a minimum.
  const isMinutes = (part?: Part) =>
    part !== undefined && firstIndex(rows, (row) => !/^[0-5]?\d$/.test(bare(part.at(row)))) === undefined;
  const minute = named("minute");
  const second = named("second");
  const hoursRepeat = rows < 3 || firstIndex(rows, (row) => row > 0 && hour.at(row) === hour.at(row - 1)) !== undefined;
  const parts =
    minute && isMinutes(minute) && (hoursRepeat || !/^min$/i.test(minute.columns[0]))
      ? [hour, minute, ...(second && isMinutes(second) ? [second] : [])]
      : [hour];
  const at = (row: number) =>
    parts.map((part) => twoDigits(bare(part.at(row)))).join(":") + (parts.length > 1 ? "" : ":00");
  return { columns: parts.flatMap(({ columns }) => columns), at };
}
