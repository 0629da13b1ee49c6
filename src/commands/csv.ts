// Series as CSV: a row for each time, and a column for each element.
import type { Model, Series, SeriesSummary, SimulateResult, Total } from "../api/index.js";
import { csvLines, type LazySeries, type Sequence } from "../api/shell.js";
import { elementNames, flatten, shapeOf } from "../api/results/elements.js";
import { mapParts } from "../api/results/series.js";

interface Timed {
  readonly time: Sequence<string | number>;
  readonly timeColumn?: string;
}

export interface Column {
  readonly name: string;
  cell(row: number): string | number | null;
}

const PARTS = ["mean", "sd", "lower", "upper"] as const;

/** `x.mean`, `x.sd`, `x.lower` and `x.upper` for each element of each series, and any probabilities and path. */
export function summaryColumns(summaries: Readonly<Record<string, SeriesSummary<LazySeries>>>, suffix = ""): Column[] {
  return Object.entries(summaries).flatMap(([name, summary]) => {
    const parts = PARTS.map((part) => elementReader(summary[part]));
    const own = elementNames(name, shapeOf(summary.mean.at(0) ?? null)).flatMap((element, i) =>
      PARTS.map((part, p) => ({ name: `${element}${suffix}.${part}`, cell: (row: number) => parts[p](row, i) })),
    );
    const { probabilities, path } = summary;
    const more = {
      ...(probabilities && { [`${name}${suffix}.probabilities`]: probabilities }),
      ...(path && { [`${name}${suffix}.path`]: path }),
    };
    return [...own, ...seriesColumns(more, "")];
  });
}

export function seriesColumns(named: Readonly<Record<string, LazySeries>>, suffix: string): Column[] {
  return Object.entries(named).flatMap(([name, series]) => {
    const read = elementReader(series);
    const elements = elementNames(name, shapeOf(series.at(0) ?? null));
    return elements.map((element, i) => ({ name: element + suffix, cell: (row: number) => read(row, i) }));
  });
}

/** The time, and then the columns. */
export function csvOf(result: Timed, columns: readonly Column[]): Iterable<string> {
  return write([timeColumn(result), ...columns], result);
}

/** Makes each row of the series once, however many of its elements are read. */
function elementReader(series: LazySeries): (row: number, element: number) => number | null {
  if (!Array.isArray(series.at(0))) return (row) => series.at(row) as number | null;
  let last = { row: -1, elements: [] as (number | null)[] };
  return (row, element) => {
    if (row !== last.row) last = { row, elements: flatten(series.at(row) ?? null) };
    return last.elements[element];
  };
}

/** Observed series and inputs go under the names that the model reads, so that the file serves as its data. */
export function simulationCsv(result: SimulateResult, model: Model): Iterable<string> {
  const read = new Set([...model.observed, ...model.inputs].map(({ name }) => name));
  const entries = Object.entries(result.series);

  const time = timeColumn(result);
  const data = new Map([[time.name, time]]);
  // The reader looks for `y1` before `y[1]`, so no other series may take that name either.
  const taken = new Set([time.name]);
  for (const [name, series] of entries.filter(([name]) => read.has(name))) {
    // A matrix is read as one long vector.
    const shape = Array.isArray(series[0]) ? [flatten(series[0]).length] : [];
    const names = Object.hasOwn(result.columns, name) ? result.columns[name] : elementNames(name, shape);
    names.forEach((column, i) => {
      data.set(column, columnOf(column, series, i));
      taken.add(column);
      if (shape.length > 0) taken.add(`${name}${i + 1}`);
    });
  }
  const hidden = entries
    .filter(([name]) => !read.has(name))
    .flatMap(([name, series]) =>
      elementNames(name, shapeOf(series[0])).map((column, i) =>
        columnOf(taken.has(column) ? `state.${column}` : column, series, i),
      ),
    );
  return write([...data.values(), ...hidden], result);
}

function timeColumn({ time, timeColumn: name = "t" }: Timed): Column {
  return { name, cell: (row) => time.at(row) ?? null };
}

/** `element` counts along the rows of a matrix. */
function columnOf(name: string, series: Series, element: number): Column {
  const read = elementReader(series);
  return { name, cell: (row) => read(row, element) };
}

function write(columns: readonly Column[], { time }: Timed): Iterable<string> {
  function* rows() {
    for (let row = 0; row < time.length; row++) yield columns.map((column) => column.cell(row));
  }
  const header = columns.map(({ name }) => name);
  return csvLines(header, rows());
}

/** `x.q10` and `x.q90` for each element of each series, where `shares` are 0.1 and 0.9. */
export function quantileColumns(
  summaries: Readonly<Record<string, SeriesSummary<LazySeries>>>,
  shares: readonly number[] = [],
): Column[] {
  return Object.entries(summaries).flatMap(([name, { mean, quantiles }]) => {
    if (!quantiles) return [];
    const read = elementReader(quantiles);
    const elements = elementNames(name, shapeOf(mean.at(0) ?? null));
    return elements.flatMap((element, i) =>
      shares.map((share, k) => ({
        name: `${element}.q${Number((100 * share).toPrecision(12))}`,
        cell: (row: number) => read(row, k * elements.length + i),
      })),
    );
  });
}

/** `cov(a,b)` for each pair of elements. */
export function covarianceColumns({
  covariance,
  covarianceNames: names = [],
}: {
  covariance?: LazySeries;
  covarianceNames?: readonly string[];
}): Column[] {
  if (!covariance) return [];
  const read = elementReader(covariance);
  return names.flatMap((one, i) =>
    names.slice(i).map((other, j) => ({
      name: `cov(${one},${other})`,
      cell: (row: number) => read(row, i * names.length + i + j),
    })),
  );
}

/** A total stands in the last row, where its sum is complete. */
export function totalColumns({
  total = {},
  time,
}: Timed & { readonly total?: Readonly<Record<string, Total>> }): Column[] {
  const asRows = Object.entries(total).map(([name, one]) => [name, mapParts(one, (part) => [part])] as const);
  return summaryColumns(Object.fromEntries(asRows), ".total").map(({ name, cell }) => ({
    name,
    cell: (row) => (row === time.length - 1 ? cell(0) : null),
  }));
}

/** `y.path1`, `y.path2` and so on. */
export function pathColumns(paths: Readonly<Record<string, Series[]>> = {}): Column[] {
  return Object.entries(paths).flatMap(([name, all]) =>
    all.flatMap((path, k) => seriesColumns({ [name]: path }, `.path${k + 1}`)),
  );
}
