// A slider for each parameter that is a single number.
import type { Range } from "../api/ranges.js";
import { figure } from "../report/report.js";
import { element } from "../report/view/dom.js";

const DECADES = 3;
const NOTCHES = 200;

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

export function slider(range: Range, onMove: (value: number) => void): HTMLElement {
  const { start, valueAt } = scaleOf(range);
  const shown = element("span", "value", figure(range.value, 4));
  const input = element("input", "");
  Object.assign(input, { type: "range", min: "0", max: "1", step: String(1 / NOTCHES), ariaLabel: range.name });
  input.valueAsNumber = start;
  input.addEventListener("input", () => {
    const value = valueAt(input.valueAsNumber);
    input.ariaValueText = shown.textContent = figure(value, 4);
    onMove(value);
  });
  return element("label", "", element("span", "", range.name), input, shown);
}
