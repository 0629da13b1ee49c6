// Named columns of raw cells.
import { didYouMean, InputError, quoted } from "../diagnostics/index.js";
import { isGarbled, ON_ENCODING } from "./cells.js";
import type { Conventions } from "./conventions.js";
import { firstIndex } from "./sequence.js";

/** Cells stay as they were given until their column is asked for, so an unused column can hold anything. */
export interface Table {
  readonly rows: number;
  readonly names: readonly string[];
  /** The file that the table came from, for messages. */
  readonly file?: string;
  /** A name that no column has exactly also matches one in another case, or with other spacing. */
  has(name: string): boolean;
  /** Throws unless exactly one column has this name. */
  cells(name: string): ArrayLike<unknown>;
}

/** The cell at each row of one column. */
export type Cells = (row: number) => unknown;

/** Times are text. */
export type ColumnType = "text" | "integer" | "other";

export interface TableSource {
  readonly rows: number;
  readonly names: readonly string[];
  readonly file?: string;
  readonly delimiter?: string;
  /** The rows of a file that have nothing in them, and may be either gaps or spacing. */
  readonly blankRows?: readonly number[];
  readonly warnings?: readonly string[];
  /** The names in any further rows of the header, by which a column can be read too. */
  readonly otherNames?: readonly (readonly string[])[];
  /** The time zones that the file names, by column. */
  readonly zones?: Readonly<Record<string, string>>;
  /** For a part of a table: what was decided from the whole. */
  readonly conventions?: Conventions;
  /** Whether the option `where` has been applied. */
  readonly isPicked?: boolean;
  /** For a file that stores its types, and whose columns should not be opened to see what they hold. */
  readonly typeOf?: (index: number) => ColumnType;
  /** For a part of a table: where each row is in the whole. */
  readonly origin?: (row: number) => number;
  readonly columnAt: (index: number) => Cells;
  /** How a message names a row, if not by its number. */
  readonly rowName?: (row: number) => string;
}

