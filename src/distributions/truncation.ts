// The probability between two bounds, from the logarithms of the tails.
import * as ad from "../autodiff/index.js";
import { add, less, lessEqual, type Operand, select, sub, type Value } from "../autodiff/index.js";
import { ABOVE, BELOW, type Side } from "./tails.js";

/** The ends of a range, where they are finite. */
export interface Ends {
  readonly lower?: Operand;
  readonly upper?: Operand;
}

/** A point strictly inside, to stand in where the value at hand cannot be computed with. */
export function interiorPoint({ lower, upper }: Ends): Operand {
  if (lower === undefined) return upper === undefined ? 0 : sub(upper, 1);
  return upper === undefined ? add(lower, 1) : ad.mul(0.5, add(lower, upper));
}

/** Element by element. `logTail` is only asked about points strictly inside the support. */
export function logProbabilityWithin(
  { lower, upper }: Ends,
  support: Ends,
  logTail: (side: Side, x: Value) => Value,
): Value {
  const tail = (side: Side, x: Operand) => {
    const [before, after] = [lessEqual(x, support.lower ?? -Infinity), lessEqual(support.upper ?? Infinity, x)];
    const inside = logTail(side, select(ad.or(before, after), interiorPoint(support), x));
    const [empty, whole] = side === BELOW ? [before, after] : [after, before];
    return select(empty, -Infinity, select(whole, 0, inside));
  };
  if (lower === undefined) return upper === undefined ? ad.lift(0) : tail(BELOW, upper);
  if (upper === undefined) return tail(ABOVE, lower);

  // Of the two ways to write it as a difference of tails, the one with the smaller tails keeps the digits.
  const fromBelow = less(tail(BELOW, upper), tail(ABOVE, lower));
  const larger = select(fromBelow, tail(BELOW, upper), tail(ABOVE, lower));
  const smaller = select(fromBelow, tail(BELOW, lower), tail(ABOVE, upper));
  const empty = lessEqual(larger, smaller);
  const logShare = ad.log(ad.neg(ad.expm1(select(empty, -1, sub(smaller, larger)))));
  return select(empty, -Infinity, add(larger, logShare));
}
