// Picks rows of a table, and splits it into a series for each value of some columns.
import { InputError, quoted } from "../diagnostics/index.js";
import { demand, type Option } from "../schema/index.js";
import { garbled, isGarbled, shown } from "./cells.js";
import { conventionsOf, withFileCalendar } from "./conventions.js";
import { type DataInput, toTable } from "./forms.js";
import { DATA_OPTIONS, type DataOptions } from "./options.js";
import { type PlainTable, plainRows } from "./plain.js";
import { LazyTable } from "./table.js";
import { rowIndexes } from "./time/order.js";
import { timeCandidates, type Wants } from "./time/candidates.js";
import { withoutBlankRows } from "./time/timeline.js";

export interface Split {
  /** As the table spells them. */
  readonly columns: readonly string[];
  /** The same as one name, as a key is the columns' values as one. */
  readonly column: string;
  /** In order of first appearance. */
  readonly keys: readonly string[];
  /** What is said of the whole file, and not again of each series. */
  readonly warnings: readonly string[];
  valuesOf(key: string): readonly string[];
  /** It has no rows if the key is absent. */
  part(key: string): PlainTable;
  /** Where its rows are in the whole table. A part does not say, so that it stays the same when other series change. */
  rowsOf(key: string): readonly number[];
}

/** The key columns are left out of the parts, lest they be taken for the time, unless the model reads them as inputs. */
export function splitBy(
  data: DataInput,
  by: string | readonly string[],
  options: DataOptions = {},
  wants: Wants = {},
): Split {
  // Each series' call checks them again, but they are used before that.
  for (const [name, option] of Object.entries<Option>(DATA_OPTIONS)) {
    const given = options[name as keyof DataOptions];
    if (given !== undefined) demand(name, option, given);
  }
  const whole = toTable(data);
  const columns = [...new Set([by].flat().map((name) => whole.spelling(name)))];
  const isInput = (name: string) => wants.inputs?.some((input) => whole.spelling(input) === name);
  const rest = whole.names.filter((name) => !columns.includes(name) || isInput(name));
  const kept = usedColumns(whole, options, wants).filter((name) => rest.includes(name));
  const table = withConventions(pickRows(whole, options, wants), kept, options, wants);
  const groups = groupRows(table, columns);
  const longest = [...groups.values()].reduce<number[]>((a, { rows }) => (rows.length > a.length ? rows : a), []);
  const part = plainRows(withFileCalendar(table.keep(kept), longest, options, wants));
  return {
    columns,
    column: keyOf(columns),
    keys: [...groups.keys()],
    warnings: whole.source.warnings ?? [],
    valuesOf: (key) => groups.get(key)?.values ?? [],
    rowsOf: (key) => groups.get(key)?.rows.map((row) => table.source.origin?.(row) ?? row) ?? [],
    part: (key) => part(groups.get(key)?.rows ?? []),
  };
}

/** All the rows. */
export function plainTable(data: DataInput, options: DataOptions = {}, wants: Wants = {}): PlainTable {
  const table = toTable(data);
  const used = options.where === undefined ? usedColumns(table, options, wants) : table.names;
  const plain = plainRows(withConventions(table, used, options, wants).keep(used))([...rowIndexes(table.rows)]);
  return { ...plain, blankRows: table.source.blankRows, isPicked: table.source.isPicked };
}

/** Those that the model reads, or that may be its time. Where it names one that is not there, any may be needed. */
function usedColumns(table: LazyTable, { time }: DataOptions, wants: Wants): readonly string[] {
  const read = [
    ...(wants.observed ?? []),
    ...(wants.inputs ?? []),
    ...(time === undefined || time === "none" ? [] : [time]),
  ];
  if (!wants.observed || !read.every((name) => table.has(name))) return table.names;
  const used = new Set([
    ...read.flatMap((name) => table.matches(name).map((index) => table.names[index])),
    ...timeCandidates(table, wants).columns,
  ]);
  return table.names.filter((name) => used.has(name));
}

function withConventions(table: LazyTable, columns: readonly string[], options: DataOptions, wants: Wants): LazyTable {
  return table.source.conventions
    ? table
    : new LazyTable({ ...table.source, conventions: conventionsOf(table, columns, options, wants) });
}

const MOST_VALUES_SHOWN = 10;

