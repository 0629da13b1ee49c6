// What every backtest gives: its scores, its single forecasts, and their summary over many series.
import { sizeOf } from "../../autodiff/index.js";
import type { Label, TimeAxis } from "../../data/index.js";
import { SCORE_NAMES, type Scorer, type ScoreTable } from "../../inference/queries/checks/index.js";
import { meanOf, sumOf } from "../../plain/numbers.js";
import { elementNames, flatten, shapeOf } from "./elements.js";
import { type Series, toSeries } from "./series.js";

/** Each has an entry for one step ahead, then for two, and so on. Lower is better, but for the coverage. */
export interface Scores {
  readonly rmse: Series;
  readonly mae: Series;
  /** Each absolute error over that of the seasonal naive forecast in the rows before its origin. */
  readonly mase: Series;
  /** The symmetric percentage error, from 0 to 200. */
  readonly smape: Series;
  /** The interval's width, plus 2 / (1 − level) times the distance of a value that lies outside it. */
  readonly intervalScore: Series;
  /** The continuous ranked probability score, in the series' units. */
  readonly crps: Series;
  /** The share of the values that fell within their intervals. */
  readonly coverage: Series;
}

/** The scores of one observed series, beside those of the naive forecasts. */
export interface SeriesScores extends Scores {
  /** How many forecasts were scored. */
  readonly count: Series;
  /** Of a random walk from the last recorded value, on the same rows. */
  readonly naive: Scores;
  /** The rows in a season, if there is one. */
  readonly period?: number;
  /** With a season: of a random walk from the value a whole number of seasons before. */
  readonly seasonalNaive?: Scores;
}

/** One forecast of a backtest. */
export interface SingleForecast {
  /** The series, or one element of it. */
  readonly observed: string;
  /** The time of the last row that it was given. */
  readonly origin: string | number;
  readonly ahead: number;
  readonly time: string | number;
  readonly actual: number | null;
  readonly mean: number | null;
  readonly lower: number | null;
  readonly upper: number | null;
}

const eachScore = (series: (name: keyof Scores) => Series) =>
  Object.fromEntries(SCORE_NAMES.map((name) => [name, series(name)])) as Record<keyof Scores, Series>;

export function scoresOf({
  series: { shape },
  scoring: { period },
  counts,
  own,
  naive,
  seasonal,
}: Scorer): SeriesScores {
  const inRows = (table: ScoreTable) => eachScore((name) => toSeries(table[name], shape));
  return {
    count: toSeries(counts, shape),
    ...inRows(own.means(counts)),
    naive: inRows(naive.means(counts)),
    ...(period > 1 && { period, seasonalNaive: inRows(seasonal.means(counts)) }),
  };
}

export function forecastsOf({ series: { name, shape }, values, kept }: Scorer, { labels }: TimeAxis): SingleForecast[] {
  const size = sizeOf(shape);
  const known = (value: number) => (Number.isFinite(value) ? value : null);
  return elementNames(name, shape).flatMap((observed, i) =>
    kept.flatMap(([origin, { mean, lower, upper }]) =>
      Array.from({ length: mean.length / size }, (_, step) => ({
        observed,
        origin: labels.at(origin - 1) as Label,
        ahead: step + 1,
        time: labels.at(origin + step) as Label,
        actual: known(values[(origin + step) * size + i]),
        mean: known(mean[step * size + i]),
        lower: known(lower[step * size + i]),
        upper: known(upper[step * size + i]),
      })),
    ),
  );
}

/** For each step and element, of the series that have a value there. */
function across(all: readonly Series[], total: (values: number[]) => number): Series {
  const cells = all.map(flatten);
  const values = cells[0].map((_, at) => total(cells.flatMap((one) => one[at] ?? [])));
  return toSeries(Float64Array.from(values), shapeOf(all[0][0]));
}

/** Each series counts alike. One that has no season is its own seasonal naive forecast. */
export function meanScores(groups: readonly Record<string, SeriesScores>[]): Record<string, SeriesScores> {
  const means = (all: readonly Scores[]) =>
    eachScore((name) =>
      across(
        all.map((one) => one[name]),
        meanOf,
      ),
    );
  const entries = [...new Set(groups.flatMap((scores) => Object.keys(scores)))].map((name) => {
    const all = groups.flatMap((scores) => (Object.hasOwn(scores, name) ? [scores[name]] : []));
    const seasonalNaive = all.some(({ period }) => period) && means(all.map((one) => one.seasonalNaive ?? one.naive));
    const count = across(
      all.map((one) => one.count),
      sumOf,
    );
    const naive = means(all.map((one) => one.naive));
    return [name, { count, ...means(all), naive, ...(seasonalNaive && { seasonalNaive }) }] as const;
  });
  return Object.fromEntries(entries);
}
