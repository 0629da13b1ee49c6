// The numbers of a model's observed and input series, read from a table.
import { sizeOf } from "../../autodiff/index.js";
import { columnsOf, continueTime, type DataOptions, hasTimeColumn, type LazyTable } from "../../data/index.js";
import { onTimeline, readSeries, refuseSharedColumns, type SeriesRequest, type Table } from "../../data/index.js";
import {
  TIME_UNITS,
  type TimeAxis,
  type Timeline,
  timesOf,
  timeAxisOf,
  timeValues,
  toTable,
  unevenSteps,
} from "../../data/index.js";
import { counted, InputError, quoted } from "../../diagnostics/index.js";
import { type Model, type Series, withRole } from "../../model/index.js";

export interface Column {
  /** Row by row, with NaN for gaps. */
  readonly values: Float64Array;
  /** A label for each element. */
  readonly columns: readonly string[];
}

export interface Records {
  readonly model: Model;
  readonly rows: number;
  /** For the end of a longer series: how many rows came before these. */
  readonly before?: number;
  readonly time: TimeAxis;
  readonly series: ReadonlyMap<Series, Column>;
  /** How they were read, and so how future rows are to be. */
  readonly options?: DataOptions;
  /** Names a cell for a message. Rows count from 0. */
  place(row: number, column?: string): string;
}

export interface ReadOptions extends DataOptions {
  /** For simulation, which needs only the inputs. */
  readonly observedOptional?: boolean;
}

const NO_TIME_COLUMN =
  "the model reads the time, but no time column was found, so the row numbers stand in: name one with --time (the option 'time')";

export function readRecords(model: Model, given: Table, options: ReadOptions = {}): Records {
  const recorded = model.series.filter(({ role, clock }) => role !== "state" && !clock);
  const columnsFor = (one: Series) => columnsOf(given, requestOf(one));
  refuseSharedColumns(toTable(given), recorded.flatMap(columnsFor));
  const exclude = recorded.flatMap((one) => (one.role === "observed" ? [one.name, ...columnsFor(one)] : []));
  // A simulation holds the states too, and one of them may have a name such as `week`.
  const states = withRole(model, "state").flatMap(({ name, hidden }) => (hidden ? [] : [name]));
  if (states.every((name) => given.names.includes(name))) exclude.push(...states);

  const { table, time: found } = onTimeline(given, options, exclude);
  const isGuessed = readsClock(model) && found.column === undefined && options.time === undefined;
  const time = isGuessed ? { ...found, warnings: [...found.warnings, NO_TIME_COLUMN] } : found;
  const series = new Map(recorded.map((one) => [one, readColumn(model, table, one, options)]));
  const place = (row: number, column?: string) => table.place(row, column);
  return withClocks({ model, rows: table.rows, time, series, options, place });
}

function requestOf({ name, shape, columns }: Series): SeriesRequest {
  return { name, size: shape.length > 0 ? sizeOf(shape) : undefined, columns };
}

function readColumn(model: Model, table: LazyTable, series: Series, options: ReadOptions = {}): Column {
  const { name, kind } = series;
  const optional = series.role === "observed" && options.observedOptional;
  const column = readSeries(table, { ...requestOf(series), optional }, options);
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
  if (model.logged.has(series)) {
    refuseAny(
      (value) => value <= 0,
      "a lognormal value is above 0",
      "leave the cell blank, or use another distribution",
    );
  }
  return column;
}

function readsClock(model: Model): boolean {
  return model.series.some(({ clock }) => clock);
}

/** Fills in `time` and `elapsed`, if the model reads them. */
export function withClocks(records: Records): Records {
  const { model, time } = records;
  if (!readsClock(model)) return records;
  const unit = TIME_UNITS.find((known) => known === model.clock?.unit);
  const times = timeValues(time, unit);
  const origin = originOf(model, records, times[0]);
  const elapsed = times.map((now, row) => now - (row > 0 ? times[row - 1] : origin));
  const series = new Map(records.series);
  for (const one of model.series) {
    if (one.clock) series.set(one, { values: one.clock === "time" ? times : elapsed, columns: [one.clock] });
  }
  return { ...records, series };
}

function originOf({ clock }: Model, { time, rows }: Records, first: number): number {
  if (clock?.origin === undefined || rows === 0) return Number.NaN;
  const unit = TIME_UNITS.find((known) => known === clock.unit);
  const axis = timeAxisOf([clock.origin]);
  const origin = axis.scale.kind === time.scale.kind ? timeValues(axis, unit)[0] : undefined;
  if (origin !== undefined && origin <= first) return origin;
  const fault = origin === undefined ? "is not written like" : "comes after";
  const message = `the origin ${clock.origin} ${fault} the first time in the data, ${time.labels.at(0)}`;
  throw new InputError({ code: "time-origin", message, span: clock.span });
}

export function followsClock({ equations }: Model): boolean {
  return equations.some(({ needs }) => needs.reads.some(({ series }) => series.clock));
}

export function timeWarnings({ model, time }: Records): string[] {
  const uneven = followsClock(model) || time.column === undefined ? undefined : unevenSteps(time);
  return uneven ? [...time.warnings, uneven] : [...time.warnings];
}

