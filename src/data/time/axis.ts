// A time for each row.
import { type Moment, parseMoment } from "../../plain/dates.js";
import type { Notation } from "../options.js";
import { type Sequence, sequence } from "../sequence.js";
import type { Calendar } from "./calendar.js";
import { isoReader } from "./notation.js";

export type Label = string | number;

/** The times as `Moment` has them. Plain numbers are their own clock readings and instants, and text has none. */
export interface Times {
  readonly form: Moment["form"] | "number" | "text";
  readonly clocks: Float64Array;
  readonly instants: Float64Array;
}

/** Made only when asked for: few models read the time, and there may be millions of rows. */
class RowNumbers implements Times {
  readonly form = "number";
  private values: Float64Array | undefined;

  constructor(private readonly rows: number) {}

  get clocks(): Float64Array {
    return (this.values ??= new Float64Array(this.rows).map((_, row) => row + 1));
  }

  get instants(): Float64Array {
    return this.clocks;
  }
}

export interface TimeAxis {
  readonly column: string | undefined;
  /** Dates are in ISO form, however they were written. */
  readonly labels: Sequence<Label>;
  readonly times: Times;
  readonly warnings: readonly string[];
  /** How the column was found to write them, and so how later rows are to be read. */
  readonly notation?: Notation;
  /** Absent if the times follow no pattern. */
  readonly calendar?: Calendar;
  /** Whether a row is one that the data lacked. */
  readonly isInserted?: (row: number) => boolean;
}

export function numberTimes(values: Float64Array): Times {
  return { form: "number", clocks: values, instants: values };
}

export const NO_TIMES: Times = { ...numberTimes(new Float64Array()), form: "text" };

export const ROW_NUMBERS: Calendar = { measure: "number", step: 1 };

export function rowAxis(rows: number): TimeAxis {
  const times = new RowNumbers(rows);
  return { column: undefined, labels: sequence(rows, (row) => row + 1), warnings: [], times, calendar: ROW_NUMBERS };
}

/** For times that need no table to interpret them, such as the labels of another axis. Any others are text. */
export function timeAxisOf(given: readonly Label[]): TimeAxis {
  const axis = { column: undefined, warnings: [] };
  if (given.every((label) => String(label).trim() !== "" && Number.isFinite(Number(label)))) {
    return { ...axis, labels: given.map(Number), times: numberTimes(Float64Array.from(given, Number)) };
  }
  const labels = given.map(isoReader(undefined));
  const moments = labels.map(parseMoment).filter((moment) => moment !== undefined);
  if (moments.length < labels.length) return { ...axis, labels: given, times: NO_TIMES };
  const clocks = Float64Array.from(moments, ({ clock }) => clock);
  const instants = Float64Array.from(moments, ({ instant }) => instant);
  return { ...axis, labels, times: { form: moments[moments.length - 1].form, clocks, instants } };
}

/** What the rows are ordered by. Empty for text. */
export function timesOf({ times }: TimeAxis): Float64Array {
  return times.instants;
}

/** Applies one change to the clock readings and to the instants, which are often the same array. */
export function mapTimes(times: Times, change: (values: Float64Array) => Float64Array): Times {
  if (times.form === "text") return times;
  const clocks = change(times.clocks);
  return { form: times.form, clocks, instants: times.instants === times.clocks ? clocks : change(times.instants) };
}

export function selectRows(axis: TimeAxis, rows: ArrayLike<number>): TimeAxis {
  return {
    ...axis,
    labels: sequence(rows.length, (row) => axis.labels.at(rows[row]) as Label),
    times: mapTimes(axis.times, (values) => new Float64Array(rows.length).map((_, row) => values[rows[row]])),
  };
}

export function sliceRows(axis: TimeAxis, from: number, to = axis.labels.length): TimeAxis {
  const labels = sequence(to - from, (row) => axis.labels.at(from + row) as Label);
  const isInserted = (row: number) => axis.isInserted?.(from + row) ?? false;
  return { ...axis, labels, isInserted, times: mapTimes(axis.times, (values) => values.subarray(from, to)) };
}

/** The rows of one axis and then of another. If their times cannot be compared, they are mere labels. */
export function joinAxes(first: TimeAxis, second: TimeAxis): TimeAxis {
  const rows = first.labels.length;
  const join = (part: "clocks" | "instants") => {
    const values = new Float64Array(rows + second.labels.length);
    values.set(first.times[part]);
    values.set(second.times[part], rows);
    return values;
  };
  const isText = first.times.form === "text" || (rows > 0 && !areAlike(first, second));
  return {
    ...first,
    labels: sequence(rows + second.labels.length, (row) =>
      row < rows ? (first.labels.at(row) as Label) : (second.labels.at(row - rows) as Label),
    ),
    times: isText ? NO_TIMES : { form: second.times.form, clocks: join("clocks"), instants: join("instants") },
    isInserted: (row) => (row < rows ? first.isInserted?.(row) : second.isInserted?.(row - rows)) ?? false,
  };
}

/** A bare day goes with times in a zone, since a `Date` at midnight cannot show which of the two it is. */
export function areAlike(one: TimeAxis, other: TimeAxis): boolean {
  const isDays = ({ times, labels }: TimeAxis) => times.form === "date" && String(labels.at(-1)).length === 10;
  const mixes = (a: TimeAxis, b: TimeAxis) => a.times.form === "zoned" && isDays(b);
  return one.times.form === other.times.form || mixes(one, other) || mixes(other, one);
}

export function warned(axis: TimeAxis, ...warnings: readonly (string | false)[]): TimeAxis {
  return { ...axis, warnings: [...axis.warnings, ...warnings.filter((warning) => warning !== false)] };
}
