// Filtering one row at a time, in constant time and memory.
import * as ad from "../../../autodiff/index.js";
import type { Label, Table } from "../../../data/index.js";
import { attempt, InferenceError, InputError } from "../../../diagnostics/index.js";
import { refuseGapsAhead, refuseNeededGaps, rowsSetAside } from "../../panel/needs.js";
import { withFuture } from "../../panel/ahead.js";
import type { Column, Records } from "../../panel/records.js";
import { refuseLateStart } from "../../panel/row-count.js";
import { type Estimated, mapPoints, type ParameterError, withParameterError } from "../fit-error.js";
import { arraysIn, forecastFrom } from "../forecast.js";
import { checkSteps } from "../../engine/limits.js";
import { WeightedSample } from "../../marginals/sample.js";
import { observedAhead } from "../scenario.js";
import {
  blankSummary,
  blankUndefined,
  drawnDerivedWarning,
  intervalArgument,
  isBroken,
  reportedStates,
} from "../states.js";
import { toSeriesEstimate, type SeriesEstimate } from "../states.js";
import { History } from "./history.js";
import { Running, type StreamSetup } from "./running.js";

export { isBrokenStep } from "./running.js";
export { flatBelief, type StepContext } from "./steps.js";
export { Running, type StreamSetup };

const ROUGH =
  "a value has said far more than all before it, so the states are rough for some tens of rows: use 'filter' on all the rows so far";

export class RowFilter {
  readonly history: History;
  /** Absent while the rows only supply lags. */
  running: Running | undefined;
  /** How many did. */
  skipped = 0;
  /** The filter at each value that stands for the parameters' error. One that has failed is undefined. */
  others: ParameterError<Running> | undefined;

  constructor(readonly setup: StreamSetup) {
    this.history = new History(setup.model);
  }

  /** `cells` is as `History.stage` takes it. A row that is refused leaves everything as it was. */
  take(cells: Float64Array, label: Label, now: number): void {
    const { history } = this;
    const mayLack = history.stage(cells);
    if (!this.running && rowsSetAside(history.records(label)) > history.rows) {
      history.accept(label, now);
      this.skipped++;
      return;
    }
    if (mayLack) {
      const records = history.records(label);
      refuseNeededGaps(records, this.lastRowOf(records));
    }
    const running = this.running ?? Running.begin(this.setup, history);
    this.advance(running, history.next.packed);
    this.advanceOthers();
    this.running = running;
    history.accept(label, now);
  }

  /** Where the last row lies among records that the history gave. */
  lastRowOf({ before = 0, rows }: Records) {
    return { first: this.skipped - before, from: rows - 1, unknownFrom: rows };
  }

  /** Takes the next of the rows that `records` holds. */
  takeNext(records: Records): void {
    refuseLateStart(records);
    const { series, time } = records;
    const { rows: row, format } = this.history;
    const cells = format.values.slots.flatMap((slot) => {
      const { values, columns } = series.get(slot.series) as Column;
      return [...values.subarray(row * columns.length, (row + 1) * columns.length)];
    });
    // The clocks are among the cells already.
    this.take(Float64Array.from(cells), time.labels.at(row) as Label, Number.NaN);
  }

  /** Moves the belief on by one packed row, or throws and changes nothing. */
  protected advance(running: Running, packed: Float64Array): void {
    running.advance(packed, running === this.running);
  }

  private advanceOthers(): void {
    const { history, setup, running } = this;
    if (!setup.error) return;
    const others =
      this.others ?? mapPoints(setup.error, (values) => attempt(() => Running.begin({ ...setup, values }, history)));
    this.others = mapPoints(others, (other) =>
      attempt(() => {
        other.advance(history.next.packed, running !== undefined);
        return other;
      }),
    );
  }

  /** What `run` finds, with the error of the parameters. */
  private widened<Found extends Estimated>(level: number, run: (running: Running) => Found): Found {
    const found = run(this.started());
    if (!this.others || found.isPoint) return found;
    const job = { model: this.setup.model, level, isForecast: found.observed !== undefined };
    return withParameterError(found, this.others, { ...job, run: (other) => attempt(() => run(other)) });
  }

