// Finds which column of a table holds the times. One that may be the time is read or refused, never passed over.
import { InputError } from "../../diagnostics/index.js";
import { isGap, isList, shown, textOf } from "../cells.js";
import type { DataOptions } from "../options.js";
import { firstIndex } from "../sequence.js";
import { type LazyTable, missingColumn } from "../table.js";
import { selectRows, type TimeAxis, timesOf, warned } from "./axis.js";
import { type Candidate, candidates, isTimeName, TIME_NAMES, usableColumns, type Wants } from "./candidates.js";
import { cycleIn, cycles, mayCycle, refuseSkips } from "./cycles.js";
import { disorder, type Order, orderOf } from "./order.js";
import { joinTimes } from "./parts.js";
import { findCalendar, tally } from "./patterns.js";
import { badTime, isDate, readAxis } from "./read.js";
import { formOf } from "./spellings.js";

export interface TimeColumn {
  /** In the table's order. */
  readonly axis: TimeAxis;
  readonly order: Order;
  /** The columns that the times come from. */
  readonly columns: readonly string[];
}

/** Whether the table has this column, or the parts to make it from. */
export function hasTimeColumn(table: LazyTable, name: string, { observed }: Wants = {}): boolean {
  return table.has(name) || joinTimes(table, usableColumns(table, observed), name)?.name === name;
}

export function findTimeColumn(given: LazyTable, options: DataOptions, wants: Wants): TimeColumn | undefined {
  const { time } = options;
  const usable = usableColumns(given, wants.observed);
  if (usable.length === 0 && time === undefined) return undefined;
  const joined = time !== undefined && given.has(time) ? undefined : joinTimes(given, usable, time);
  const table = joined?.table ?? given;
  const read = (column: string): TimeColumn => {
    const axis = readAxis(table, column, options);
    const columns = joined && column === joined.name ? joined.parts : [table.spelling(column)];
    return { axis, order: orderOf(timesOf(axis)), columns };
  };
  if (time !== undefined) {
    if (!table.has(time)) throw missingColumn(given, time, "To use the order of the rows, pass --time none.");
    const found = read(time);
    if (found.axis.times.form !== "text") return sortable(found, table, true);
    const text = `${table.place(0, time)}: ${shown(found.axis.labels.at(0))} is not a number or a date such as 2024-01-31`;
    return { ...found, axis: warned(found.axis, `${text}, so the rows are taken in the order given`) };
  }
  const others = usable.filter((name) => !joined?.parts.includes(name));
  const found = bestOf(candidates(table, joined ? [joined.name, ...others] : others, wants), table, read, wants);
  if (!found && wants.readsTime)
    refuseUnnamedTimes(table, usableColumns(table, [...(wants.observed ?? []), ...(wants.inputs ?? [])]));
  return found;
}

/** Row numbers may stand in for the time only if no column that the model leaves unread looks more like it. */
function refuseUnnamedTimes(table: LazyTable, unread: readonly string[]): void {
  if (table.rows < 3) return;
  const column = unread.find((name) => {
    const at = (row: number) => Number.parseFloat(textOf(table.peek(name, row)).replace(",", "."));
    const everyStep = (holds: (step: number) => boolean) =>
      firstIndex(table.rows - 1, (row) => !holds(at(row + 1) - at(row))) === undefined;
    return everyStep((step) => step > 0) && !everyStep((step) => step === 1);
  });
  if (column === undefined) return;
  throw new InputError({
    code: "bad-time",
    message: `the model reads the time, and column '${column}' may hold it, but is not named as a time is`,
    hint: `pass --time ${shown(column)} if it does, or --time none to count the rows (the option 'time')`,
  });
}

/**
 * The first column whose times are all different. Failing that, the first that has repeats, or else the first fault.
 * Two kinds give way to a better one further on: a mere count of the rows, and unsorted dates with no time's name.
 */
