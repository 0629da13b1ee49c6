// One or more series that share a model, and saying which of them a message is about.
import type { Dataset } from "./dataset.js";

export interface Labelled<T> {
  /** Completes "in". Absent where there is only the one. */
  readonly label?: string;
  readonly data: T;
}

/** The series that have rows, in an order of their own, so that the order given changes no random number or rounding. */
export function inOwnOrder(sets: readonly Labelled<Dataset>[]): Labelled<Dataset>[] {
  const filled = sets.filter(({ data }) => data.rows > 0);
  return (filled.length > 0 ? filled : sets).toSorted((a, b) => compareNumbers(a.data.packed, b.data.packed));
}

function compareNumbers(a: Float64Array, b: Float64Array): number {
  if (a.length !== b.length) return b.length - a.length;
  const at = a.findIndex((x, i) => x !== b[i]);
  return at < 0 ? 0 : a[at] - b[at];
}

/** For counts and typical sizes. It cannot be run. */
export function endToEnd(sets: readonly Labelled<Dataset>[]): Dataset {
  const [{ data: first }] = sets;
  if (sets.length === 1) return first;
  const total = (count: (data: Dataset) => number) => sets.reduce((sum, { data }) => sum + count(data), 0);
  const rows = total((data) => data.rows);
  const series = [...first.series].map(([one, { columns }]) => {
    const values = new Float64Array(rows * columns.length);
    let offset = 0;
    for (const { data } of sets) {
      values.set(data.series.get(one)?.values ?? [], offset);
      offset += data.rows * columns.length;
    }
    return [one, { values, columns }] as const;
  });
  return {
    ...first,
    rows,
    series: new Map(series),
    observations: total((data) => data.observations),
    warnings: labelledWarnings(sets.map(({ label, data }) => ({ label, data: data.warnings }))),
  };
}

/** A warning that every part gives is given once. */
export function labelledWarnings(parts: readonly Partial<Labelled<readonly string[]>>[]): string[] {
  const labelled = parts.flatMap(({ label, data = [] }) =>
    data.map((warning) => (parts.every((part) => part.data?.includes(warning)) ? warning : `in ${label}, ${warning}`)),
  );
  return [...new Set(labelled)];
}
