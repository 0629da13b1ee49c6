// Series in results: arrays over the rows, with null where a value is undefined.
import { nest, type NestedOf, type Shape, sizeOf } from "../autodiff/index.js";
import type { Track } from "../inference/index.js";

/** One entry for each row: a number, a vector as a list, or a matrix as a list of rows. */
export type Series = NestedOf<number | null>[];

export interface SeriesSummary {
  readonly mean: Series;
  readonly sd: Series;
  /** The ends of the equal-tailed interval. */
  readonly lower: Series;
  readonly upper: Series;
}

/** `blankRows` rows of nulls come first. */
export function toSeries(values: Float64Array, shape: Shape, blankRows = 0): Series {
  const size = sizeOf(shape);
  const cells = new Array<number | null>(blankRows * size + values.length).fill(null);
  for (let i = 0; i < values.length; i++) if (Number.isFinite(values[i])) cells[blankRows * size + i] = values[i];
  return shape.length === 0 ? cells : (nest(cells, [cells.length / size, ...shape]) as Series);
}

export function toSummaries(tracks: readonly Track[], blankRows = 0): Record<string, SeriesSummary> {
  const entries = tracks.map(({ name, shape, ...parts }) => {
    const [mean, sd, lower, upper] = [parts.mean, parts.sd, parts.lower, parts.upper].map((part) =>
      toSeries(part, shape, blankRows),
    );
    return [name, { mean, sd, lower, upper }] as const;
  });
  return Object.fromEntries(entries);
}
