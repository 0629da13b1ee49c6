// Series in results: arrays over the rows, with null where a value is undefined.
import { nest, type NestedOf, type Shape, sizeOf } from "../../autodiff/index.js";
import { type Sequence, sequence } from "../../data/index.js";
import type { SeriesEstimate } from "../../inference/index.js";
import type { Trace } from "../../inference/queries/checks/index.js";

/** One entry for each row: a number, a vector as a list, or a matrix as a list of rows. */
export type Series = NestedOf<number | null>[];

/** The same, with each row made when it is asked for. */
export type LazySeries = Sequence<Series[number]>;

/** The mean, the deviation and the interval of a series. */
export interface SeriesSummary<Rows = Series> {
  readonly mean: Rows;
  /** From `smooth` and `forecast`. */
  readonly median?: Rows;
  /** With the option `quantiles`: for each row, a list in the order asked. */
  readonly quantiles?: Rows;
  readonly sd: Rows;
  /** The ends of the equal-tailed interval. */
  readonly lower: Rows;
  readonly upper: Rows;
  /** For a category: the probability of each of its values. */
  readonly probabilities?: Rows;
  /** From `smooth`, for a state with finitely many values: the most probable sequence. */
  readonly path?: Rows;
}

const finiteOrNull = (value: number) => (Number.isFinite(value) ? value : null);

/** `blankRows` rows of nulls come first. */
export function toLazySeries(values: Float64Array, shape: Shape, blankRows = 0): LazySeries {
  const size = sizeOf(shape);
  return sequence(blankRows + values.length / size, (row) => {
    const start = (row - blankRows) * size;
    if (shape.length === 0) return start < 0 ? null : finiteOrNull(values[start]);
    const cells: (number | null)[] = [];
    for (let i = 0; i < size; i++) cells.push(start < 0 ? null : finiteOrNull(values[start + i]));
    return nest(cells, shape);
  });
}

export function toSeries(values: Float64Array, shape: Shape, blankRows = 0): Series {
  return toLazySeries(values, shape, blankRows).slice();
}

export function mapParts<From, To>(
  { mean, median, sd, lower, upper, quantiles, probabilities, path }: SeriesSummary<From>,
  f: (part: From) => To,
): SeriesSummary<To> {
  return {
    mean: f(mean),
    ...(median && { median: f(median) }),
    sd: f(sd),
    lower: f(lower),
    upper: f(upper),
    ...(quantiles && { quantiles: f(quantiles) }),
    ...(probabilities && { probabilities: f(probabilities) }),
    ...(path && { path: f(path) }),
  };
}

/** With no deviation where it has no variance. */
export function asReported(estimated: SeriesEstimate): SeriesEstimate {
  return estimated.noVariance ? { ...estimated, sd: estimated.sd.map(() => Number.NaN) } : estimated;
}

export function toLazySummaries(
  estimates: readonly SeriesEstimate[],
  blankRows = 0,
): Record<string, SeriesSummary<LazySeries>> {
  return Object.fromEntries(
    estimates.map((estimated) => [
      estimated.name,
      mapParts(asReported(estimated), (part) =>
        toLazySeries(
          part,
          part === estimated.probabilities ? [part.length / estimated.mean.length] : estimated.shape,
          blankRows,
        ),
      ),
    ]),
  );
}

export function inArrays(summaries: Record<string, SeriesSummary<LazySeries>>): Record<string, SeriesSummary> {
  const entries = Object.entries(summaries);
  return Object.fromEntries(entries.map(([name, summary]) => [name, mapParts(summary, (part) => part.slice())]));
}

export function toSummaries(estimates: readonly SeriesEstimate[], blankRows = 0): Record<string, SeriesSummary> {
  return inArrays(toLazySummaries(estimates, blankRows));
}

/** One value of that shape, with null where it is undefined. */
export function withNulls(values: ArrayLike<number>, shape: Shape): NestedOf<number | null> {
  return nest(Array.from(values, finiteOrNull), shape);
}

export function toLazyTraces(traces: readonly Trace[], blankRows: number): Record<string, LazySeries> {
  return Object.fromEntries(traces.map(({ name, shape, values }) => [name, toLazySeries(values, shape, blankRows)]));
}

/** Only those rows of a series, in that order. */
export function atRows<Entry>(series: { at(row: number): Entry | undefined }, rows: readonly number[]) {
  return sequence(rows.length, (i) => series.at(rows[i]) as Entry);
}
