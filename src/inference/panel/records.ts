// The numbers of a model's observed and input series, read from a table.
import { columnsOf, type DataOptions, type LazyTable, looksSerial, onTimeline, pickRows } from "../../data/index.js";
import { readSeries, refuseSharedColumns, sliceRows, type Table, type TimeAxis } from "../../data/index.js";
import { clockValues, timeAxisOf, timeValues, toTable, withSeriesAsColumns } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import type { Model, Series } from "../../model/index.js";
import { refuseOtherLimits, ruleWithAtoms } from "./censored-cells.js";
import { HolidayInputs } from "./holidays.js";
import { rowsBefore } from "./row-count.js";
import { readsClock, recordedSeries, requestOf, timingOf, unitOf } from "./timing.js";

export interface Column {
  /** Row by row, with NaN for gaps. */
  readonly values: Float64Array;
  /** A label for each element. */
  readonly columns: readonly string[];
  /** The cells that were written as beyond a limit, by their place in `values`. */
  readonly signs?: ReadonlyMap<number, "<" | ">">;
}

export interface Records {
  readonly model: Model;
  readonly rows: number;
  /** For the end of a longer series: how many rows came before these. */
  readonly before?: number;
  readonly time: TimeAxis;
  readonly series: ReadonlyMap<Series, Column>;
  /** How they were read, and so how future rows are to be. */
  readonly options?: ReadOptions;
  /** Names a cell for a message. Rows count from 0. */
  place(row: number, column?: string): string;
}

export interface ReadOptions extends DataOptions {
  /** For simulation, which needs only the inputs. */
  readonly observedOptional?: boolean;
  /** For rows that continue others: the times of those, and that `where` may pick none of these. */
  readonly after?: TimeAxis;
  readonly mayBeEmpty?: boolean;
  /** The rows to forecast, whose inputs the last rows of the data may read. */
  readonly future?: Parameters<typeof toTable>[0];
}

const NO_TIME_COLUMN =
  "the model reads the time, but no time column was found, so the row numbers stand in: name one with --time (the option 'time')";

export function readRecords(model: Model, given: Table, options: ReadOptions = {}): Records {
  const recorded = recordedSeries(model);
  const whole = arranged(model, given, options);
  refuseSharedColumns(
    whole,
    recorded.flatMap((one) => columnsOf(whole, requestOf(one))),
  );
  const { table, time: found } = onTimeline(whole, options, { after: options.after, ...timingOf(model, whole) });
  refuseSerialDays(model, found, options);
  const isGuessed = readsClock(model) && found.column === undefined && options.time === undefined;
  const holidays = new HolidayInputs(found, options);
  const warnings = [...(isGuessed ? [NO_TIME_COLUMN] : []), ...holidays.warningsFor(recorded)];
  const time = warnings.length > 0 ? { ...found, warnings: [...found.warnings, ...warnings] } : found;
  const series = new Map(recorded.map((one) => [one, readColumn(model, table, one, options, holidays)]));
  const place = (row: number, column?: string) => table.place(row, column);
  const before = options.after ? 0 : rowsBefore(model, time, options.rowCount);
  const records = holidays.fill(
    withLeads(withClocks({ model, rows: table.rows, before, time, series, options, place })),
  );
  refuseOtherLimits(records);
  return records;
}

/** The rows that are asked for, with a column for each series that the model reads. */
export function arranged(model: Model, given: Table, options: ReadOptions): LazyTable {
  const timing = timingOf(model, given);
  const wanted = [...(options.observedOptional ? [] : timing.observed), ...timing.inputs];
  return withSeriesAsColumns(pickRows(toTable(given), options, timing, options.mayBeEmpty), wanted);
}

/** Later rows may be too few to show which column is the time, or how it is written. */
export function laterOptions(options: DataOptions, { column, times, notation }: TimeAxis): DataOptions {
  const dates = options.dates ?? (times.form === "number" ? "numbers" : notation);
  return column === undefined ? { ...options, time: "none" } : { ...options, time: column, dates };
}

/** Numbers are taken as they are, and so a day would be taken for the model's unit. */
function refuseSerialDays(model: Model, time: TimeAxis, { dates }: DataOptions): void {
  const unit = unitOf(model) ?? "day";
  if (unit === "day" || dates !== undefined || !readsClock(model) || !looksSerial(time)) return;
  throw new InputError({
    code: "ambiguous-date",
    message: `the times in column '${time.column}' look like a spreadsheet's serial days, but the model counts by the ${unit}`,
    hint: `pass --dates serial to read them as dates, or --dates numbers if they count ${unit}s (the option 'dates')`,
  });
}

