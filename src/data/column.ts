// Reads the cells of a column as numbers and gaps, and explains any that is neither.
import { InputError } from "../diagnostics/index.js";
import { garbled, isGap, isGarbled, shown } from "./cells.js";
import { findDecimalMark } from "./decimal-mark.js";
import { CURRENCY, looksLikeNumber, parseNumber } from "./numbers.js";
import type { DataOptions, DecimalMark } from "./options.js";
import type { Cells, LazyTable } from "./table.js";

/** Gives a finite number for each row, or NaN for a gap. `column` names the cells in messages. */
export function numberReader(table: LazyTable, column: string, given: Cells, options: DataOptions) {
  const spellings = new Set(options.missing?.map((one) => String(one).trim()));
  const sentinels = new Set([...spellings].map((one) => parseNumber(one, options.decimal ?? "point")));
  const withoutSpellings = (row: number) => {
    const cell = given(row);
    return spellings.has(typeof cell === "string" ? cell.trim() : String(cell)) ? null : cell;
  };
  const cells = spellings.size === 0 ? given : withoutSpellings;
  const mark = options.decimal ?? findDecimalMark(table, column, cells);
  let currency: string | undefined;

  return (row: number): number => {
    const cell = cells(row);
    const value = toNumber(cell, mark);
    if (value === undefined || Math.abs(value) === Infinity) throw badCell(table.place(row, column), cell, row, mark);
    const sign = typeof cell === "string" ? CURRENCY.exec(cell)?.[0] : undefined;
    currency ??= sign;
    if (sign !== undefined && sign !== currency) {
      const message = `${table.place(row, column)}: ${shown(cell)} is in ${sign}, but earlier rows are in ${currency}`;
      throw new InputError({ code: "bad-cell", message, hint: "convert the column to one currency" });
    }
    return sentinels.size > 0 && sentinels.has(value) ? Number.NaN : value;
  };
}

function toNumber(cell: unknown, mark: DecimalMark): number | undefined {
  if (typeof cell === "number") return cell;
  if (typeof cell === "boolean" || typeof cell === "bigint") return Number(cell);
  if (typeof cell === "string") {
    const text = cell.trim();
    const value = parseNumber(text, mark);
    if (value !== undefined) return value;
    if (/^(true|false)$/i.test(text)) return Number(text.toLowerCase() === "true");
  }
  return isGap(cell) ? Number.NaN : undefined;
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
  if (/^\(.*\d.*\)$/.test(text)) return "brackets may mean a negative number or a footnote: write a minus sign instead";
  if (/\d\s*%$/.test(text)) return "5% may stand for 5 or for 0.05: format the column as plain numbers";
  if (looksLikeNumber(text) && parseNumber(text, mark) === undefined) return `the decimal mark is set to '${mark}'`;
  if (/\d|^[+-]?inf/i.test(text)) return undefined;
  return row === 0 ? `if this row holds units or a second header, remove it; ${asGap}` : asGap;
}
