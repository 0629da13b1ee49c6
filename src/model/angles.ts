// Arithmetic on angles, which are radians in (−π, π].
import { ceil, div, mul, select, sub, type Value } from "../autodiff/index.js";

export const TURN = 2 * Math.PI;

export function wrapAngle(x: Value): Value {
  return sub(x, mul(TURN, ceil(div(sub(x, Math.PI), TURN))));
}

/** `x` with its elements wrapped where the constant `angles` is 1. */
export function wrapWhere(angles: Value, x: Value): Value {
  return angles.fill === 0 ? x : select(angles, wrapAngle(x), x);
}
