// Noticing skipped or repeated times in a stream, whose rows may come in many tables or one by one.
import { rulerOf, spacingOf, type TimeAxis, unevenSteps } from "../../../data/index.js";
import type { Model } from "../../../model/index.js";
import { followsClock } from "../../panel/records.js";
import type { History } from "./history.js";

const REMEDY = "give a row of gaps for each absent time";

export class StepWatch {
  /** About one odd step. Later ones are not looked for, as in a batch. */
  warning: string | undefined;
  private readonly history: History;
  private isWatching: boolean;
  private usual = Number.NaN;
  private tolerance = 0;

  constructor(model: Model, history: History) {
    this.history = history;
    this.isWatching = !followsClock(model);
  }

  /** For a table that is about to be taken. */
  checkComing(time: TimeAxis): void {
    if (this.isWatching && time.column !== undefined) this.judge(time, this.history.rows);
  }

  /** For the latest rows that were taken. */
  checkLatest(): void {
    if (!this.isWatching || this.history.timeColumn === undefined) return;
    const { time, before } = this.history.records();
    this.judge(time, before);
    const ruler = rulerOf(time);
    if (ruler) ({ usual: this.usual, tolerance: this.tolerance } = spacingOf(ruler));
  }

  /** For a row with a numeric time that was just taken. The usual step costs one comparison. */
  checkStep(step: number): void {
    const isUsual = Math.abs(step - this.usual) <= this.tolerance;
    if (!isUsual) this.checkLatest();
  }

  private judge(time: TimeAxis, before: number | undefined): void {
    this.warning = unevenSteps(time, { before, remedy: REMEDY });
    this.isWatching = this.warning === undefined && time.scale.kind !== "text";
  }
}
