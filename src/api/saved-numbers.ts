// The arrays of a stream's saved state, and refusing one that is damaged.
import { InputError } from "../diagnostics/index.js";

/** JSON has no infinities and no NaN, so those are written as text. */
export type Numbers = (number | string)[];

export const written = (numbers: Iterable<number>): Numbers =>
  Array.from(numbers, (x) => (Number.isFinite(x) ? x : String(x)));

export function refuse(message: string, hint?: string): never {
  throw new InputError({ code: "bad-state", message, hint });
}

export const damaged = (field: string) => refuse(`the saved state's '${field}' is missing or damaged`);
export const isCount = (count: number) => Number.isSafeInteger(count) && count >= 0;

export function numbersOf(numbers: unknown, length: number, field: string): Float64Array {
  const isNumber = (entry: unknown) =>
    typeof entry === "number" || entry === "NaN" || entry === "Infinity" || entry === "-Infinity";
  return Array.isArray(numbers) && numbers.length === length && numbers.every(isNumber)
    ? Float64Array.from(numbers, Number)
    : damaged(field);
}
