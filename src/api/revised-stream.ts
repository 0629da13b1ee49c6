// A default stream whose method may be rough after a wide start. It keeps its first rows, so as to estimate them as `filter` does.
import { rowAxis } from "../data/index.js";
import { attempt } from "../diagnostics/index.js";
import {
  blankSummary,
  type Choice,
  estimateStates,
  lastEstimate,
  mayGiveWay,
  type Records,
  RowFilter,
  type Running,
  type SeriesEstimate,
  SeriesProblem,
  type StreamSetup,
  toDataset,
} from "../inference/index.js";
import { hasNoPosterior, reviserOf } from "./early-rows.js";

/** Each answer for one of these rows runs over all those before it. */
const MOST_KEPT = 256;

export function rowFilterFor(setup: StreamSetup): RowFilter {
  const better = mayGiveWay(setup.choice) && reviserOf(setup);
  return better ? new RevisedFilter(setup, better) : new RowFilter(setup);
}

export class RevisedFilter extends RowFilter {
  /** Each row's cells, and how many of the rows are rough. Absent once there are too many. */
  early: { readonly rows: Float64Array[]; rough: number } | undefined = { rows: [], rough: 0 };

  constructor(
    setup: StreamSetup,
    private readonly better: Choice,
  ) {
    super(setup);
  }

  override take(...row: Parameters<RowFilter["take"]>): void {
    super.take(...row);
    if (this.history.rows > MOST_KEPT) this.early = undefined;
    if (!this.early) return;
    this.early.rows.push(row[0].slice());
    this.early.rough = Math.max(this.early.rough, this.running?.roughUntil() ?? 0);
  }

  protected override isRough(): boolean {
    return !this.early && super.isRough();
  }

  protected override estimatesOf(running: Running, level: number): SeriesEstimate[] {
    const own = super.estimatesOf(running, level);
    const whole = this.wholeProblem();
    if (!whole) return own;
    const { values } = running.setup;
    if (hasNoPosterior(whole, values)) return own.map((one) => ({ ...one, ...blankSummary(one.mean.length) }));
    const { estimates } = attempt(() => estimateStates(whole, values, true, level)) ?? {};
    return own.map((one, i) => {
      const last = (part: "mean" | "sd" | "lower" | "upper") => (estimates?.[i] ?? one)[part].slice(-one.mean.length);
      return { ...one, mean: last("mean"), sd: last("sd"), lower: last("lower"), upper: last("upper") };
    });
  }

  protected override lastOf(running: Running): ReturnType<RowFilter["lastOf"]> {
    const whole = this.wholeProblem();
    return (whole && attempt(() => lastEstimate(whole, running.setup.values).estimate)) ?? super.lastOf(running);
  }

  /** All the rows so far, for the better method, if the last one is rough. */
  private wholeProblem(): SeriesProblem | undefined {
    const { early, history, setup, better } = this;
    if (!early || history.rows > early.rough) return undefined;
    const latest = history.records();
    let cell = 0;
    const columns = history.slots.map(({ series, size }) => {
      const from = (cell += size) - size;
      const values = Float64Array.from(early.rows.flatMap((cells) => [...cells.subarray(from, from + size)]));
      return [series, { values, columns: latest.series.get(series)?.columns ?? [] }] as const;
    });
    const { rows } = history;
    const place = (row: number) => `row ${row + 1}`;
    const records: Records = { model: setup.model, rows, series: new Map(columns), time: rowAxis(rows), place };
    return new SeriesProblem(toDataset(records), better, setup.seed);
  }
}
