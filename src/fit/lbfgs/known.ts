// Telling whether a search has found a maximum that an earlier one did.
import type { Evaluation } from "../objective.js";

/** A later start must beat the best by this much, so that of equal maxima the first is kept. */
export const CLEARLY_BETTER = 1e-6;
/** A search that is cut short on the slope of a known maximum ends this near it. */
export const SAME_MAXIMUM = 0.1;

export function isJustBelow(point: Evaluation, optimum: Evaluation): boolean {
  const shortfall = optimum.value - point.value;
  return shortfall > -CLEARLY_BETTER && shortfall < SAME_MAXIMUM;
}

export function isNear(position: Float64Array, other: Float64Array): boolean {
  return position.every((x, i) => x === other[i] || Math.abs(x - other[i]) < 0.2);
}
