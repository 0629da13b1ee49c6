// Named columns of raw cells, and the forms in which library users pass them.
import { counted, didYouMean, InputError, quoted } from "../diagnostics/index.js";
import { isList, shown } from "./cells.js";

type Scalar = number | bigint | boolean | string | Date | null | undefined;
type Cell = Scalar | ArrayLike<Scalar>;

/** Columns by name, an array of row objects, or a table. null, undefined and NaN are gaps. */
export type DataInput = Table | Readonly<Record<string, ArrayLike<Cell>>> | readonly object[];

/** Cells stay as they were given until their column is asked for, so an unused column can hold anything. */
export interface Table {
  readonly rows: number;
  readonly names: readonly string[];
  /** The file that the table came from, for messages. */
  readonly file?: string;
  /** Whether the file writes some number with a comma, which puts the meaning of `1.234` in doubt. */
  readonly hasCommaNumbers?: boolean;
  has(name: string): boolean;
  /** Throws unless exactly one column has this name. */
  cells(name: string): ArrayLike<unknown>;
}

type Layout = Omit<Table, "has" | "cells">;

// A class, so that a table cannot be confused with data whose columns are called `rows` and `names`.
export class LazyTable implements Table {
  readonly rows: number;
  readonly names: readonly string[];
  readonly file?: string;
  readonly hasCommaNumbers?: boolean;
  private readonly indexOf: ReadonlyMap<string, number>;
  private readonly cellsAt: (index: number) => ArrayLike<unknown>;

  constructor(layout: Layout, cellsAt: (index: number) => ArrayLike<unknown>) {
    this.rows = layout.rows;
    this.names = layout.names;
    this.file = layout.file;
    this.hasCommaNumbers = layout.hasCommaNumbers;
    this.indexOf = new Map(layout.names.map((name, index) => [name, index]));
    this.cellsAt = cellsAt;
  }

  has(name: string): boolean {
    return this.indexOf.has(name);
  }

  cells(name: string): ArrayLike<unknown> {
    const index = this.indexOf.get(name);
    if (index === undefined) throw missingColumn(this, name);
    if (this.names.indexOf(name) !== index) {
      throw new InputError({
        code: "duplicate-column",
        message: `${this.file ?? "the data"} has more than one column called '${name}'`,
        hint: "rename or remove all but one",
      });
    }
    return this.cellsAt(index);
  }
}

const MOST_NAMES_SHOWN = 20;

/** `candidates` are the names that might be a slip for `name`. */
export function missingColumn(table: Table, name: string, advice?: string, candidates = table.names): InputError {
  const { names, file = "the data" } = table;
  const rest = names.length - MOST_NAMES_SHOWN;
  const list = quoted(names.slice(0, MOST_NAMES_SHOWN)) + (rest > 0 ? ` (and ${rest} more)` : "");
  const present = names.length === 0 ? "it has no columns" : `it has ${list}`;
  return new InputError({
    code: "missing-column",
    message: `${file} has no column '${name}'; ${present}`,
    hint: [didYouMean(name, candidates), advice].filter(Boolean).join(" ") || undefined,
  });
}

/** "row 3, column 'flow' of nile.csv", for the row at a zero-based index. */
export function place(index: number, column: string | undefined, file?: string): string {
  return `row ${index + 1}${column === undefined ? "" : `, column '${column}'`}${file ? ` of ${file}` : ""}`;
}

export function toTable(input: DataInput): Table {
  return input instanceof LazyTable ? input : tableFromValue(input);
}

export function tableFromValue(value: unknown, file?: string): Table {
  if (Array.isArray(value)) return fromRows(value, file);
  if (isRecord(value)) return fromColumns(value, file);
  throw badForm(`${file ?? "the data"} must be a plain object of columns or an array of rows, not ${shown(value)}`);
}

function fromColumns(record: Record<string, unknown>, file?: string): Table {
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
  return new LazyTable({ rows, names, file }, (index) => columns[index]);
}

function fromRows(rows: readonly unknown[], file?: string): Table {
  const seen = new Set<string>();
  const records = Array.from(rows, (row, index) => {
    if (row === null || row === undefined) return {};
    if (!isRecord(row)) throw badForm(`${place(index, undefined, file)} must be an object, not ${shown(row)}`);
    for (const name of Object.keys(row)) seen.add(name);
    return row;
  });
  const names = [...seen];
  return new LazyTable({ rows: rows.length, names, file }, (index) => {
    const name = names[index];
    return records.map((record) => (Object.hasOwn(record, name) ? record[name] : null));
  });
}

/** Excludes maps, promises and the like, whose contents `Object.keys` would not see. */
function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function badForm(message: string): InputError {
  const hint = 'write columns as {"flow": [1120, null]}, or rows as [{"flow": 1120}, {"flow": null}]';
  return new InputError({ code: "data-form", message, hint });
}
