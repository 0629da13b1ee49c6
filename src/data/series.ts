// Finds the columns of a model's series and reads them as numbers.
import { counted, InputError } from "../diagnostics/index.js";
import { isGap, isList } from "./cells.js";
import { readNumbers } from "./numbers/column.js";
import { toTable } from "./forms.js";
import type { DataOptions } from "./options.js";
import { firstIndex } from "./sequence.js";
import { type LazyTable, missingColumn, type Table } from "./table.js";

export interface SeriesRequest {
  readonly name: string;
  /** The length of a vector series; undefined for a scalar one. */
  readonly size: number | undefined;
  /** The columns named after `from`. */
  readonly columns?: readonly string[];
  /** Whether an absent column is read as gaps. */
  readonly optional?: boolean;
  /** Whether a cell such as `<0.5` is read as its number, and noted in `signs`. */
  readonly censored?: boolean;
}

export interface Series {
  /** Row-major, with NaN for gaps. */
  values: Float64Array;
  /** A label for each element, for messages. */
  columns: string[];
  /** By the place in `values`. */
  signs?: Map<number, "<" | ">">;
}

export function readSeries(given: Table, request: SeriesRequest, options: DataOptions = {}): Series {
  const table = toTable(given);
  const { name, size, optional } = request;
  const columns = columnsOf(table, request);
  const absent = columns.find((column) => !table.has(column));

  const namedColumnsFound = request.columns !== undefined && absent === undefined;
  if (size !== undefined && table.has(name) && !namedColumnsFound) {
    const first = firstValue(table, name);
    // A column with no arrays in it holds the rows only if it is all gaps, or a row is a single number.
    const couldHoldRows = first === undefined || (size === 1 && !request.columns);
    if (isList(first) || (absent !== undefined && couldHoldRows)) return readRows(table, name, size, options);
  }
  if (absent !== undefined && !optional) {
    const others = table.names.filter((column) => column !== name && !columns.includes(column));
    throw missingColumn(table, absent, request.columns ? undefined : adviceOnColumns(name, size), others);
  }

  const width = columns.length;
  const signs = request.censored ? new Map<number, "<" | ">">() : undefined;
  function numbersIn(column: string, element: number): Float64Array {
    const cells = table.column(column);
    const unsigned = (row: number) => {
      const cell = cells(row);
      const [, sign, rest] = (typeof cell === "string" && /^\s*([<≤>≥])=?\s*(.*\d.*)$/.exec(cell)) || [];
      if (sign) signs?.set(row * width + element, "<≤".includes(sign) ? "<" : ">");
      return rest ?? cell;
    };
    return readNumbers(table, column, signs ? unsigned : cells, options);
  }
  if (width === 1 && absent === undefined) return { values: numbersIn(columns[0], 0), columns, signs };
  const values = new Float64Array(table.rows * width).fill(NaN);
  columns.forEach((column, element) => {
    if (!table.has(column)) return;
    const read = numbersIn(column, element);
    for (let row = 0; row < table.rows; row++) values[row * width + element] = read[row];
  });
  return { values, columns, signs };
}

/** One column for each element: those the model names, or else the spelling of which the table has the most. */
export function columnsOf(table: Table, { name, size, columns }: SeriesRequest): string[] {
  if (columns && columns.length !== (size ?? 1)) {
    throw new InputError({
      code: "column-count",
      message: `'${name}' has ${counted(size ?? 1, "element")}, but is read from ${counted(columns.length, "column")}`,
      hint: "name one column for each element",
    });
  }
  if (columns) return [...columns];
  if (size === undefined) return [name];
  const spellings = [numbered(size, name), numbered(size, `${name}[`, "]"), numbered(size, `${name}_`)];
  const found = spellings.map((spelling) => spelling.filter((column) => table.has(column)).length);
  return spellings[found.indexOf(Math.max(...found))];
}

function numbered(size: number, prefix: string, suffix = ""): string[] {
  return Array.from({ length: size }, (_, index) => `${prefix}${index + 1}${suffix}`);
}

function adviceOnColumns(name: string, size: number | undefined): string {
  if (size === undefined) return `To read another column, add from "COLUMN" where the model declares '${name}'.`;
  return `The vector '${name}' reads ${counted(size, "column")} (${name}1, ${name}[1] or ${name}_1, and so on), or those named after 'from'.`;
}

function firstValue(table: LazyTable, name: string): unknown {
  const cells = table.column(name);
  const row = firstIndex(table.rows, (one) => !isGap(cells(one)));
  return row === undefined ? undefined : cells(row);
}

/** Reads a single column whose cells are whole rows of the series. */
function readRows(table: LazyTable, name: string, size: number, options: DataOptions): Series {
  const cells = table.column(name);
  const rows = Array.from({ length: table.rows }, (_, row) => {
    const cell = cells(row);
    if (isGap(cell)) return undefined;
    const list = isList(cell) ? cell : [cell];
    // A matrix comes as a list of its rows.
    const elements = isList(list[0]) ? Array.from(list).flat() : list;
    if (elements.length === size) return elements;
    throw new InputError({
      code: "row-size",
      message: `${table.place(row, name)} has ${counted(elements.length, "value")}, but '${name}' needs ${size}`,
      hint: "write null for each element that is missing",
    });
  });
  const columns = numbered(size, `${name}[`, "]");
  const values = new Float64Array(table.rows * size);
  columns.forEach((column, element) => {
    const read = readNumbers(table, column, (row) => rows[row]?.[element], options);
    for (let row = 0; row < table.rows; row++) values[row * size + element] = read[row];
  });
  return { values, columns };
}

/** Names match in any case, but a model that has both `x` and `X` must not read one column for the two. */
export function refuseSharedColumns(table: LazyTable, names: readonly string[]): void {
  const readers = new Map<string, string>();
  for (const name of names.filter((one) => table.has(one))) {
    const column = table.spelling(name);
    const other = readers.get(column) ?? name;
    readers.set(column, name);
    if (other === name) continue;
    const message = `${table.file ?? "the data"} has one column, '${column}', for both '${other}' and '${name}'`;
    throw new InputError({ code: "missing-column", message, hint: "give each a column of exactly its name" });
  }
}
