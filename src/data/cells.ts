// What a single cell means: a number, a gap, or neither.

// A lone dash is left out on purpose: in accounts it means zero.
const GAP = /^(|na|n\/a|#n\/a|<na>|nan|nat|null|none|missing|\.)$/i;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Digits with a comma among them, which is a decimal mark in some countries and a thousands separator in others. */
export const COMMA_NUMBER = /^[+-]?\d[\d.]*,\d[\d.,]*$/;

export function isGap(cell: unknown): boolean {
  if (typeof cell === "string") return GAP.test(cell.trim());
  return cell === null || cell === undefined || Number.isNaN(cell);
}

export function isDecimal(text: string): boolean {
  return DECIMAL.test(text);
}

/** A finite number, NaN for a gap, or undefined for anything else. */
export function toNumber(cell: unknown): number | undefined {
  if (typeof cell === "number") return Math.abs(cell) === Infinity ? undefined : cell;
  if (typeof cell === "boolean" || typeof cell === "bigint") return toNumber(Number(cell));
  if (typeof cell === "string") {
    const text = cell.trim();
    if (isDecimal(text)) return toNumber(Number(text));
    if (/^(true|false)$/i.test(text)) return Number(text.toLowerCase() === "true");
  }
  return isGap(cell) ? NaN : undefined;
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** A value as a message shows it. */
export function shown(value: unknown): string {
  if (typeof value === "string") return `'${value.length > 40 ? `${value.slice(0, 40)}…` : value}'`;
  if (isList(value)) return `an array of ${value.length}`;
  if (value instanceof Date) return "a date";
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
