// Turning what a stream is given into rows of numbers. Plain numbers are read directly, and all else as any table is.
import { totalSize } from "../../../autodiff/index.js";
import {
  type DataOptions,
  type Label,
  type Table,
  TIME_UNITS,
  timeAxisOf,
  timeValues,
  toTable,
} from "../../../data/index.js";
import { InputError } from "../../../diagnostics/index.js";
import type { Series } from "../../../model/index.js";
import { type Column, readRecords } from "../../panel/records.js";
import type { RowFilter } from "./index.js";
import { StepWatch } from "./step-watch.js";

/** Where one number of a row object is, and what it may be. */
interface Source {
  readonly key: string;
  /** Its place in a list, or −1. */
  readonly element: number;
  readonly listLength: number;
  readonly clock: Series["clock"];
  readonly isWhole: boolean;
  readonly isPositive: boolean;
}

const MOST_WARNINGS = 5;
/** A table's first two rows tie its own spacing to that of the rows before it. */
const JOINING_ROWS = 2;

export class RowReader {
  private readonly tableWarnings = new Set<string>();
  private readonly watch: StepWatch;
  private readonly series: readonly Series[];
  private readonly cells: Float64Array;
  /** Learnt from the first row object. */
  private sources: readonly Source[] | undefined;

  constructor(
    private readonly filter: RowFilter,
    private readonly options: DataOptions,
  ) {
    this.series = filter.history.format.values.slots.map(({ series }) => series);
    this.cells = new Float64Array(totalSize(this.series));
    this.watch = new StepWatch(filter.setup.model, filter.history);
  }

  get warnings(): string[] {
    const { tableWarnings, watch } = this;
    return watch.warning === undefined ? [...tableWarnings] : [...tableWarnings, watch.warning];
  }

  /** Takes each row of a table, calling `after` once it is in. */
  takeTable(table: Table, after?: (label: Label) => void): readonly Column[] {
    const { filter, cells } = this;
    const { history, setup } = filter;
    const time = history.rows > 0 ? (history.timeColumn ?? "none") : this.options.time;
    const records = readRecords(setup.model, table, { ...this.options, time });
    const { column, labels } = records.time;
    if (column !== undefined && records.rows > 0) this.refuseEarlier(labels.at(0) as Label);
    for (const warning of records.time.warnings) {
      if (this.tableWarnings.size < MOST_WARNINGS) this.tableWarnings.add(warning);
    }
    this.watch.checkComing(records.time);
    const unit = TIME_UNITS.find((known) => known === setup.model.clock?.unit);
    const times =
      column !== undefined && this.series.some(({ clock }) => clock) ? timeValues(records.time, unit) : undefined;
    const columns = this.series.map((series) => records.series.get(series) as Column);

    history.timeColumn = column;
    for (let row = 0; row < records.rows; row++) {
      const label = column === undefined ? history.rows + 1 : (labels.at(row) as Label);
      const now = times?.[row] ?? (typeof label === "number" ? label : 0);
      let at = 0;
      this.series.forEach(({ clock }, i) => {
        const size = columns[i].columns.length;
        cells.set(columns[i].values.subarray(row * size, (row + 1) * size), at);
        if (clock && history.rows > 0) cells[at] = clock === "time" ? now : now - history.now;
        at += size;
      });
      filter.take(cells, label, now);
      if (row < JOINING_ROWS) this.watch.checkLatest();
      after?.(label);
    }
    return columns;
  }

  private refuseEarlier(label: Label): void {
    const last = this.filter.history.lastLabel();
    if (last === undefined) return;
    try {
      timeAxisOf([last, label]);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const message = `the time ${label} cannot follow ${last}, that of row ${this.filter.history.rows}`;
      throw new InputError({
        code: "bad-time",
        message,
        hint: "give only rows that come after those already filtered",
      });
    }
  }

  takeRow(row: Readonly<Record<string, unknown>>): void {
    if (typeof row !== "object" || row === null || Array.isArray(row)) {
      throw new InputError({
        code: "data-form",
        message: "a row is an object of values by column",
        hint: 'as in {"flow": 1120}',
      });
    }
    if (this.sources && this.takePlain(row, this.sources)) return;
    // Once a column has been seen, its absence is a gap and not a slip.
    const gaps = Object.fromEntries((this.sources ?? []).flatMap(({ key, clock }) => (clock ? [] : [[key, null]])));
    const columns = this.takeTable(toTable([{ ...gaps, ...row }]));
    this.sources ??= this.series.flatMap((series, i) => this.sourcesOf(series, columns[i], row));
  }

  private sourcesOf(series: Series, { columns }: Column, row: Readonly<Record<string, unknown>>): Source[] {
    const { name, clock, kind } = series;
    const isList = series.shape.length > 0 && !Object.hasOwn(row, columns[0]) && Object.hasOwn(row, name);
    const rules = {
      clock,
      isWhole: kind === "int",
      isPositive: this.filter.setup.model.logged.has(series),
      listLength: columns.length,
    };
    const spelt = (column: string) =>
      Object.keys(row).find((key) => key === column) ??
      Object.keys(row).find((key) => key.trim().toLowerCase() === column.toLowerCase());
    return columns.map((column, i) => ({
      ...rules,
      key: isList ? name : (spelt(column) ?? column),
      element: isList ? i : -1,
    }));
  }

  /** False, with nothing changed, unless the row holds only numbers and gaps that need no message. */
  private takePlain(row: Readonly<Record<string, unknown>>, sources: readonly Source[]): boolean {
    const { cells } = this;
    const { history } = this.filter;
    const now = history.timeColumn === undefined ? history.rows + 1 : row[history.timeColumn];
    if (typeof now !== "number" || typeof history.lastLabel() !== "number" || !(now >= history.now && now < Infinity))
      return false;
    for (let i = 0; i < sources.length; i++) {
      const { key, element, listLength, clock, isWhole, isPositive } = sources[i];
      let cell = clock ? (clock === "time" ? now : now - history.now) : row[key];
      if (element >= 0 && cell !== null && cell !== undefined) {
        if (typeof cell !== "object" || (cell as unknown[]).length !== listLength) return false;
        cell = (cell as unknown[])[element];
      }
      const value = cell ?? Number.NaN;
      if (typeof value !== "number" || Math.abs(value) === Infinity) return false;
      if ((isWhole && Math.abs(value % 1) > 0) || (isPositive && value <= 0)) return false;
      cells[i] = value;
    }
    const step = now - history.now;
    this.filter.take(cells, now, now);
    this.watch.checkStep(step);
    return true;
  }
}