export function readColumn(
  model: Model,
  table: LazyTable,
  series: Series,
  options: ReadOptions,
  holidays: HolidayInputs,
): Column {
  const { name, kind } = series;
  const optional = series.role === "observed" ? options.observedOptional : holidays.has(series);
  const column = readSeries(
    table,
    { optional, censored: ruleWithAtoms(model, series) !== undefined, ...requestOf(series) },
    options,
  );
  const refuseAny = (isWrong: (value: number) => boolean, why: string, hint: string) => {
    const at = column.values.findIndex(isWrong);
    if (at < 0) return;
    const width = column.columns.length;
    const cell = table.place(Math.floor(at / width), column.columns[at % width]);
    throw new InputError({ code: "bad-cell", message: `${cell} is ${column.values[at]}, but ${why}`, hint });
  };
  if (kind === "int") {
    refuseAny(
      (value) => Math.abs(value % 1) > 0,
      `'${name}' is declared as 'int'`,
      "correct the cell, or remove the type",
    );
  }
  const { categories } = series;
  if (categories) {
    refuseAny(
      (value) => value < 1 || value > categories,
      `'${name}' is a category from 1 to ${categories}`,
      "number the categories from 1",
    );
  }
  if (kind === "angle") {
    refuseAny(
      // A full turn may have been rounded up.
      (value) => Math.abs(value) > 6.3,
      `'${name}' is an 'angle', in radians, and that is more than a full turn`,
      "multiply degrees by π / 180, or take whole turns of 2π off radians",
    );
  }
  if (model.logged.has(series)) {
    refuseAny(
      (value) => value <= 0,
      "a lognormal value is above 0",
      "leave the cell blank, or use another distribution",
    );
  }
  return column;
}

/** Fills in the later values of inputs, as far as the rows reach. Any that are known already stay. */
export function withLeads(records: Records): Records {
  const leading = records.model.series.filter(({ lead }) => lead);
  if (leading.length === 0) return records;
  const series = new Map(records.series);
  for (const one of leading) {
    const { of, rows } = one.lead as NonNullable<Series["lead"]>;
    const { values: source, columns } = series.get(of) as Column;
    const values = series.get(one)?.values.slice() ?? source.map(() => Number.NaN);
    values.set(source.subarray(rows * columns.length));
    series.set(one, { values, columns });
  }
  return { ...records, series };
}

/** Fills in `time` and `elapsed`, if the model reads them. */
export function withClocks(records: Records): Records {
  const { model, time } = records;
  if (!readsClock(model)) return records;
  const times = timeValues(time, unitOf(model));
  const origin = originOf(records, times[0]);
  const elapsed = times.map((now, row) => now - (row > 0 ? times[row - 1] : origin));
  const shown = model.clock?.calendar ? datesOf(records) : times;
  const series = new Map(records.series);
  for (const one of model.series) {
    if (one.clock) series.set(one, { values: one.clock === "time" ? shown : elapsed, columns: [one.clock] });
  }
  return { ...records, series };
}

function datesOf({ model, time: { times, column, labels }, rows }: Records): Float64Array {
  if (times.form !== "number" || rows === 0) return clockValues(times, unitOf(model) ?? "day");
  const found =
    column === undefined ? "the data has no time column" : `column '${column}' holds numbers, such as ${labels.at(0)}`;
  throw new InputError({
    code: "calendar",
    message: `the calendar needs dates, but ${found}`,
    span: model.clock?.calendar,
    hint: "give a column of dates such as 2024-01-31; name it with --time, and say how it is written with --dates",
  });
}

function originOf({ model, time, rows }: Records, first: number): number {
  const { clock } = model;
  if (clock?.origin === undefined || rows === 0) return Number.NaN;
  const axis = timeAxisOf([clock.origin]);
  const origin =
    axis.times.form !== "text" && (axis.times.form === "number") === (time.times.form === "number")
      ? timeValues(axis, unitOf(model))[0]
      : undefined;
  if (origin !== undefined && origin <= first) return origin;
  const fault = origin === undefined ? "is not written like" : "comes after";
  const message = `the origin ${clock.origin} ${fault} the first time in the data, ${time.labels.at(0)}`;
  throw new InputError({ code: "time-origin", message, span: clock.span });
}

/** Rows with nothing recorded, numbered from 1. */
export function blankTable(rows: number): Table {
  return toTable({ t: Float64Array.from({ length: rows }, (_, row) => row + 1) });
}

export function firstRows(records: Records, rows: number): Records {
  const shorten = ({ values, columns }: Column) => ({ values: values.subarray(0, rows * columns.length), columns });
  const series = new Map([...records.series].map(([one, column]) => [one, shorten(column)]));
  return { ...records, rows, series, time: sliceRows(records.time, 0, rows) };
}

/** With nothing observed in the rows from `from` up to `to`. */
export function withBlanks(records: Records, from: number, to: number): Records {
  const blanked = ({ values, columns }: Column) => ({
    values: values.slice().fill(Number.NaN, from * columns.length, to * columns.length),
    columns,
  });
  const series = new Map(
    [...records.series].map(([one, column]) => [one, one.role === "observed" ? blanked(column) : column]),
  );
  return { ...records, series };
}
