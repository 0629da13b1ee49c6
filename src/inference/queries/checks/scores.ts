// Totting up how forecasts of one observed series fared, beside the naive forecast of each same value.
import { sizeOf } from "../../../autodiff/index.js";
import type { Series } from "../../../model/index.js";
import type { SeriesEstimate } from "../states.js";
import { lognormalCrps, normalCrps } from "./crps.js";

/** Each has a row for each number of steps ahead, and NaN where nothing was scored. */
export interface ScoreTable {
  readonly rmse: Float64Array;
  readonly crps: Float64Array;
  readonly coverage: Float64Array;
}

class Totals {
  private readonly squares: Float64Array;
  private readonly crps: Float64Array;
  private readonly covered: Float64Array;

  constructor(cells: number) {
    [this.squares, this.crps, this.covered] = [0, 1, 2].map(() => new Float64Array(cells));
  }

  /** A forecast without an interval is neither covered nor not. */
  add(cell: number, error: number, crps: number, isCovered: boolean | undefined): void {
    this.squares[cell] += error * error;
    this.crps[cell] += crps;
    this.covered[cell] += isCovered === undefined ? Number.NaN : Number(isCovered);
  }

  means(counts: Float64Array): ScoreTable {
    const mean = (totals: Float64Array) => totals.map((total, cell) => total / counts[cell]);
    return { rmse: mean(this.squares).map(Math.sqrt), crps: mean(this.crps), coverage: mean(this.covered) };
  }
}

/** A random walk through one element's recorded values so far. */
interface Walk {
  last: number;
  lastRow: number;
  squares: number;
  steps: number;
}

export class Scorer {
  readonly counts: Float64Array;
  readonly own: Totals;
  readonly naive: Totals;
  /** How many recorded values had no forecast, or no naive one. */
  unscored = 0;
  private readonly size: number;
  private readonly walks: Walk[];

  /** `values` is the whole series, and `z` the standard normal quantile of an interval's upper end. */
  constructor(
    readonly series: Series,
    private readonly values: Float64Array,
    private readonly options: { readonly steps: number; readonly z: number; readonly logged: boolean },
  ) {
    this.size = sizeOf(series.shape);
    this.counts = new Float64Array(options.steps * this.size);
    [this.own, this.naive] = [new Totals(this.counts.length), new Totals(this.counts.length)];
    this.walks = Array.from({ length: this.size }, () => ({ last: Number.NaN, lastRow: -1, squares: 0, steps: 0 }));
  }

  /** Lets the naive forecast see the next row. */
  see(row: number): void {
    this.walks.forEach((walk, i) => {
      const value = this.values[row * this.size + i];
      if (Number.isNaN(value)) return;
      if (walk.lastRow >= 0) {
        walk.squares += this.distance(value, walk.last) ** 2 / (row - walk.lastRow);
        walk.steps++;
      }
      [walk.last, walk.lastRow] = [value, row];
    });
  }

  /** `forecast` begins at the row `origin`. Without `drawnCrps` it is normal, or lognormal. */
  score(origin: number, { mean, sd, lower, upper }: SeriesEstimate, drawnCrps?: Float64Array): void {
    const { size, series, options } = this;
    for (let cell = 0; cell < mean.length; cell++) {
      const value = this.values[origin * size + cell];
      if (Number.isNaN(value)) continue;
      const walk = this.walks[cell % size];
      const naiveSd = Math.sqrt((walk.squares / walk.steps) * (origin + Math.floor(cell / size) - walk.lastRow));
      if (Number.isNaN(mean[cell] + naiveSd)) {
        this.unscored++;
        continue;
      }
      const error = this.distance(value, mean[cell]);
      const crps =
        drawnCrps?.[cell] ??
        (options.logged ? lognormalCrps(value, mean[cell], sd[cell]) : normalCrps(error, sd[cell]));
      // An angle's interval lies on the same turn as its mean.
      const near = series.kind === "angle" ? mean[cell] + error : value;
      const isCovered = Number.isNaN(lower[cell]) ? undefined : lower[cell] <= near && near <= upper[cell];
      this.own.add(cell, error, crps, isCovered);
      const naiveError = this.distance(value, walk.last);
      this.naive.add(cell, naiveError, normalCrps(naiveError, naiveSd), Math.abs(naiveError) <= options.z * naiveSd);
      this.counts[cell]++;
    }
  }

  private distance(to: number, from: number): number {
    const change = to - from;
    return this.series.kind === "angle" ? change - 2 * Math.PI * Math.round(change / (2 * Math.PI)) : change;
  }
}