/** The records followed by `steps` rows whose observations are unknown, with inputs and times from `future`. */
export function withFuture(records: Records, steps: number, given: Table | undefined): Records {
  const { model, rows } = records;
  const { table: future, time: futureTime } = given ? futureTimeline(records, given) : {};
  const inputs = withRole(model, "input").filter(({ clock }) => !clock);
  if (future && future.rows < steps) {
    const message = `${future.file ?? "the future data"} has ${counted(future.rows, "row")}, but ${steps} are to be forecast`;
    throw new InputError({ code: "future-inputs", message, hint: "give a row for each step" });
  }
  const series = new Map<Series, Column>();
  for (const [one, { values, columns }] of records.series) {
    const longer = new Float64Array((rows + steps) * columns.length).fill(Number.NaN);
    longer.set(values);
    // An input that is only read at a lag may need no future values, so their absence is judged where they are read.
    if (future && inputs.includes(one)) {
      longer.set(
        readColumn(model, future, one, records.options).values.subarray(0, steps * columns.length),
        values.length,
      );
    }
    series.set(one, { values: longer, columns });
  }
  const placeIn = (row: number, column?: string) => {
    if (row < rows) return records.place(row, column);
    if (future) return `${future.place(row - rows, column)}${future.file ? "" : " of the future data"}`;
    const names = inputs.map(({ name }) => name);
    const blank = unobservedAtEnd(records);
    const instead =
      blank > 0
        ? `; the data ends in ${counted(blank, "row")} with nothing observed, and 'smooth' forecasts those`
        : "";
    const hint = `give ${quoted(names, "and")} for each future row, with --future or the option 'future'${instead}`;
    throw new InputError({ code: "future-inputs", message: `the forecast needs future values of '${column}'`, hint });
  };
  const dated = futureTime?.column === undefined ? undefined : futureTime;
  if (dated) refuseUnrelatedTimes(records.time, dated, placeIn(rows, dated.column));
  const time = futureAxis(records, steps, dated);
  return withClocks({ model, rows: rows + steps, before: records.before, time, series, place: placeIn });
}

/** How many rows follow the last observation. People often put the inputs that they plan there. */
function unobservedAtEnd({ series, rows }: Records): number {
  const observed = [...series].filter(([{ role }]) => role === "observed");
  const rowsSeen = observed.map(([, { values, columns }]) =>
    Math.ceil((values.findLastIndex((value) => !Number.isNaN(value)) + 1) / columns.length),
  );
  return rows - Math.max(0, ...rowsSeen);
}

/** Future rows are read as the past ones were, but never filled in: each is a step that was asked for. */
function futureTimeline({ time: { column, scale }, options }: Records, future: Table): Timeline {
  const time = column !== undefined && hasTimeColumn(future, column) ? column : "none";
  const dates = options?.dates ?? (scale.kind === "dates" ? scale.order : undefined);
  return onTimeline(future, { ...options, time, dates, fill: false });
}

/** How many rows a table gives to forecast, not counting blank ones. */
export function futureSteps(records: Records, future: Table): number {
  return futureTimeline(records, future).table.rows;
}

function refuseUnrelatedTimes(past: TimeAxis, future: TimeAxis, firstPlace: string): void {
  if (past.scale.kind === "text" || past.labels.length === 0 || future.labels.length === 0) return;
  const isAlike = future.scale.kind === past.scale.kind;
  const pastTimes = timesOf(past);
  if (isAlike && timesOf(future)[0] >= pastTimes[pastTimes.length - 1]) return;
  const last = past.labels.at(past.labels.length - 1);
  const fault = isAlike ? "is before" : "is not written like";
  throw new InputError({
    code: "future-times",
    message: `${firstPlace}: ${future.labels.at(0)} ${fault} the last time in the data, ${last}`,
    hint: "give only the rows that follow the data, with their times in the same form",
  });
}

/** For `withFuture`'s records: the warning that the future times break the even spacing of the past ones. */
export function futureTimeWarnings(past: Records, { time }: Records): string[] {
  if (followsClock(past.model) || unevenSteps(past.time) || !unevenSteps(time)) return [];
  return [
    "the future times do not continue the data's even steps, but each row counts as one step, so the forecasts may be " +
      "for other times than they say; give a row for every step",
  ];
}

function futureAxis({ model, time }: Records, steps: number, given: TimeAxis | undefined): TimeAxis {
  const { column } = time;
  if (!given && readsClock(model) && unevenSteps(time)) {
    const message = "the model reads the time, and the rows are unevenly spaced, so the future times are not known";
    throw new InputError({
      code: "future-times",
      message,
      hint: `give them in a column '${column}', with --future or the option 'future'`,
    });
  }
  const labels = [...time.labels, ...(given?.labels.slice(0, steps) ?? continueTime(time, steps))];
  return time.scale.kind === "text" ? { ...time, labels } : { ...timeAxisOf(labels), column };
}

/** Rows with nothing recorded, numbered from 1. */
export function blankTable(rows: number): Table {
  return toTable({ t: Float64Array.from({ length: rows }, (_, row) => row + 1) });
}

export function firstRows(records: Records, rows: number): Records {
  const shorten = ({ values, columns }: Column) => ({ values: values.subarray(0, rows * columns.length), columns });
  const series = new Map([...records.series].map(([one, column]) => [one, shorten(column)]));
  return { ...records, rows, series, time: { ...records.time, labels: records.time.labels.slice(0, rows) } };
}
