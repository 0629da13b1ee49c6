// Splits a table into a series for each value of a column, in a form that can be sent to another thread or machine.
import { InputError } from "../diagnostics/index.js";
import { garbled, isGarbled, isList, shown } from "./cells.js";
import { type Evidence, evidenceOfWholeTable } from "./decimal-mark.js";
import { type DataInput, toTable } from "./forms.js";
import { LazyTable, type Table } from "./table.js";

/** JSON has no dates and no infinite numbers. Any other object is `{}`, since it is no data. */
type PlainCell = string | number | boolean | null | PlainCell[] | { readonly date?: string; readonly number?: string };

/** Some rows of a table, as JSON. */
export interface PlainTable {
  readonly names: readonly string[];
  readonly file?: string;
  readonly delimiter?: string;
  readonly evidence: Evidence;
  readonly blankRows?: readonly number[];
  readonly rows: number;
  readonly columns: readonly PlainCell[][];
}

export interface Split {
  /** As the table spells it. */
  readonly column: string;
  /** In order of first appearance. */
  readonly keys: readonly string[];
  /** What is said of the whole file, and not again of each series. */
  readonly warnings: readonly string[];
  /** It has no rows if the key is absent. */
  part(key: string): PlainTable;
  /** Where its rows are in the whole table. A part does not say, so that it stays the same when other series change. */
  rowsOf(key: string): readonly number[];
}

/** The key column is left out of the parts, lest it be taken for the time, unless it is among those `needed`. */
export function splitBy(data: DataInput, by: string, needed: readonly string[] = []): Split {
  const table = toTable(data);
  const rowsByKey = groupRows(table, by);
  const column = table.spelling(by);
  const isNeeded = needed.some((name) => table.spelling(name) === column);
  const part = partsOf(table, isNeeded ? undefined : column);
  const warnings = table.source.warnings ?? [];
  const rowsOf = (key: string) => rowsByKey.get(key) ?? [];
  return { column, keys: [...rowsByKey.keys()], warnings, rowsOf, part: (key) => part(rowsOf(key)) };
}

/** For a table that serves every series alike. */
export function plainTable(data: DataInput): PlainTable {
  const table = toTable(data);
  const rows = Array.from({ length: table.rows }, (_, row) => row);
  return { ...partsOf(table)(rows), blankRows: table.source.blankRows };
}

function groupRows(table: LazyTable, by: string): Map<string, number[]> {
  const cells = table.column(by);
  const blank = new Set(table.source.blankRows);
  const rowsByKey = new Map<string, number[]>();
  for (let row = 0; row < table.rows; row++) {
    if (blank.has(row)) continue;
    const cell = cells(row);
    const key = keyOf(cell);
    if (key === "") {
      const found = typeof cell === "object" && cell !== null ? shown(cell) : "blank";
      const message = `${table.place(row, by)} is ${found}, so the row belongs to no series`;
      throw new InputError({ code: "bad-key", message, hint: "give every row the name of its series" });
    }
    const rows = rowsByKey.get(key);
    // Two names that differ only in such bytes would become one series.
    if (!rows && isGarbled(key)) throw garbled(table.place(row, by), key);
    if (rows) rows.push(row);
    else rowsByKey.set(key, [row]);
  }
  return rowsByKey;
}

/** Empty if the cell names nothing. `NA` is a name like any other: it is Namibia's. */
function keyOf(cell: unknown): string {
  if (typeof cell === "string") return cell.trim();
  if (cell instanceof Date) return Number.isNaN(cell.getTime()) ? "" : cell.toISOString().replace("T00:00:00.000Z", "");
  const isScalar = typeof cell === "number" || typeof cell === "bigint" || typeof cell === "boolean";
  return isScalar && !Number.isNaN(cell) ? String(cell) : "";
}

function partsOf(table: LazyTable, without?: string): (rows: readonly number[]) => PlainTable {
  const kept = [...table.names.keys()].filter((index) => table.names[index] !== without);
  const names = kept.map((index) => table.names[index]);
  const readers = kept.map((index) => table.source.columnAt(index));
  // A series that has only `1.234` must know that another has `5,6`.
  const evidence = evidenceOfWholeTable(readers, table.rows);
  const { file, delimiter } = table.source;
  return (rows) => {
    const columns = readers.map((cells) => rows.map((row) => toPlain(cells(row))));
    return { names, file, delimiter, evidence, rows: rows.length, columns };
  };
}

function toPlain(cell: unknown): PlainCell {
  if (typeof cell === "string" || typeof cell === "boolean") return cell;
  if (typeof cell === "bigint") return toPlain(Number(cell));
  if (typeof cell === "number") return Number.isFinite(cell) ? cell : { number: String(cell) };
  if (cell === null || cell === undefined) return null;
  if (cell instanceof Date) return { date: String(cell.getTime()) };
  return isList(cell) ? Array.from(cell, toPlain) : {};
}

function fromPlain(cell: PlainCell): unknown {
  if (typeof cell !== "object" || cell === null) return cell;
  if (Array.isArray(cell)) return cell.map(fromPlain);
  if (cell.date !== undefined) return new Date(Number(cell.date));
  return cell.number === undefined ? cell : Number(cell.number);
}

export function tableFromPlain({ columns, ...rest }: PlainTable, rowName?: (row: number) => string): Table {
  return new LazyTable({ ...rest, columnAt: (index) => (row) => fromPlain(columns[index][row]), rowName });
}
