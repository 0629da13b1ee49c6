// Where each value of a parameter lies along its slider.
import type { Range } from "../../api/editing/ranges.js";

const DECADES = 3;
export const NOTCHES = 200;

/** The value at each position from 0 to 1, and the position of the present one. */
export function scaleOf({ value, lower, upper }: Range): { start: number; valueAt(position: number): number } {
  if (Number.isFinite(upper - lower)) {
    const start = (value - lower) / (upper - lower);
    return { start, valueAt: (position) => Math.min(lower + position * (upper - lower), upper) };
  }
  const bound = [lower, upper].find(Number.isFinite);
  if (bound === undefined) {
    return { start: 0.5, valueAt: (position) => value + (2 * position - 1) * Math.max(Math.abs(value), 1) };
  }
  // A value on its bound gives no scale, so its slider runs from the bound to a distance of 1.
  const side = bound === lower ? 1 : -1;
  if (value === bound) return { start: 0, valueAt: (position) => bound + side * position ** (2 * DECADES) };
  return { start: 0.5, valueAt: (position) => bound + (value - bound) * 10 ** (DECADES * (2 * position - 1)) };
}

/** The position of the notch that is nearest to a value. */
export function notchOf(range: Range, value: number): number {
  const { valueAt } = scaleOf(range);
  const distances = Array.from({ length: NOTCHES + 1 }, (_, notch) => Math.abs(valueAt(notch / NOTCHES) - value));
  return distances.indexOf(Math.min(...distances)) / NOTCHES;
}
