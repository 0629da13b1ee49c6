// Gives each series a column, in a table that has the periods across its columns or names a series in each row.
import { textOf } from "./cells.js";
import { firstIndex } from "./sequence.js";
import { type Cells, folded, LazyTable } from "./table.js";
import { namesPart } from "./time/parts.js";
import { timeCandidates } from "./time/candidates.js";
import { formOf, monthNumber } from "./time/spellings.js";
import { withoutBlankRows } from "./time/timeline.js";

const VALUE = /^((obs|data)[ _]?)?(value|wert|valeur|valor)$/i;
const FEWEST_PERIODS = 3;

/** The table is left as it is unless it lacks some of the columns that are `wanted`. */
export function withSeriesAsColumns(table: LazyTable, wanted: readonly string[]): LazyTable {
  const absent = wanted.filter((name) => !table.has(name));
  if (absent.length === 0) return table;
  const long = lengthened(table) ?? table;
  return widened(long, absent) ?? long;
}

/** The period that a column's name spells, without what programs add, as in X2010 and "2010 [YR2010]". */
function periodIn(name: string): string | undefined {
  const text = name.replace(/^(?:X|Y|YR|F)(?=\d{4})| ?\[.*\]$|T00:00:00.000Z$/g, "").trim();
  return /^(1[6-9]|2[01])\d\d$/.test(text) || (/\d/.test(text) && formOf(text) !== undefined) ? text : undefined;
}

/** The columns whose names are periods, if there are several and they all differ. */
export function periodColumns(names: readonly string[]): number[] {
  const columns = names.flatMap((name, column) => (periodIn(name) === undefined ? [] : [column]));
  return columns.length >= FEWEST_PERIODS && new Set(columns.map((column) => names[column])).size === columns.length
    ? columns
    : [];
}

/** A row for each period of each row, with a column of the periods and a column `value`. */
function lengthened(given: LazyTable): LazyTable | undefined {
  const { names } = given;
  const those = (test: (name: string) => boolean) => names.flatMap((name, column) => (test(name) ? [column] : []));
  const hasYear = names.some((name) => namesPart(name, "year"));
  const layouts = [
    { name: "time", across: periodColumns(names), least: FEWEST_PERIODS },
    { name: "month", across: hasYear ? those((name) => monthNumber(name) > 0) : [], least: 12 },
    { name: "quarter", across: hasYear ? those((name) => /^q(tr)? ?[1-4]$/i.test(name)) : [], least: 4 },
  ];
  const layout = layouts.find(({ across, least }) => across.length >= least);
  if (!layout) return undefined;

  const { across } = layout;
  const table = withoutBlankRows(given);
  const { source } = table;
  const labels = those(() => true).filter((column) => !across.includes(column) && names[column] !== "");
  const periods = across.map((column) => periodIn(names[column]) ?? names[column]);
  const values = across.map(source.columnAt);
  const wide = (row: number) => Math.floor(row / across.length);
  const valueAt = (row: number) => values[row % across.length](wide(row));
  // A year that is not over leaves its last months blank, and they are still to come.
  let rows = table.rows * across.length;
  while (layout.name !== "time" && rows > 0 && textOf(valueAt(rows - 1)) === "") rows--;
  const marks = new Set(across.flatMap((column) => source.conventions?.marks[names[column]] ?? []));
  const mark = marks.size > 1 ? "mixed" : [...marks][0];
  return new LazyTable({
    rows,
    names: [layout.name, "value", ...labels.map((column) => names[column])],
    file: source.file,
    delimiter: source.delimiter,
    warnings: source.warnings,
    conventions: { marks: { value: mark }, notations: {} },
    columnAt(index): Cells {
      if (index < 2) return index === 0 ? (row) => periods[row % across.length] : valueAt;
      const cells = source.columnAt(labels[index - 2]);
      return (row) => cells(wide(row));
    },
    rowName: (row) => `${table.rowName(wide(row))} under '${names[across[row % across.length]]}'`,
  });
}

/** A column for each wanted name, where one column holds such names and another their values. */
function widened(table: LazyTable, wanted: readonly string[]): LazyTable | undefined {
  const value = table.names.find((name) => VALUE.test(name));
  if (value === undefined) return undefined;
  const indexOf = new Map(wanted.map((name, index) => [folded(name), index]));
  const seriesIn = (cells: Cells) => (row: number) => indexOf.get(folded(textOf(cells(row))));
  const others = table.names.filter((name) => name !== value && table.matches(name).length === 1);
  const key = others.find((name) => {
    const seriesAt = table.mayHoldText(name) ? seriesIn(table.column(name)) : undefined;
    return seriesAt && firstIndex(table.rows, (row) => seriesAt(row) !== undefined) !== undefined;
  });
  if (key === undefined) return undefined;

  // Rows at one time are merged. One series twice at a time makes two rows, which the calendar then refuses.
  const seriesAt = seriesIn(table.column(key));
  const times = timeCandidates(table, { observed: [key, value] })
    .columns.filter((name) => table.has(name))
    .map((name) => table.column(name));
  const merged: number[][] = [];
  const atTime = new Map<string, { rows: number[][]; counts: number[] }>();
  for (let row = 0; row < table.rows; row++) {
    const series = seriesAt(row);
    if (series === undefined) continue;
    const time = JSON.stringify(times.map((cells) => (cells(row) instanceof Date ? cells(row) : textOf(cells(row)))));
    const { rows, counts } = atTime.get(time) ?? { rows: [], counts: wanted.map(() => 0) };
    atTime.set(time, { rows, counts });
    if (counts[series] === rows.length) merged.push((rows[rows.length] = []));
    rows[counts[series]++][series] = row;
  }

  const found = wanted.flatMap((_, series) => (merged.some((rows) => series in rows) ? [series] : []));
  const { source } = table
    .select(merged.map((rows) => Object.values(rows)[0]))
    .keep(table.names.filter((name) => name !== value));
  const values = table.column(value);
  const { conventions } = source;
  const marks = Object.fromEntries(wanted.map((name) => [name, conventions?.marks[value]]));
  return new LazyTable({
    ...source,
    names: [...source.names, ...found.map((series) => wanted[series])],
    conventions: conventions && { ...conventions, marks: { ...conventions.marks, ...marks } },
    columnAt(index) {
      const series = found[index - source.names.length];
      return series === undefined
        ? source.columnAt(index)
        : (row) => (series in merged[row] ? values(merged[row][series]) : null);
    },
  });
}