  loglik(): number {
    const { running, history } = this;
    return running
      ? running.total + running.read(running.steps.remainder(), history.current.packed).logLikelihood[0]
      : 0;
  }

  /** The states and the `let` series at the last row. */
  estimates(level: number): readonly SeriesEstimate[] {
    const { model } = this.setup;
    if (!this.running) {
      return [...reportedStates(model), ...model.derived].map((series) => ({
        name: series.name,
        shape: series.shape,
        ...blankSummary(ad.sizeOf(series.shape)),
        ...("categories" in series && series.categories ? { probabilities: blankSummary(series.categories).mean } : {}),
      }));
    }
    return this.widened(level, (running) => ({ estimates: this.estimatesOf(running, level), warnings: [] })).estimates;
  }

  protected estimatesOf(running: Running, level: number): SeriesEstimate[] {
    const { history } = this;
    const { model, choice } = this.setup;
    const states = reportedStates(model);
    const reported = [...states, ...model.derived];
    const flat = running.read(running.summary(), history.current.packed, intervalArgument(level));
    let at = 1;
    const summaries = reported.map((series) => {
      const next = (size = ad.sizeOf(series.shape)) => flat.subarray(at, (at += size));
      const summary = { mean: next(), sd: next(), lower: next(), upper: next() };
      return "categories" in series && series.categories
        ? { ...summary, probabilities: next(series.categories) }
        : summary;
    });
    if (summaries.slice(0, states.length).some(isBroken)) {
      throw new InferenceError({
        code: "not-a-number",
        message: `at row ${history.rows}, '${choice.entry.name}' gave an undefined estimate`,
      });
    }
    const estimates = reported.map((series, i) => toSeriesEstimate(series, summaries[i]));
    if (model.derived.length > 0) {
      const records = history.records();
      const rows = this.lastRowOf(records);
      model.derived.forEach((derived, i) => blankUndefined(estimates[states.length + i], derived, records, rows));
    }
    return estimates;
  }

  warnings(): string[] {
    const { running } = this;
    if (!running) return [];
    const { model } = this.setup;
    const drawn =
      model.derived.length > 0 && !(running.steps.estimate().result instanceof WeightedSample)
        ? drawnDerivedWarning(model, ({ role }) => role === "state")
        : [];
    return [...this.reviewed(), ...drawn, ...(this.isRough() ? [ROUGH] : [])];
  }

  protected isRough(): boolean {
    return this.history.rows <= (this.running?.roughUntil() ?? 0);
  }

  /** What the method has found wrong with its run so far. */
  reviewed(): string[] {
    const { running, history } = this;
    return running ? [...new Set([...running.warnings, ...running.review(history.current.packed)])] : [];
  }

  private started(): Running {
    if (this.running) return this.running;
    throw new InputError({
      code: "too-few-rows",
      message: "a forecast needs a row to start from, besides those that the lags use up",
    });
  }

  /** The rows of `records` from `rows.from` on, which follow the last row taken. */
  forecastOver(
    records: Records,
    rows: Parameters<typeof forecastFrom>[2],
    asked: { readonly level: number; readonly scored?: boolean },
  ): ReturnType<typeof forecastFrom> {
    return this.widened(asked.level, (running) =>
      forecastFrom(this.lastOf(running), records, rows, { ...running.setup, ...asked }),
    );
  }

  protected lastOf(running: Running): Parameters<typeof forecastFrom>[0] {
    const reader = running.steps.estimate();
    return { template: reader.result, numbers: arraysIn(running.read(reader, this.history.current.packed)) };
  }

  forecast(steps: number, future: Table | undefined, level: number): ReturnType<typeof forecastFrom> {
    const { history } = this;
    this.started();
    const past = history.records();
    checkSteps(past.model, steps, "forecast");
    const records = withFuture(past, steps, future);
    const [given] = observedAhead(records, past.rows);
    if (given !== undefined) {
      const message = `a stream's forecast cannot be conditioned on future values of '${given}'`;
      throw new InputError({
        code: "future-observed",
        message,
        hint: "leave that column out, or call 'forecast' with all the rows",
      });
    }
    const rows = { first: this.skipped - (past.before ?? 0), from: past.rows };
    refuseGapsAhead(records, rows);
    return this.forecastOver(records, rows, { level });
  }
}
