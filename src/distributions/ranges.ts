// The ranges that arguments must lie in, and logarithms that stay differentiable at the ends of those ranges.
import * as ad from "../autodiff/index.js";
import { and, less, lessEqual, mul, type Operand, select, type Value } from "../autodiff/index.js";
import { requiring } from "./arguments.js";
import { inlineLog1p, logLogistic } from "./special.js";

export interface Range {
  /** What follows "must be". */
  readonly words: string;
  /** What to do about it, if that is not to bound a parameter below by 0. */
  readonly hint?: string;
  /** `previous` is the argument before this one. */
  holds(value: Value, previous: Operand): Operand;
  /** Any value in the range. */
  example(previous: Operand): Operand;
}

function argumentOf(operation: { primitive: ad.Primitive<undefined> }, value: Value): Value | undefined {
  return value.node?.primitive === operation.primitive ? value.node.inputs[0] : undefined;
}

export const POSITIVE: Range = { words: "above 0", holds: (value) => less(0, value), example: () => 1 };

/** For shapes and degrees of freedom, which unlike scales have no meaning at infinity. */
export const POSITIVE_FINITE: Range = {
  words: "above 0 and finite",
  holds: (value) => and(less(0, value), less(value, Infinity)),
  example: () => 1,
};

// What a link function gives needs no check, and is left as it is so that its logarithm can undo the link.
export const NON_NEGATIVE: Range = {
  words: "at least 0",
  holds: (value) => (argumentOf(ad.exp, value) ? 1 : lessEqual(0, value)),
  example: () => 1,
};

export const PROBABILITY: Range = {
  words: "between 0 and 1",
  hint: "bound the parameter between 0 and 1, or pass the value through the logistic function",
  holds: (value) => (argumentOf(ad.logistic, value) ? 1 : and(lessEqual(0, value), lessEqual(value, 1))),
  example: () => 0.5,
};

export const WHOLE: Range = {
  words: "a whole number, at least 0",
  hint: "give it as a constant or read it from a column of counts",
  holds: (value) => and(ad.equal(ad.abs(ad.floor(value)), value), ad.isFinite(value)),
  example: () => 1,
};

const ENDS_HINT = "give two finite ends, the lower one first";

export const LOWER_END: Range = { words: "finite", hint: ENDS_HINT, holds: ad.isFinite, example: () => 0 };

export const UPPER_END: Range = {
  words: "finite and above the lower end",
  hint: ENDS_HINT,
  holds: (value, lower) => and(less(lower, value), ad.isFinite(value)),
  example: (lower) => ad.add(lower, ad.max(1, ad.abs(lower))),
};

/**
 * An argument that is safe to compute with, and a `guard` to add to each result, which is 0 or fails the run. So the
 * complaint is about the argument, not some logarithm of it, and an element that is not seen may be out of range.
 */
export function inRange(value: Value, range: Range, what: string, previous: Operand = 0) {
  const holds = range.holds(value, previous);
  return {
    safe: select(holds, value, range.example(previous)),
    guard: requiring(ad.lift(0), holds, value, what, range.words, range.hint),
  };
}

/** weight · log x, which is 0 where the weight is. At x = 0 the derivatives are finite. */
export function timesLog(weight: Value, x: Value): Value {
  const exponent = argumentOf(ad.exp, x);
  if (exponent) return mul(weight, exponent);
  const logit = argumentOf(ad.logistic, x);
  if (logit) return mul(weight, logLogistic(logit));
  const atZero = ad.equal(x, 0);
  return timesLogUnless(atZero, weight, ad.log(select(atZero, 1, x)));
}

/** weight · log(1 − p), likewise. */
export function timesLogComplement(weight: Value, p: Value): Value {
  const logit = argumentOf(ad.logistic, p);
  if (logit) return mul(weight, logLogistic(ad.neg(logit)));
  const atOne = ad.equal(p, 1);
  return timesLogUnless(atOne, weight, inlineLog1p(ad.neg(select(atOne, 0, p))));
}

function timesLogUnless(singular: Value, weight: Value, logarithm: Value): Value {
  const limit = select(less(0, weight), -Infinity, select(less(weight, 0), Infinity, 0));
  return select(singular, limit, mul(weight, logarithm));
}

/** The logarithm of `safe`, which is `value` wherever that is positive. */
export function logOfSafe(value: Value, safe: Value): Value {
  return argumentOf(ad.exp, value) ?? ad.log(safe);
}
