// The forms in which library users and JSON files give a table.
import { counted, InputError } from "../diagnostics/index.js";
import { isList, isRecord, shown } from "./cells.js";
import { LazyTable, place, type Table } from "./table.js";

type Scalar = number | bigint | boolean | string | Date | null | undefined;
type Cell = Scalar | ArrayLike<Cell>;

/** Columns by name, an array of row objects, or a table. null, undefined and NaN are gaps. */
export type DataInput = Table | Readonly<Record<string, ArrayLike<Cell>>> | readonly object[];

export function toTable(input: DataInput): LazyTable {
  return input instanceof LazyTable ? input : tableFromValue(input);
}

export function tableFromValue(value: unknown, file?: string): LazyTable {
  if (Array.isArray(value)) return fromRows(value, file);
  if (isRecord(value)) return fromColumns(value, file);
  throw badForm(`${file ?? "the data"} must be a plain object of columns or an array of rows, not ${shown(value)}`);
}

function fromColumns(record: Record<string, unknown>, file?: string): LazyTable {
  const names = Object.keys(record);
  const columns = names.map((name) => {
    const column = record[name];
    if (!isList(column)) throw badForm(`column '${name}' must be an array, not ${shown(column)}`);
    return column;
  });
  const rows = columns[0]?.length ?? 0;
  const ragged = columns.findIndex((column) => column.length !== rows);
  if (ragged >= 0) {
    throw new InputError({
      code: "ragged-columns",
      message: `column '${names[ragged]}' has ${counted(columns[ragged].length, "row")}, but '${names[0]}' has ${rows}`,
      hint: "give every column the same length, with null for a gap",
    });
  }
  return new LazyTable({ rows, names, file, columnAt: (index) => (row) => columns[index][row] });
}

function fromRows(rows: readonly unknown[], file?: string): LazyTable {
  const seen = new Set<string>();
  const records = Array.from(rows, (row, index): Record<string, unknown> => {
    if (row === null || row === undefined) return {};
    if (!isRecord(row)) throw badForm(`${place(index, undefined, file)} must be an object, not ${shown(row)}`);
    for (const name of Object.keys(row)) seen.add(name);
    return row;
  });
  const columns = spellingsOf(seen, records);
  const columnAt = (index: number) => (row: number) => {
    for (const name of columns[index]) if (Object.hasOwn(records[row], name)) return records[row][name];
    return null;
  };
  return new LazyTable({ rows: rows.length, names: columns.map(([name]) => name), file, columnAt });
}

/** The keys of each column. Those that differ only in case or outer spaces are one, unless some row has two of them. */
function spellingsOf(keys: Iterable<string>, records: readonly object[]): string[][] {
  const alike = new Map<string, string[]>();
  for (const key of keys) {
    const plain = key.trim().toLowerCase();
    alike.set(plain, [...(alike.get(plain) ?? []), key]);
  }
  const areDistinct = (names: readonly string[]) =>
    names.length > 1 && records.some((row) => names.filter((name) => Object.hasOwn(row, name)).length > 1);
  return [...alike.values()].flatMap((names) => (areDistinct(names) ? names.map((name) => [name]) : [names]));
}

function badForm(message: string): InputError {
  const hint = 'write columns as {"flow": [1120, null]}, or rows as [{"flow": 1120}, {"flow": null}]';
  return new InputError({ code: "data-form", message, hint });
}
