// The time of a stream's next row, read without a table where it is plainly the one that the calendar expects.
import { type Calendar, type Label, momentReader } from "../../../data/index.js";
import { positionOf, stepsIn, timeAxisOf } from "../../../data/index.js";
import type { Model } from "../../../model/index.js";
import { isFixedLength, MILLISECONDS, type Moment } from "../../../plain/dates.js";
import { readsClock, stepsByRow, unitOf } from "../../panel/timing.js";
import type { History } from "./history.js";

export class NextTime {
  /** Of the row that was last read: its label, and the number that the model takes it for. */
  label: Label = 0;
  now = 0;
  /** Of that row, and of the last that was accepted. */
  private readonly staged = { instant: 0, position: 0 };
  private readonly last: { instant: number; position: number };
  private readonly momentOf: ((cell: unknown) => (Moment & { label: string }) | undefined) | undefined;
  private readonly calendar: Calendar | undefined;
  private readonly countsRows: boolean;
  /** False if only a table's reader can place the row. */
  private readonly canRead: boolean;
  private readonly unitLength: number;

  constructor(
    private readonly history: History,
    model: Model,
  ) {
    const { form, clocks, instants } = timeAxisOf([history.lastLabel() as Label]).times;
    const unit = unitOf(model);
    this.countsRows = history.options.fill ?? stepsByRow(model);
    this.calendar = this.countsRows ? history.calendar : undefined;
    this.momentOf =
      form === "number" || form === "text" ? undefined : momentReader(form, history.options.dates ?? history.notation);
    this.unitLength = readsClock(model) ? (unit && isFixedLength(unit) ? MILLISECONDS[unit] : Number.NaN) : Infinity;
    this.last = {
      instant: instants[0],
      position: this.calendar ? positionOf(this.calendar, clocks[0], instants[0]) : 0,
    };
    // Without a calendar, the first rows have yet to show one, and later ones have shown that there is none.
    const isSettled = !this.countsRows || this.calendar !== undefined || history.rows > 2;
    const isLocal = form === "zoned" && model.clock?.calendar;
    this.canRead = isSettled && !isLocal && form !== "text" && (form === "number" || !Number.isNaN(this.unitLength));
  }

  /** False unless the row's time is the next, and needs no message. */
  read(row: Readonly<Record<string, unknown>>): boolean {
    const { timeColumn, rows } = this.history;
    if (timeColumn === undefined) {
      this.label = this.now = rows + 1;
      return true;
    }
    const cell = row[timeColumn];
    if (!this.canRead) return false;
    if (!this.momentOf) return typeof cell === "number" && cell < Infinity && this.stage(cell, cell, cell, cell);
    const moment = this.momentOf(cell);
    return (
      moment !== undefined && this.stage(moment.label, moment.clock, moment.instant, moment.instant / this.unitLength)
    );
  }

  private stage(label: Label, clock: number, instant: number, now: number): boolean {
    const { calendar, staged, last } = this;
    this.label = label;
    this.now = now;
    staged.instant = instant;
    if (!calendar) return this.countsRows ? instant > last.instant : instant >= last.instant;
    staged.position = positionOf(calendar, clock, instant);
    return stepsIn(staged.position - last.position, calendar.step) === 1;
  }

  /** Once the row that was read has been taken. */
  accept(): void {
    this.last.instant = this.staged.instant;
    this.last.position = this.staged.position;
  }
}
