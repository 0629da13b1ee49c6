// Several data sets that share one set of parameters.
import { type DataInput, type Split, splitBy, tableFromPlain } from "../data/index.js";
import { attempt, InputError, noRows } from "../diagnostics/index.js";
import type { Crew, Labelled, Problem, SeriesProblem } from "../inference/index.js";
import { demand, KEY_COLUMNS } from "../schema/index.js";

export interface PooledSet<Data = DataInput> extends Labelled<Data> {
  /** What results call it, and the column that says so, if one does. */
  readonly key: string;
  readonly by?: string;
  /** How many of its first rows are used, if not all. */
  readonly rows?: number;
}

// A class, so that it cannot be confused with data that has a column of the same name.
/** Data sets that share their parameters, as `pooled` makes them. */
export class Pooled {
  constructor(
    readonly sets: readonly PooledSet[],
    readonly crew?: Crew,
  ) {}
}

/**
 * Data for `fit`, `loglik`, `likelihood` and `sample`. Each set starts from its own start, the log-likelihood is their
 * sum, and their order changes nothing. Their keys are "1", "2" and so on.
 */
export function pooled(sets: readonly DataInput[]): Pooled;
/** The same, of the series that some columns of one table name. */
export function pooled(data: DataInput, options: { readonly by: string | readonly string[] }): Pooled;
export function pooled(sets: DataInput | readonly DataInput[], options?: { by: string | readonly string[] }): Pooled {
  if (options) return pooledOf(splitBy(sets as DataInput, demand("by", KEY_COLUMNS, options.by)));
  if (!Array.isArray(sets) || sets.length === 0) {
    const hint = "as in 'pooled([{ y: [1, 2] }, { y: [3] }])'";
    throw new InputError({ code: "data-form", message: "'pooled' takes an array of one or more data sets", hint });
  }
  return new Pooled(Array.from(sets, (data: DataInput, i) => ({ key: `${i + 1}`, label: `data set ${i + 1}`, data })));
}

export function pooledOf({ column, keys, part, rowsOf }: Split): Pooled {
  if (keys.length === 0) throw noRows();
  const tableOf = (key: string) => tableFromPlain(part(key), (row) => `row ${rowsOf(key)[row] + 1}`);
  return new Pooled(keys.map((key) => ({ key, by: column, label: `${column} '${key}'`, data: tableOf(key) })));
}

/** A series for which `count` fails, or finds no row, gives all its rows. Its own run then says what is wrong. */
export function firstRowsOfEach(
  { sets }: Pooled,
  { parts }: Problem,
  count: (series: SeriesProblem) => number,
): Pooled {
  const counts = new Map(parts.map(({ label, problem }) => [label, attempt(() => count(problem)) ?? -1]));
  return new Pooled(
    sets.flatMap((set) => {
      const rows = counts.get(set.label) ?? -1;
      return rows === 0 ? [] : [{ ...set, rows: rows < 0 ? undefined : rows }];
    }),
  );
}
