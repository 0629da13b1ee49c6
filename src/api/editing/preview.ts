// How a table is understood: its time axis, and what each column is to a model.
import { type Calendar, type DataOptions, type LazyTable, onTimeline, pickRows, readSeries } from "../../data/index.js";
import { type Table, type TimeAxis, toTable } from "../../data/index.js";
import { attempt, counted, InputError } from "../../diagnostics/index.js";
import { arranged, readRecords, timingOf } from "../../inference/index.js";
import { MILLISECONDS } from "../../plain/dates.js";
import { checkedOf, type Model } from "../model.js";

export type Role = "time" | "observed" | "input" | "not read";

export interface Understanding {
  /** In the order of time, with a row for each absent one. As it was given, if its times cannot be read. */
  readonly table: LazyTable;
  readonly time?: TimeAxis;
  roleOf(column: string): Role;
  /** With NaN for gaps. Absent if the column holds anything else. */
  numbersIn(column: string): Float64Array | undefined;
  /** What would stop a run. */
  readonly fault?: InputError;
}

export function orFault<Value>(read: () => Value): Value | InputError {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

/** As much as can be said, whatever is wrong. Without a model, each row is taken to be one step. */
export function understand(given: Table, options: DataOptions, model?: Model): Understanding {
  const checked = model && checkedOf(model);
  const timeline = orFault(() => {
    const rows = checked ? arranged(checked, given, options) : pickRows(toTable(given), options);
    return onTimeline(rows, options, checked && timingOf(checked, rows));
  });
  const found = timeline instanceof InputError ? undefined : timeline;
  const table = found?.table ?? toTable(given);
  const read = found && checked ? orFault(() => readRecords(checked, given, options)) : timeline;
  const isAmong = (column: string, names: readonly string[] = []) =>
    names.some((name) => table.spelling(name) === column);
  const states = model?.states.map(({ name }) => name);
  const { observed, inputs } = checked ? timingOf(checked, table) : {};
  return {
    table,
    time: found?.time,
    roleOf(column) {
      if (isAmong(column, found?.timeColumns)) return "time";
      if (isAmong(column, inputs)) return "input";
      return isAmong(column, observed) && !states?.includes(column) ? "observed" : "not read";
    },
    numbersIn: (name) => attempt(() => readSeries(table, { name, size: undefined }, options).values),
    fault: read instanceof InputError ? read : undefined,
  };
}

const MONTHS = { month: 1, quarter: 3, year: 12 };

/** The time from one row to the next, as in "15 minutes". */
export function stepInWords({ measure, step, marks = [] }: Calendar): string {
  const inUnits = (units: Readonly<Record<string, number>>, otherwise: string) => {
    const [unit, size] = Object.entries(units).findLast(([, one]) => step % one === 0) ?? [otherwise, 1];
    return counted(step / size, unit);
  };
  if (measure === "number") return String(Number(step.toPrecision(6)));
  if (measure === "instant" || measure === "clock") return inUnits(MILLISECONDS, "millisecond");
  return marks.length > 1
    ? `${marks.length / step} rows a ${measure}`
    : inUnits(measure === "month" ? MONTHS : {}, measure);
}
