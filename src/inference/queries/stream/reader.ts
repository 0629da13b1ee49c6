// Turning what a stream is given into rows of numbers. Plain rows are read directly, and all else as any table is.
import { totalSize } from "../../../autodiff/index.js";
import {
  type DataOptions,
  isList,
  type Label,
  sentinelTest,
  type Table,
  timeValues,
  toTable,
} from "../../../data/index.js";
import { didYouMean, InputError } from "../../../diagnostics/index.js";
import type { Series } from "../../../model/index.js";
import { appended } from "../../panel/ahead.js";
import { refuseNeededGaps, rowsSetAside } from "../../panel/needs.js";
import { type Column, laterOptions, readRecords, type Records } from "../../panel/records.js";
import { refuseLateStart } from "../../panel/row-count.js";
import { unitOf } from "../../panel/timing.js";
import type { RowFilter } from "./index.js";
import { NextTime } from "./next-time.js";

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

export class RowReader {
  private readonly tableWarnings = new Set<string>();
  private readonly series: readonly Series[];
  private readonly cells: Float64Array;
  private readonly isSentinel: ((value: number) => boolean) | undefined;
  /** Learnt from the first row object. */
  private sources: readonly Source[] | undefined;
  private firstKeys: ReadonlySet<string> = new Set();
  /** Made when a row object follows a table. */
  private next: NextTime | undefined;

  constructor(
    private readonly filter: RowFilter,
    private readonly options: DataOptions,
  ) {
    this.series = filter.history.format.values.slots.map(({ series }) => series);
    this.cells = new Float64Array(totalSize(this.series));
    this.isSentinel = sentinelTest(options);
    filter.history.options = options;
  }

  get warnings(): string[] {
    return [...this.tableWarnings];
  }

  /** The rows that a table adds, with those of any absent times before and among them. It changes nothing. */
  read(table: Table): Records {
    const { history, setup, running, skipped } = this.filter;
    const past = history.rows > 0 ? history.records() : undefined;
    const after = past && { ...past.time, calendar: history.calendar };
    const options = after ? laterOptions(this.options, after) : this.options;
    const records = readRecords(setup.model, table, { ...options, after, mayBeEmpty: true });
    refuseLateStart(records);
    if (!records.time.isInserted || ![...Array(records.rows).keys()].some(records.time.isInserted)) return records;
    // Once an absent time has been passed it cannot be given, so none is until the rows after it are known to do without.
    const all = past ? appended(past, records) : records;
    const first = running ? skipped - (all.before ?? 0) : rowsSetAside(all);
    refuseNeededGaps(all, { first, from: Math.max(first, past?.rows ?? 0), unknownFrom: all.rows });
    return records;
  }

  /** Takes the rows that `read` gave, calling `after` once each is in. */
  take(records: Records, after?: (label: Label) => void): void {
    const { filter, cells } = this;
    const { history, setup } = filter;
    const { column, labels, calendar, notation } = records.time;
    for (const warning of records.time.warnings) {
      if (this.tableWarnings.size < MOST_WARNINGS) this.tableWarnings.add(warning);
    }
    const readsTimes = column !== undefined && this.series.some(({ clock }) => clock);
    const times = readsTimes ? timeValues(records.time, unitOf(setup.model)) : undefined;
    const columns = this.series.map((series) => records.series.get(series) as Column);

    this.next = undefined;
    for (let row = 0; row < records.rows; row++) {
      const label = column === undefined ? history.rows + 1 : (labels.at(row) as Label);
      const now = times?.[row] ?? (typeof label === "number" ? label : 0);
      let at = 0;
      this.series.forEach(({ clock }, i) => {
        const size = columns[i].columns.length;
        cells.set(columns[i].values.subarray(row * size, (row + 1) * size), at);
        const isDate = clock === "time" && setup.model.clock?.calendar;
        if (clock && history.rows > 0 && !isDate) cells[at] = clock === "time" ? now : now - history.now;
        at += size;
      });
      filter.take(cells, label, now);
      history.timeColumn = column;
      history.calendar = column === undefined ? undefined : calendar;
      history.notation = notation ?? history.notation;
      after?.(label);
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
    for (const { key, clock } of this.sources ?? []) if (!clock && !(key in row)) this.refuseSlip(row, key);
    const { where, holidays } = this.options;
    if (this.sources && where === undefined && holidays === undefined && this.takePlain(row, this.sources)) return;
    // Once a column has been seen, its absence is a gap and not a slip.
    const gaps = Object.fromEntries((this.sources ?? []).flatMap(({ key, clock }) => (clock ? [] : [[key, null]])));
    const records = this.read(toTable([{ ...gaps, ...row }]));
    this.take(records);
    if (this.sources) return;
    this.sources = this.series.flatMap((series) => this.sourcesOf(series, records.series.get(series) as Column, row));
    this.firstKeys = new Set([...Object.keys(row), ...this.sources.map(({ key }) => key)]);
  }

  /** A column that is left out is a gap, unless a new key seems to hold its value. */
  private refuseSlip(row: Readonly<Record<string, unknown>>, lacking: string): void {
    for (const [key, cell] of Object.entries(row)) {
      if (this.firstKeys.has(key) || cell === null || cell === undefined) continue;
      const suggestion = didYouMean(key, [lacking]);
      if (!suggestion && typeof cell !== "number" && !isList(cell)) continue;
      throw new InputError({
        code: "missing-column",
        message: `row ${this.filter.history.rows + 1} has no '${lacking}', but has '${key}', which the first row did not`,
        hint: `${suggestion ?? "rename it; or"} for a gap, give '${lacking}' as null`,
      });
    }
  }

  private sourcesOf(series: Series, { columns }: Column, row: Readonly<Record<string, unknown>>): Source[] {
    const { name, clock, kind } = series;
    const inList = series.shape.length > 0 && !Object.hasOwn(row, columns[0]) && Object.hasOwn(row, name);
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
      key: inList ? name : (spelt(column) ?? column),
      element: inList ? i : -1,
    }));
  }

  /** False, with nothing changed, unless the row holds the next time, and only numbers and gaps that need no message. */
  private takePlain(row: Readonly<Record<string, unknown>>, sources: readonly Source[]): boolean {
    const { cells } = this;
    const { history } = this.filter;
    const next = (this.next ??= new NextTime(history, this.filter.setup.model));
    if (!next.read(row)) return false;
    const { now } = next;
    for (let i = 0; i < sources.length; i++) {
      const { key, element, listLength, clock, isWhole, isPositive } = sources[i];
      let cell = clock ? (clock === "time" ? now : now - history.now) : row[key];
      if (element >= 0 && cell !== null && cell !== undefined) {
        if (typeof cell !== "object" || (cell as unknown[]).length !== listLength) return false;
        cell = (cell as unknown[])[element];
      }
      const value = cell ?? Number.NaN;
      if (typeof value !== "number" || Math.abs(value) === Infinity || this.isSentinel?.(value)) return false;
      if ((isWhole && Math.abs(value % 1) > 0) || (isPositive && value <= 0)) return false;
      cells[i] = value;
    }
    this.filter.take(cells, next.label, now);
    next.accept();
    return true;
  }
}
