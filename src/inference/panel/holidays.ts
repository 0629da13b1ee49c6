// The inputs that the option `holidays` gives values to.
import { type DataOptions, marksOf, type TimeAxis } from "../../data/index.js";
import type { Series } from "../../model/index.js";
import type { Column, Records } from "./records.js";

export class HolidayInputs {
  private readonly marks: ReturnType<typeof marksOf> | undefined;

  constructor(time: TimeAxis, options: DataOptions = {}) {
    this.marks = options.holidays === undefined ? undefined : marksOf(options.holidays, time, options);
  }

  /** Whether the input is named after a holiday, and so needs no column. */
  has(series: Series): boolean {
    const { role, clock, name, columns = [name], shape } = series.lead?.of ?? series;
    const isNamed = shape.length === 0 || columns.length > 1;
    return role === "input" && !clock && isNamed && columns.every((column) => this.marks?.has(column));
  }

  /** Values that the data does give are kept. */
  fill(records: Records): Records {
    const { marks } = this;
    if (!marks) return records;
    const marked = (one: Series, { values, columns }: Column): Column => {
      const counts = columns.map((column) => marks.of(column, one.lead?.rows));
      const width = columns.length;
      return {
        columns,
        values: values.map((value, at) => (Number.isNaN(value) ? counts[at % width][Math.floor(at / width)] : value)),
      };
    };
    const series = [...records.series].map(
      ([one, column]) => [one, this.has(one) ? marked(one, column) : column] as const,
    );
    return { ...records, series: new Map(series) };
  }

  /** Holidays that change nothing are probably meant for an input of another name. */
  warningsFor(series: readonly Series[]): string[] {
    if (!this.marks || series.some((one) => this.has(one))) return [];
    const named = this.marks.names.length > 0 ? `, or one such as '${this.marks.names[0]}' for one` : "";
    return [`the holidays are not used: declare an input 'holiday' for them all${named}`];
  }
}
