// Finds the columns of a model's series and reads them as numbers.
import { counted, InputError } from "../diagnostics/index.js";
import { COMMA_NUMBER, isGap, isList, shown, toNumber } from "./cells.js";
import { missingColumn, place, type Table } from "./table.js";

export interface SeriesRequest {
  readonly name: string;
  /** The length of a vector series; undefined for a scalar one. */
  readonly size: number | undefined;
  /** The columns named after `from`. */
  readonly columns?: readonly string[];
  /** Whether an absent column is read as gaps. */
  readonly optional?: boolean;
}

export interface Series {
  /** Row-major, with NaN for gaps. */
  values: Float64Array;
  /** A label for each element, for messages. */
  columns: string[];
}

export function readSeries(table: Table, request: SeriesRequest): Series {
  const { name, size, optional } = request;
  const columns = likeliestColumns(table, request);
  const absent = columns.find((column) => !table.has(column));

  const namedColumnsFound = request.columns !== undefined && absent === undefined;
  if (size !== undefined && table.has(name) && !namedColumnsFound) {
    const cells = table.cells(name);
    const first = firstValue(cells);
    // A column with no arrays in it holds the rows only if it is all gaps, or a row is a single number.
    const couldHoldRows = first === undefined || (size === 1 && !request.columns);
    if (isList(first) || (absent !== undefined && couldHoldRows)) return readRows(table, name, cells, size);
  }
  if (absent !== undefined && !optional) {
    const others = table.names.filter((column) => column !== name && !columns.includes(column));
    throw missingColumn(table, absent, request.columns ? undefined : adviceOnColumns(name, size), others);
  }

  const width = columns.length;
  const values = new Float64Array(table.rows * width).fill(NaN);
  columns.forEach((column, element) => {
    if (!table.has(column)) return;
    const cells = table.cells(column);
    for (let row = 0; row < table.rows; row++) values[row * width + element] = readCell(table, cells[row], row, column);
  });
  return { values, columns };
}

/** One column for each element: those the model names, or else the spelling of which the table has the most. */
function likeliestColumns(table: Table, { name, size, columns }: SeriesRequest): string[] {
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

function firstValue(cells: ArrayLike<unknown>): unknown {
  for (let row = 0; row < cells.length; row++) if (!isGap(cells[row])) return cells[row];
  return undefined;
}

/** Reads a single column whose cells are whole rows of the series. */
function readRows(table: Table, name: string, cells: ArrayLike<unknown>, size: number): Series {
  const columns = numbered(size, `${name}[`, "]");
  const values = new Float64Array(table.rows * size).fill(NaN);
  for (let row = 0; row < table.rows; row++) {
    const cell = cells[row];
    if (isGap(cell)) continue;
    const list = isList(cell) ? cell : [cell];
    // A matrix comes as a list of its rows.
    const elements = isList(list[0]) ? Array.from(list).flat() : list;
    if (elements.length !== size) {
      throw new InputError({
        code: "row-size",
        message: `${place(row, name, table.file)} has ${counted(elements.length, "value")}, but '${name}' needs ${size}`,
        hint: "write null for each element that is missing",
      });
    }
    for (let i = 0; i < size; i++) values[row * size + i] = readCell(table, elements[i], row, columns[i]);
  }
  return { values, columns };
}

const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2}\.\d{3}$/;

function readCell(table: Table, cell: unknown, row: number, column: string): number {
  const value = toNumber(cell);
  const inDoubt = table.hasCommaNumbers && typeof cell === "string" && MAYBE_THOUSANDS.test(cell);
  if (value !== undefined && !inDoubt) return value;

  const fault = inDoubt ? "is ambiguous, since other numbers in the file have commas" : "is not a finite number";
  const separators = inDoubt || (typeof cell === "string" && COMMA_NUMBER.test(cell));
  throw new InputError({
    code: "bad-cell",
    message: `${place(row, column, table.file)}: ${shown(cell)} ${fault}`,
    hint: separators
      ? "write numbers with a decimal point and no thousands separators"
      : "write one number in each cell; for a gap, leave it blank or write NA",
  });
}