/** Also without the apostrophe that keeps a spreadsheet from taking a name for a formula. */
export function folded(name: string): string {
  const plain = name.normalize("NFC").replace(/[\u200b\ufeff]|^'(?=\s*[=+\-@])/g, "");
  return plain.trim().replace(/\s+/g, " ").toLowerCase();
}

function indexesBy(names: readonly string[], key: (name: string) => string): Map<string, number[]> {
  const indexes = new Map<string, number[]>();
  for (const [index, name] of names.entries()) {
    const same = indexes.get(key(name)) ?? [];
    same.push(index);
    indexes.set(key(name), same);
  }
  return indexes;
}

// A class, so that a table cannot be confused with data whose columns are called `rows` and `names`.
export class LazyTable implements Table {
  readonly rows: number;
  readonly names: readonly string[];
  readonly file?: string;
  private readonly exact: ReadonlyMap<string, number[]>;
  private loose?: ReadonlyMap<string, number[]>;

  constructor(readonly source: TableSource) {
    this.rows = source.rows;
    this.names = source.names;
    this.file = source.file;
    this.exact = indexesBy(source.names, (name) => name);
  }

  /** The indexes of the columns that a name may mean. */
  matches(name: string): readonly number[] {
    const exact = this.exact.get(name);
    if (exact) return exact;
    this.loose ??= indexesBy(this.names, folded);
    const key = folded(name);
    const others = () => this.source.otherNames?.map((row) => indexesBy(row, folded).get(key)).find(Boolean);
    // A temperature `T` that is absent must not be read from the time `t`.
    return (this.loose.get(key) ?? others() ?? []).filter((index) => name !== "T" || this.names[index] !== "t");
  }

  has(name: string): boolean {
    return this.matches(name).length > 0;
  }

  /** The name as the table spells it. */
  spelling(name: string): string {
    return this.names[this.matches(name)[0]] ?? name;
  }

  column(name: string): Cells {
    const matches = this.matches(name);
    if (matches.length === 0 || isGarbled(name)) throw missingColumn(this, name);
    if (matches.length === 1) return this.source.columnAt(matches[0]);
    throw new InputError({
      code: "duplicate-column",
      message: `${this.file ?? "the data"} has more than one column called '${name}'`,
      hint: "rename or remove all but one",
    });
  }

  cells(name: string): unknown[] {
    const cells = this.column(name);
    return Array.from({ length: this.rows }, (_, row) => cells(row));
  }

  mayHoldText(name: string): boolean {
    return (this.source.typeOf?.(this.matches(name)[0]) ?? "text") === "text";
  }

  mayHoldYears(name: string): boolean {
    return this.source.typeOf?.(this.matches(name)[0]) !== "other";
  }

  /** A look at a column that may never be read, so that one which cannot be decoded is no fault yet. */
  peek(name: string, row = 0): unknown {
    try {
      return this.column(name)(row);
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  }

  /** A table of the columns with these names. */
  keep(names: readonly string[]): LazyTable {
    const { otherNames, columnAt, typeOf } = this.source;
    const wanted = new Set(names);
    const kept = [...this.names.keys()].filter((index) => wanted.has(this.names[index]));
    return new LazyTable({
      ...this.source,
      names: kept.map((index) => this.names[index]),
      otherNames: otherNames?.map((row) => kept.map((index) => row[index] ?? "")),
      columnAt: (index) => columnAt(kept[index]),
      typeOf: typeOf && ((index) => typeOf(kept[index])),
    });
  }

  rowName(row: number): string {
    return this.source.rowName?.(row) ?? `row ${row + 1}`;
  }

  /** "row 3, column 'flow' of nile.csv", counting rows as the file does, however they have been arranged since. */
  place(row: number, column?: string): string {
    return placeOf(this.rowName(row), column === undefined ? undefined : this.spelling(column), this.file);
  }

  /** A table of the rows at these indexes. −1 makes a row of gaps, which `gapName` names. */
  select(indexes: ArrayLike<number>, gapName?: (row: number) => string): LazyTable {
    return new LazyTable({
      ...this.source,
      rows: indexes.length,
      blankRows: undefined,
      origin: (row) => this.source.origin?.(indexes[row]) ?? indexes[row],
      columnAt: (index) => {
        const cells = this.source.columnAt(index);
        return (row) => (indexes[row] < 0 ? null : cells(indexes[row]));
      },
      rowName: (row) => (indexes[row] < 0 && gapName ? gapName(row) : this.rowName(indexes[row])),
    });
  }
}

const MOST_NAMES_SHOWN = 20;

/** `candidates` are the names that might be a slip for `name`. */
export function missingColumn(table: LazyTable, name: string, advice?: string, candidates = table.names): InputError {
  const { names, file = "the data" } = table;
  const rest = names.length - MOST_NAMES_SHOWN;
  const list = quoted(names.slice(0, MOST_NAMES_SHOWN)) + (rest > 0 ? ` (and ${rest} more)` : "");
  const present = names.length === 0 ? "it has no columns" : `it has ${list}`;
  const isHeaderless = names.length > 0 && names.every((one) => /^[\d\s.,:/+-]*$/.test(one));
  const onHeader = isHeaderless ? "add a first line that names the columns" : lowerHeader(table, name);
  const hints = onHeader ? [onHeader] : [didYouMean(name, candidates), names.some(isGarbled) ? ON_ENCODING : advice];
  return new InputError({
    code: "missing-column",
    message: `${file} has no column '${name}'; ${present}`,
    hint: hints.filter(Boolean).join(" ") || undefined,
  });
}

const ROWS_SEARCHED_FOR_HEADER = 50;

/** Advice, if the name stands in one of the first rows: a title was then taken for the header. */
function lowerHeader(table: LazyTable, name: string): string | undefined {
  const columns = table.names.map((_, index) => table.source.columnAt(index));
  const isName = (cell: unknown) => typeof cell === "string" && folded(cell) === folded(name);
  const rows = table.source.typeOf ? 0 : Math.min(table.rows, ROWS_SEARCHED_FOR_HEADER);
  const row = firstIndex(rows, (one) => columns.some((cells) => isName(cells(one))));
  return row === undefined
    ? undefined
    : `if ${table.rowName(row)} is the header, put a blank line before it, or remove what is above`;
}

/** "row 3, column 'flow' of nile.csv", for the row at a zero-based index. */
export function place(index: number, column: string | undefined, file?: string): string {
  return placeOf(`row ${index + 1}`, column, file);
}

function placeOf(row: string, column: string | undefined, file?: string): string {
  return `${row}${column === undefined ? "" : `, column '${column}'`}${file ? ` of ${file}` : ""}`;
}
