// Some rows of a table as JSON, which can be sent to another thread or machine.
import { isList } from "./cells.js";
import { LazyTable, type Table, type TableSource } from "./table.js";

/** JSON has no dates and no infinite numbers. Any other object is `{}`, since it is no data. */
type PlainCell = string | number | boolean | null | PlainCell[] | { readonly date?: string; readonly number?: string };

export interface PlainTable extends Pick<
  TableSource,
  "names" | "otherNames" | "file" | "delimiter" | "zones" | "conventions" | "isPicked" | "blankRows"
> {
  readonly rows: number;
  readonly columns: readonly PlainCell[][];
}

export function plainRows({ source }: LazyTable): (rows: readonly number[]) => PlainTable {
  const { names, otherNames, file, delimiter, zones, conventions } = source;
  const readers = names.map((_, index) => source.columnAt(index));
  return (rows) => {
    const columns = readers.map((cells) => rows.map((row) => toPlain(cells(row))));
    return { names, otherNames, file, delimiter, zones, conventions, isPicked: true, rows: rows.length, columns };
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

export function tableFromPlain(plain: PlainTable, rowName?: (row: number) => string): Table {
  return new LazyTable({ columnAt: (index) => (row) => fromPlain(plain.columns[index][row]), rowName, ...plain });
}
