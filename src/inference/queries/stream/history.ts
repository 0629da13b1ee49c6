// The little that a stream remembers of its data: the values that lags can still read, and the latest times.
import {
  type Calendar,
  type DataOptions,
  findCalendar,
  type Label,
  type Notation,
  ROW_NUMBERS,
  ROWS_REMEMBERED,
  timeAxisOf,
} from "../../../data/index.js";
import { type Model, RowFormat, type Series } from "../../../model/index.js";
import type { Column, Records } from "../../panel/records.js";

/** The lag windows as `RowFormat` lays them out: as recorded, and packed with their gaps filled. */
export interface Window {
  readonly recorded: Float64Array;
  readonly packed: Float64Array;
}

export class History {
  readonly format: RowFormat;
  /** How many rows have been taken. */
  rows = 0;
  timeColumn: string | undefined;
  /** That by which the rows have been counted. Absent until they show one, and if they show that there is none. */
  calendar: Calendar | undefined;
  notation: Notation | undefined;
  /** How rows are read. */
  options: DataOptions = {};
  /** The numeric time of the last row, if the model reads the time. */
  now = Number.NaN;
  current: Window;
  /** The next row is put together here, so that refusing it changes nothing. */
  next: Window;
  private readonly labels: Label[];
  readonly slots: readonly {
    series: Series;
    start: number;
    newest: number;
    size: number;
    flags: number;
    isRead: boolean;
  }[];

  constructor(private readonly model: Model) {
    const format = (this.format = new RowFormat(model, true));
    const { values, flags, width } = format;
    const rules = [...model.equations, ...model.constraints, ...model.starts.filter((start) => start.kind === "law")];
    if (model.inverse) rules.push(model.inverse);
    this.slots = values.slots.map(({ series, offset }) => {
      const [newest, end] = values.positions(series);
      const flagOffset = flags?.slotOf(series)?.offset;
      const isRead = rules.some(({ needs }) => needs.reads.some((read) => read.series === series));
      return {
        series,
        start: offset,
        newest,
        size: end - newest,
        flags: flagOffset === undefined ? -1 : values.size + flagOffset,
        isRead,
      };
    });
    const blank = () => ({
      recorded: new Float64Array(values.size).fill(Number.NaN),
      packed: new Float64Array(width).fill(1),
    });
    [this.current, this.next] = [blank(), blank()];
    this.labels = new Array<Label>(Math.max(ROWS_REMEMBERED, ...values.slots.map(({ depth }) => depth + 1))).fill(0);
  }

  /** `cells` holds the new row's values, series by series as the format orders them. Says if an equation may meet a gap. */
  stage(cells: Float64Array): boolean {
    const { current, next, slots } = this;
    let cell = 0;
    let mayLack = false;
    for (const { start, newest, size, flags, isRead } of slots) {
      for (let at = start; at < newest; at++) {
        next.recorded[at] = current.recorded[at + size];
        next.packed[at] = current.packed[at + size];
        mayLack ||= isRead && Number.isNaN(next.recorded[at]);
      }
      for (let i = 0; i < size; i++) {
        const value = cells[cell++];
        const isGap = Number.isNaN(value);
        next.recorded[newest + i] = value;
        next.packed[newest + i] = isGap ? current.packed[newest + i] : value;
        if (flags >= 0) next.packed[flags + i] = isGap ? 0 : 1;
        mayLack ||= isRead && isGap;
      }
    }
    next.packed[next.packed.length - 1] = this.rows + 1;
    return mayLack;
  }

  accept(label: Label, now: number): void {
    const staged = this.next;
    this.next = this.current;
    this.current = staged;
    this.labels[this.rows++ % this.labels.length] = label;
    this.now = now;
  }

  lastLabel(): Label | undefined {
    return this.rows > 0 ? this.labels[(this.rows - 1) % this.labels.length] : undefined;
  }

  /** Oldest first. */
  latestLabels(): Label[] {
    const count = Math.min(this.rows, this.labels.length);
    return Array.from({ length: count }, (_, i) => this.labels[(this.rows - count + i) % this.labels.length]);
  }

  restore(rows: number, labels: readonly Label[], now: number): void {
    labels.forEach((label, i) => (this.labels[(rows - labels.length + i) % this.labels.length] = label));
    this.rows = rows;
    this.now = now;
  }

  /** The latest rows as records, ending with the staged one if its time is given. Values too old to be read are gaps. */
  records(staged?: Label): Records {
    const { model, timeColumn, calendar: known, notation, options } = this;
    const labels = staged === undefined ? this.latestLabels() : [...this.latestLabels(), staged];
    const { recorded } = staged === undefined ? this.current : this.next;
    const rows = labels.length;
    const before = this.rows + Number(staged !== undefined) - rows;
    const columnOf = ({ series, start, newest, size }: History["slots"][number]): [Series, Column] => {
      const values = new Float64Array(rows * size).fill(Number.NaN);
      const kept = recorded.subarray(Math.max(start, newest + size - values.length), newest + size);
      values.set(kept, values.length - kept.length);
      const numbered = Array.from({ length: size }, (_, i) =>
        series.shape.length > 0 ? `${series.name}[${i + 1}]` : series.name,
      );
      return [series, { values, columns: series.columns ?? numbered }];
    };
    const place = (row: number, column?: string) =>
      `row ${before + row + 1}${column === undefined ? "" : `, column '${column}'`}`;
    let axis: Records["time"] | undefined;
    return {
      model,
      rows,
      before,
      series: new Map(this.slots.map(columnOf)),
      place,
      options,
      get time() {
        if (axis) return axis;
        const own = timeAxisOf(labels);
        const calendar = timeColumn === undefined ? ROW_NUMBERS : findCalendar(own.times, { known });
        return (axis = { ...own, column: timeColumn, notation, calendar });
      },
    };
  }
}
