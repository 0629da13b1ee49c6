// Antithetic draws, whose errors cancel in whatever is linear in them.
import { concat, neg, randomNormal, type Shape, type Value } from "../../autodiff/index.js";

/** Standard normal numbers of the shape `half`, followed along the last axis by their negatives. */
export function mirroredNormals(key: Value, half: Shape): Value {
  const drawn = randomNormal(key, half);
  return concat([drawn, neg(drawn)], half.length - 1);
}
