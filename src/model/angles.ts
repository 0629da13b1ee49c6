// Arithmetic on angles, which are radians in (−π, π].
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";

const TURN = 2 * Math.PI;

export function wrapAngle(x: Value): Value {
  return ad.sub(x, ad.mul(TURN, ad.ceil(ad.div(ad.sub(x, Math.PI), TURN))));
}

/** `x` with its elements wrapped where the constant `angles` is 1. */
export function wrapWhere(angles: Value, x: Value): Value {
  return angles.fill === 0 ? x : ad.select(angles, wrapAngle(x), x);
}