function bestOf(
  all: Iterable<Candidate>,
  table: LazyTable,
  read: (column: string) => TimeColumn,
  wants: Wants,
): TimeColumn | undefined {
  let [counting, unsorted, repeating]: (TimeColumn | undefined)[] = [];
  let fault: InputError | undefined;
  for (const candidate of all) {
    const { column, isNamed } = candidate;
    if ((counting ?? unsorted) && !isNamed) break;
    const first = firstTime(table, candidate);
    if (first === undefined || (counting && !isDate(first))) continue;
    let found: TimeColumn | "cycle" | undefined;
    try {
      found = judged(read(column), table, isNamed, wants);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // Dates that fail are the fault to mend. A column of something else may merely share the name.
      const holdsDays = isDate(first) && formOf(textOf(first)) !== "duration";
      if (isNamed && holdsDays && isTimeName(column) && !(counting ?? repeating)) throw error;
      fault ??= error;
    }
    // A year that repeats beside a cycle is only part of a date, too.
    if (found === "cycle" && repeating?.axis.times.form === "number" && !repeating.order.rows) repeating = undefined;
    if (found === "cycle" || !found) continue;

    if (found.order.repeats) repeating ??= found;
    else if (counting) return !found.order.rows && lacksRows(found.axis) ? found : counting;
    else if (found.order.direction === "mixed" && !isTimeName(column)) unsorted ??= found;
    else if (countsRows(found) && !wants.readsTime) counting = found;
    else return found;
  }
  if (unsorted ?? counting) return unsorted ?? counting;
  if (fault && (!repeating || repeating.axis.times.form === "number")) throw fault;
  return repeating;
}

/** Its first cell that is no gap, unless the column can say nothing of the rows' order. */
function firstTime(table: LazyTable, { column, isNamed }: Candidate): unknown {
  const cells = table.column(column);
  const filled = firstIndex(table.rows, (row) => !isGap(cells(row)));
  if (filled === undefined || isList(cells(filled))) return undefined;
  const isSame = (row: number) => cells(row)?.valueOf() === cells(0)?.valueOf();
  // One value throughout may be the day of an export. One date under a time's name is a repeated time.
  const isConstant = table.rows > 1 && firstIndex(table.rows, (row) => !isSame(row)) === undefined;
  return isConstant && !(isNamed && isDate(cells(0))) ? undefined : cells(filled);
}

/** The column if its rows can be put in order; "cycle" if it is only part of a time; undefined if it is none. */
function judged(found: TimeColumn, table: LazyTable, isNamed: boolean, wants: Wants): TimeColumn | "cycle" | undefined {
  const { column = "", times, labels } = found.axis;
  const cycle = cycleIn(found.axis);
  if (cycle) {
    if (!wants.inputs?.some((input) => table.spelling(input) === column)) refuseSkips(cycle, table, column);
    return "cycle";
  }
  if (times.form !== "text")
    return sortable(found, table, isNamed && (times.form !== "number" || wants.readsTime === true));
  // A `period` may be "before" or "after".
  if (!TIME_NAMES.includes(column.toLowerCase()) && !mayCycle(found.axis) && !/\d/.test(String(labels.at(0))))
    return undefined;
  const advice = `write dates such as 2024-01-31; pass --time ${shown(column)} if these are only labels`;
  throw badTime(table, column, 0, `${shown(labels.at(0))} is not a number or a date that can be read`, advice);
}

function countsRows({ axis: { times } }: TimeColumn): boolean {
  return (
    times.form === "number" && times.clocks[0] <= 1 && times.clocks.every((time, row) => time === times.clocks[0] + row)
  );
}

function lacksRows({ times }: TimeAxis): boolean {
  const calendar = findCalendar(times);
  return calendar !== undefined && tally(calendar, times).absent > 0;
}

/** Refuses rows that are out of order, unless sorting them is safe. Times that are not `trusted` must prove regular. */
function sortable(found: TimeColumn, table: LazyTable, trusted: boolean): TimeColumn {
  const { axis, order } = found;
  if (order.direction !== "mixed") return found;
  const isSafe = !order.repeats && !(mayCycle(axis) && cycles(timesOf(axis)));
  if (isSafe && (trusted || findCalendar(selectRows(axis, order.rows as Int32Array).times))) return found;
  throw disorder(axis, table, order.repeats);
}