/** The rows that `where` asks for. If there may be none, a column that the table lacks asks for nothing. */
export function pickRows(given: LazyTable, options: DataOptions, wants: Wants = {}, mayBeNone = false): LazyTable {
  const asked = conditionsOf(options.where).filter(([name]) => !mayBeNone || given.has(name));
  if (asked.length === 0 || given.source.isPicked) return given;
  const table = withoutBlankRows(given);
  let rows = rowIndexes(table.rows);
  for (const [name, values] of asked) {
    const at = valueReader(table, name);
    const picked = rows.filter((row) => values.has(at(row)));
    if (picked.length === 0 && !mayBeNone) {
      const present = [...new Set(Array.from(rows, at))];
      const list =
        quoted(present.slice(0, MOST_VALUES_SHOWN)) + (present.length > MOST_VALUES_SHOWN ? ", and more" : "");
      const message = `no row of ${table.file ?? "the data"} that is asked for has ${quoted([...values], "or")} in column '${name}'`;
      throw new InputError({ code: "no-rows", message, hint: present.length > 0 ? `it has ${list}` : undefined });
    }
    rows = picked;
  }
  const { source } = withConventions(table, usedColumns(table, options, wants), options, wants).select(rows);
  return new LazyTable({ ...source, isPicked: true });
}

/** A column that is named twice may have either value. */
function conditionsOf(where: DataOptions["where"] = []): [string, Set<string>][] {
  const pairs = Array.isArray(where)
    ? where.map((text: string) => [text.slice(0, text.indexOf("=")).trim(), text.slice(text.indexOf("=") + 1)] as const)
    : Object.entries(where).flatMap(([name, values]) => [values].flat().map((value) => [name, value] as const));
  const conditions = new Map<string, Set<string>>();
  for (const [name, value] of pairs)
    conditions.set(name, (conditions.get(name) ?? new Set<string>()).add(nameIn(value)));
  return [...conditions];
}

/** The values of several columns as one key: a line of CSV. */
export function keyOf(values: readonly string[]): string {
  if (values.length === 1) return values[0];
  return values.map((value) => (/[",]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value)).join(",");
}

function groupRows(table: LazyTable, columns: readonly string[]) {
  const readers = columns.map((name) => valueReader(table, name));
  const blank = new Set(table.source.blankRows);
  const groups = new Map<string, { values: string[]; rows: number[] }>();
  const cells = columns.map((name) => table.column(name));
  let last: { cells: unknown[]; rows: number[] } | undefined;
  for (let row = 0; row < table.rows; row++) {
    if (blank.has(row)) continue;
    // The rows of a series mostly come together.
    if (last?.cells.every((cell, i) => cell === cells[i](row))) {
      last.rows.push(row);
      continue;
    }
    const values = readers.map((at) => at(row));
    if (values.includes("")) {
      const column = columns[values.indexOf("")];
      const cell = table.column(column)(row);
      const found = typeof cell === "object" && cell !== null ? shown(cell) : "blank";
      const message = `${table.place(row, column)} is ${found}, so the row belongs to no series`;
      throw new InputError({ code: "bad-key", message, hint: "give every row the name of its series" });
    }
    const group = groups.get(keyOf(values)) ?? { values, rows: [] };
    if (group.rows.push(row) === 1) groups.set(keyOf(values), group);
    last = { cells: cells.map((at) => at(row)), rows: group.rows };
  }
  return groups;
}

/** Refuses a cell that has lost what might tell its series from another. */
function valueReader(table: LazyTable, column: string): (row: number) => string {
  const cells = table.column(column);
  return (row) => {
    const cell = cells(row);
    if (isGarbled(cell)) throw garbled(table.place(row, column), cell);
    if (!Number.isInteger(cell) || Number.isSafeInteger(cell)) return nameIn(cell);
    const message = `${table.place(row, column)}: ${shown(cell)} has too many digits for a number to hold exactly`;
    throw new InputError({ code: "bad-key", message, hint: "give such names as text" });
  };
}

/** Empty if the cell names nothing. `NA` is a name like any other: it is Namibia's. Names that look the same are. */
function nameIn(cell: unknown): string {
  if (typeof cell === "string")
    return (
      /[^ -~]/.test(cell)
        ? cell
            .normalize("NFC")
            .replace(/\p{Zs}/gu, " ")
            .replace(/[\u200b\ufeff]/g, "")
        : cell
    ).trim();
  if (cell instanceof Date) return cell.toJSON()?.replace("T00:00:00.000Z", "") ?? "";
  const isScalar = typeof cell === "number" || typeof cell === "bigint" || typeof cell === "boolean";
  return isScalar && !Number.isNaN(cell) ? String(cell) : "";
}
