// Totting up how forecasts of one observed series fared, beside the naive forecasts of each same value.
import { sizeOf } from "../../../autodiff/index.js";
import type { Series } from "../../../model/index.js";
import { intervalArgument, type SeriesEstimate } from "../states.js";
import { lognormalCrps, normalCrps } from "./crps.js";

export const SCORE_NAMES = ["rmse", "mae", "mase", "smape", "intervalScore", "crps", "coverage"] as const;

/** Each has a row for each number of steps ahead, and NaN where nothing was scored. */
export type ScoreTable = Readonly<Record<(typeof SCORE_NAMES)[number], Float64Array>>;

/** A forecast of one value. Its error and its interval's ends are relative to the forecast. */
interface Miss {
  readonly error: number;
  readonly crps: number;
  readonly below: number;
  readonly above: number;
}

class Totals {
  private readonly sums: ScoreTable;

  constructor(
    cells: number,
    private readonly level: number,
  ) {
    this.sums = Object.fromEntries(SCORE_NAMES.map((name) => [name, new Float64Array(cells)])) as ScoreTable;
  }

  add(cell: number, value: number, scale: number, { error, crps, below, above }: Miss): void {
    const { sums } = this;
    const size = Math.abs(error);
    // A forecast without an interval is neither covered nor not, and so this is NaN.
    const outside = Math.max(below - error, error - above, 0);
    sums.rmse[cell] += size ** 2;
    sums.mae[cell] += size;
    sums.mase[cell] += size && size / scale;
    sums.smape[cell] += size && (200 * size) / (Math.abs(value) + Math.abs(value - error));
    sums.intervalScore[cell] += above - below + (2 * outside) / (1 - this.level);
    sums.crps[cell] += crps;
    sums.coverage[cell] += 1 - Math.sign(outside);
  }

  means(counts: Float64Array): ScoreTable {
    const entries = SCORE_NAMES.map((name) => [name, this.sums[name].map((sum, cell) => sum / counts[cell])]);
    const means = Object.fromEntries(entries) as ScoreTable;
    return { ...means, rmse: means.rmse.map(Math.sqrt) };
  }
}

/** A random walk through one element's recorded values so far, for each phase of the period. */
class Walk {
  private readonly latest: { value: number; row: number }[] = [];
  private squares = 0;
  private sizes = 0;
  private steps = 0;

  constructor(
    private readonly period: number,
    private readonly distance: (to: number, from: number) => number,
  ) {}

  see(row: number, value: number): void {
    const last = this.latest[row % this.period];
    if (last) {
      const step = this.distance(value, last.value) / Math.sqrt((row - last.row) / this.period);
      this.squares += step ** 2;
      this.sizes += Math.abs(step);
      this.steps++;
    }
    this.latest[row % this.period] = { value, row };
  }

  /** `scale` is the mean size of its steps. Undefined until it has taken one, and has a value in the row's phase. */
  forecast(row: number) {
    const last = this.latest[row % this.period];
    if (!last || this.steps === 0) return undefined;
    const sd = Math.sqrt(((this.squares / this.steps) * (row - last.row)) / this.period);
    return { mean: last.value, sd, scale: this.sizes / this.steps };
  }
}

export interface Scoring {
  readonly steps: number;
  readonly level: number;
  /** Of the seasonal naive forecast. */
  readonly period: number;
  /** Whether the single forecasts are kept. */
  readonly keeps?: boolean;
  readonly logged?: boolean;
}

type Forecasts = Pick<SeriesEstimate, "mean" | "sd" | "lower" | "upper">;

export class Scorer {
  readonly counts: Float64Array;
  readonly own: Totals;
  readonly naive: Totals;
  readonly seasonal: Totals;
  /** With `keeps`: each origin, as the number of rows before it, and its forecasts. */
  readonly kept: (readonly [origin: number, forecasts: Forecasts])[] = [];
  /** How many recorded values had no forecast, or no naive one. */
  unscored = 0;
  private seen = 0;
  private readonly size: number;
  private readonly z: number;
  private readonly walks: (readonly Walk[])[];

  /** `values` is the whole series. */
  constructor(
    readonly series: Pick<Series, "name" | "shape" | "kind">,
    readonly values: Float64Array,
    readonly scoring: Scoring,
  ) {
    this.size = sizeOf(series.shape);
    this.z = intervalArgument(scoring.level)[1];
    this.counts = new Float64Array(scoring.steps * this.size);
    [this.own, this.naive, this.seasonal] = [0, 1, 2].map(() => new Totals(this.counts.length, scoring.level));
    const walkOf = (period: number) => new Walk(period, (to, from) => this.distance(to, from));
    this.walks = Array.from({ length: this.size }, () => [1, scoring.period].map(walkOf));
  }

  /** `forecasts` begin at the row `origin`, which only rises. Without `ownCrps` they are normal, or lognormal. */
  score(origin: number, forecasts: Forecasts, ownCrps?: Float64Array): void {
    const { size, scoring } = this;
    const { mean, sd, lower, upper } = forecasts;
    this.seeUpTo(origin);
    if (scoring.keeps) this.kept.push([origin, forecasts]);
    for (let cell = 0; cell < mean.length; cell++) {
      const value = this.values[origin * size + cell];
      if (Number.isNaN(value)) continue;
      const [naive, seasonal = naive] = this.walks[cell % size].map((walk) =>
        walk.forecast(origin + Math.floor(cell / size)),
      );
      if (!naive || !seasonal || Number.isNaN(mean[cell])) {
        this.unscored++;
        continue;
      }
      const error = this.distance(value, mean[cell]);
      const crps =
        ownCrps?.[cell] ?? (scoring.logged ? lognormalCrps(value, mean[cell], sd[cell]) : normalCrps(error, sd[cell]));
      const [below, above] = [lower[cell] - mean[cell], upper[cell] - mean[cell]];
      this.own.add(cell, value, seasonal.scale, { error, crps, below, above });
      this.naive.add(cell, value, seasonal.scale, this.normalMiss(value, naive));
      this.seasonal.add(cell, value, seasonal.scale, this.normalMiss(value, seasonal));
      this.counts[cell]++;
    }
  }

  private normalMiss(value: number, { mean, sd }: { mean: number; sd: number }): Miss {
    const error = this.distance(value, mean);
    return { error, crps: normalCrps(error, sd), below: -this.z * sd, above: this.z * sd };
  }

  private seeUpTo(origin: number): void {
    for (; this.seen < origin; this.seen++) {
      this.walks.forEach((walks, i) => {
        const value = this.values[this.seen * this.size + i];
        if (!Number.isNaN(value)) for (const walk of walks) walk.see(this.seen, value);
      });
    }
  }

  private distance(to: number, from: number): number {
    const change = to - from;
    return this.series.kind === "angle" ? change - 2 * Math.PI * Math.round(change / (2 * Math.PI)) : change;
  }
}
