// The columns of a table that may hold its times, by their names and their first cells.
import { textOf } from "../cells.js";
import { firstIndex } from "../sequence.js";
import type { LazyTable } from "../table.js";
import { orderOf } from "./order.js";
import { joinTimes, namesPart } from "./parts.js";
import { isDate, ROWS_THAT_SET_THE_FORM } from "./read.js";
import { formOf } from "./spellings.js";

export const TIME_NAMES = ["time", "t", "date", "datetime", "timestamp"];
/** Whole names, in which any words besides these say only which time it is. */
const OTHER_TIME_NAMES =
  /^((ref|obs|observation|time|start|end|report|fiscal|calendar|financial|local|utc|unix)[ _.-]?)?(period[eo]?|period|date|datum|fecha|time|zeit|tiempo|temps|tid|timestamp|datetime|year|month|week|step|ds|yyyymm(dd)?|year[ _.-]?(month|week|quarter))([ _.-]*(\(.*\)|\[.*\]|utc|local|s|ms|sec|start|end|ending|stamp))?$/i;

export function isTimeName(column: string): boolean {
  return TIME_NAMES.includes(column.trim().toLowerCase()) || OTHER_TIME_NAMES.test(column.trim());
}

export interface Wants {
  /** Columns that cannot be the time, since the model observes them. */
  readonly observed?: readonly string[];
  /** Columns that it reads as inputs. One is the time only if it is called so, or holds dates. */
  readonly inputs?: readonly string[];
  /** Whether the model computes with the times, and so expects some, however uneven. */
  readonly readsTime?: boolean;
}

export function usableColumns(table: LazyTable, observed: readonly string[] = []): string[] {
  const taken = new Set(observed.map((name) => table.spelling(name)));
  return table.names.filter((name) => !taken.has(name) && table.matches(name).length === 1);
}

export interface Candidate {
  readonly column: string;
  /** Whether it is called the time. Any other column might be something else that only looks like one. */
  readonly isNamed: boolean;
}

/** The likeliest first. They are found one by one, so that a column is seldom opened for nothing. */
export function* candidates(
  table: LazyTable,
  usable: readonly string[],
  { inputs = [] }: Wants = {},
): Generator<Candidate> {
  const left = new Set(usable);
  function* those(isNamed: boolean, test: (name: string) => boolean) {
    for (const column of left) if (test(column) && left.delete(column)) yield { column, isNamed };
  }
  const isInput = (name: string) => inputs.some((input) => table.spelling(input) === name);
  const holdsDates = (name: string) => {
    const isDay = (cell: unknown) => isDate(cell) && (name === table.names[0] || formOf(textOf(cell)) !== "duration");
    const rows = name === table.names[0] ? ROWS_THAT_SET_THE_FORM : 1;
    return (
      table.mayHoldText(name) &&
      firstIndex(Math.min(rows, table.rows), (row) => isDay(table.peek(name, row))) !== undefined
    );
  };
  for (const word of TIME_NAMES)
    yield* those(true, (name) => name.trim().toLowerCase() === word && (name !== "T" || name === table.names[0]));
  yield* those(true, (name) => name === table.names[0] && holdsDates(name));
  for (const part of ["year", "quarter", "month", "week", "dayOfYear", "day", "hour"] as const) {
    yield* those(true, (name) => namesPart(name, part) && name.length > 2);
  }
  yield* those(true, (name) => OTHER_TIME_NAMES.test(name.trim()) && !isInput(name));
  yield* those(false, holdsDates);
  yield* those(false, (name) => !isInput(name) && holdsYears(table, name));
  yield* those(false, (name) => mentionsYears(table, name));
}

/** Whether its first rows are different short texts with a year in each, such as dates in a language that is not read. */
function mentionsYears(table: LazyTable, name: string): boolean {
  if (table.rows < ROWS_THAT_SET_THE_FORM || !table.mayHoldText(name)) return false;
  const texts = Array.from({ length: ROWS_THAT_SET_THE_FORM }, (_, row) => textOf(table.peek(name, row)));
  const hasYear = (text: string) =>
    text.length <= 30 && /\p{L}/u.test(text) && /(^|[ /-])(19|20)\d\d([ /-]|$)/.test(text);
  return texts.every(hasYear) && new Set(texts).size === texts.length;
}

/** Whether it runs one way through years, or through digits such as 20240131, mostly by the same step. */
function holdsYears(table: LazyTable, name: string): boolean {
  const YEAR_FIRST = /^(1[6-9]|20)\d\d(\d\d(\d\d){0,4}|\.\d+)?$/;
  if (table.rows < 2 || !table.mayHoldYears(name) || !YEAR_FIRST.test(textOf(table.peek(name)))) return false;
  const cells = table.column(name);
  if (firstIndex(table.rows, (row) => !YEAR_FIRST.test(textOf(cells(row)))) !== undefined) return false;
  const values = new Float64Array(table.rows).map((_, row) => Number(cells(row)));
  const steps = values.subarray(1).map((value, row) => Math.abs(value - values[row]));
  const usual = steps.toSorted()[steps.length >> 1];
  const { direction, repeats } = orderOf(values);
  const share = steps.filter((step) => Math.abs(step - usual) < usual / 50).length / steps.length;
  if (share <= 0.5 || (usual > 10 && values[0] < 1e5)) return false;
  // A few measurements may fall near 2000 by chance, but hardly in even steps.
  const isShown = table.rows >= 8 || (share === 1 && table.rows >= 4);
  return name === table.names[0] ? isShown || usual === 1 : isShown && !repeats && direction !== "mixed";
}

/** Every column that the search could open, and the table with any joined times. */
export function timeCandidates(given: LazyTable, wants: Wants): { table: LazyTable; columns: string[] } {
  const usable = usableColumns(given, wants.observed);
  const joined = joinTimes(given, usable);
  const isPart = (name: string) =>
    namesPart(name, "year", "quarter", "month", "week", "dayOfYear", "day", "hour", "minute", "second");
  const startsAsYear = (name: string) =>
    given.rows > 0 && given.mayHoldYears(name) && /^(1[6-9]|20)\d\d/.test(textOf(given.peek(name)));
  const hasClock = (name: string) =>
    given.rows > 0 && given.mayHoldText(name) && /^\d\d?:\d\d/.test(textOf(given.peek(name)));
  const found = Array.from(candidates(given, usable, wants), ({ column }) => column);
  const columns = [
    ...(found.length === 0 && wants.readsTime ? usable : found),
    ...usable.filter((name) => isPart(name) || startsAsYear(name) || hasClock(name)),
    ...(joined ? [joined.name] : []),
  ];
  return { table: joined?.table ?? given, columns: [...new Set(columns)] };
}
