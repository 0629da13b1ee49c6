// Reads the cells of a column as numbers and gaps, and explains any that is neither.
import { InputError } from "../../diagnostics/index.js";
import { garbled, isDecimal, isGap, isGarbled, shown } from "../cells.js";
import type { DataOptions, DecimalMark } from "../options.js";
import type { Cells, LazyTable } from "../table.js";
import { findDecimalMark } from "./decimal-mark.js";
import { CURRENCY, looksLikeNumber, markShownBy, parseNumber, withoutFlag } from "./parse.js";

/** A finite number for each row, or NaN for a gap. `column` names the cells in messages. */
export function readNumbers(table: LazyTable, column: string, given: Cells, options: DataOptions): Float64Array {
  const cells = withoutMissing(given, options);
  const values =
    (options.decimal === "comma" ? undefined : plainNumbers(cells, table.rows)) ??
    writtenNumbers(table, column, cells, options.decimal ?? findDecimalMark(table, column, cells));
  const isSentinel = sentinelTest(options);
  return isSentinel ? values.map((value) => (isSentinel(value) ? Number.NaN : value)) : values;
}

export function withoutMissing(cells: Cells, { missing = [] }: DataOptions): Cells {
  const spellings = new Set(missing.map((one) => String(one).trim()));
  if (spellings.size === 0) return cells;
  return (row) => {
    const cell = cells(row);
    return spellings.has(typeof cell === "string" ? cell.trim() : String(cell)) ? null : cell;
  };
}

/** Whether a number is one of the `missing`, which may have been stored in single precision. */
export function sentinelTest({ missing = [], decimal = "point" }: DataOptions) {
  const numbers = missing.flatMap((one) => (typeof one === "number" ? one : (parseNumber(one.trim(), decimal) ?? [])));
  const sentinels = new Set([...numbers, ...numbers.map(Math.fround)]);
  return sentinels.size === 0 ? undefined : (value: number) => sentinels.has(value);
}

/** In one pass, if every cell is as a program writes it and leaves no doubt of the decimal mark. */
function plainNumbers(cells: Cells, rows: number): Float64Array | undefined {
  const values = new Float64Array(rows);
  let mark: ReturnType<typeof markShownBy>;
  for (let row = 0; row < rows; row++) {
    const cell = cells(row);
    if (typeof cell === "string" && isDecimal(cell)) {
      if (mark !== "point" && cell.includes(".")) mark = markShownBy(cell);
    } else if (typeof cell !== "number" && !isGap(cell)) return undefined;
    values[row] = cell === "" || cell === null ? Number.NaN : Number(cell);
    if (Math.abs(values[row]) === Infinity) return undefined;
  }
  return mark === "either" ? undefined : values;
}

function writtenNumbers(table: LazyTable, column: string, cells: Cells, mark: DecimalMark): Float64Array {
  let currency: string | undefined;
  return new Float64Array(table.rows).map((_, row) => {
    const cell = cells(row);
    const value = toNumber(cell, mark);
    if (value === undefined || Math.abs(value) === Infinity) throw badCell(table.place(row, column), cell, row, mark);
    const sign = typeof cell === "string" ? CURRENCY.exec(cell)?.[0] : undefined;
    currency ??= sign;
    if (sign === undefined || sign === currency) return value;
    const message = `${table.place(row, column)}: ${shown(cell)} is in ${sign}, but earlier rows are in ${currency}`;
    throw new InputError({ code: "bad-cell", message, hint: "convert the column to one currency" });
  });
}

function toNumber(cell: unknown, mark: DecimalMark): number | undefined {
  if (typeof cell === "number") return cell;
  if (typeof cell === "boolean" || typeof cell === "bigint") return Number(cell);
  if (typeof cell !== "string") return isGap(cell) ? Number.NaN : undefined;
  const text = cell.trim();
  const value = parseNumber(text, mark) ?? (isGap(text) ? Number.NaN : parseNumber(withoutFlag(text), mark));
  if (value !== undefined) return value;
  if (/^(true|false)$/i.test(text)) return Number(text.toLowerCase() === "true");
  return withoutFlag(text) === ":" ? Number.NaN : undefined;
}

function badCell(place: string, cell: unknown, row: number, mark: DecimalMark): InputError {
  if (isGarbled(cell)) return garbled(place, cell);
  const message = `${place}: ${shown(cell)} is not a finite number`;
  const hint = typeof cell === "string" ? adviceOn(cell.trim(), row, mark) : undefined;
  return new InputError({
    code: "bad-cell",
    message,
    hint: hint ?? "write one number in each cell, or leave it blank",
  });
}

function adviceOn(text: string, row: number, mark: DecimalMark): string | undefined {
  const asGap = `if it marks a gap, pass --missing=${shown(text)} (the option 'missing')`;
  if (/^[-–—]+$/.test(text)) return `a dash may mean zero or a gap: write 0 for zero; ${asGap}`;
  if (/^#[A-Z/0]+[!?]$/.test(text)) return `this is a spreadsheet's error: correct the formula; ${asGap}`;
  if (/^[<≤>≥].*\d/.test(text))
    return "for readings beyond a limit, write the law as in 'censored(normal(m, s), lower: 0.5)'";
  if (/^\(.*\d.*\)$/.test(text)) return "brackets may mean a negative number or a footnote: write a minus sign instead";
  if (/\d\s*%$/.test(text)) return "5% may stand for 5 or for 0.05: format the column as plain numbers";
  if (looksLikeNumber(text) && parseNumber(text, mark) === undefined) return `the decimal mark is set to '${mark}'`;
  if (/\d|^[+-]?inf/i.test(text)) return undefined;
  return row === 0 ? `if this row holds units or a second header, remove it; ${asGap}` : asGap;
}
