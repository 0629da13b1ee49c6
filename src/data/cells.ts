// The kinds of cell, and how a message shows one.
import { InputError } from "../diagnostics/index.js";

// A dash is left out on purpose: in accounts it means zero.
const GAP = /^(|#?n\/?a|n\.a\.?|<na>|-?nan|nat|null|\\n|nil|none|missing|undefined|\.{1,3}|…|:|\?)$/i;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export const ON_ENCODING =
  "if it is text in another encoding than UTF-8, name that, as in --encoding windows-1252 (the option 'encoding')";

/** Whether it has a byte that could not be decoded. */
export function isGarbled(cell: unknown): boolean {
  return typeof cell === "string" && cell.includes("\uFFFD");
}

export function garbled(place: string, cell: unknown): InputError {
  return new InputError({ code: "data-encoding", message: `${place}: ${shown(cell)} is garbled`, hint: ON_ENCODING });
}

export function isGap(cell: unknown): boolean {
  if (typeof cell === "string") return GAP.test(cell.trim());
  return cell === null || cell === undefined || Number.isNaN(cell);
}

/** Whether it is a number as a program writes one. */
export function isDecimal(text: string): boolean {
  return DECIMAL.test(text);
}

/** Blank for anything but text, a number or a truth value. */
export function textOf(cell: unknown): string {
  if (typeof cell === "string") return cell.trim();
  return typeof cell === "number" || typeof cell === "bigint" || typeof cell === "boolean" ? String(cell) : "";
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** Excludes maps, promises and the like, whose contents `Object.keys` would not see. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

/** A value as a message shows it. */
export function shown(value: unknown): string {
  if (typeof value === "string") {
    const visible = value.slice(0, 40).replace(/\p{Cc}/gu, (control) => JSON.stringify(control).slice(1, -1));
    return `'${visible}${value.length > 40 ? "…" : ""}'`;
  }
  if (isList(value)) return `an array of ${value.length}`;
  if (value instanceof Date) return "a date";
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
