// What a method believes about a vector, such as the state at one row. Each kind is a class whose fields are trees of
// values, so it can be carried through a loop or returned by a program.
import { max, sqrt, stack, sub, Value } from "../../autodiff/index.js";
import type { Chain } from "../../model/index.js";
import { WeightedSample } from "./sample.js";

export interface Marginal {
  /** Its columns span the directions about which nothing is known yet. Columns of zeros stand for none. */
  readonly flat?: Value;
  /** The law of a range of the elements. Like `image`, it need only be right for each element on its own. */
  part(start: number, end: number): Marginal;
  /** The law of an affine function of the vector. */
  image(map: (x: Value) => Value): Marginal;
  /** Each element's moments and quantiles. */
  summary(interval: Interval): Summary;
  /** The moments of each element's exponential. */
  exponentialMoments(): ElementMoments;
  /** Each element's continuous ranked probability score for its value, where that needs no draws. */
  crps?(values: Value): Value;
  /** At least `count` members that stand for it. Flat directions are left out. */
  draws(key: Value, count: number): WeightedSample;
}

/** A marginal that stays of its kind through linear equations with Gaussian noise. */
export interface ClosedForm extends Marginal {
  /** The whole law of an affine function of the vector. */
  through(map: (x: Value) => Value): ClosedForm;
  /** The whole law of the vector that a linear chain makes from this one. */
  advance(chainOf: (x: Value) => Chain): ClosedForm;
}

export function isClosedForm(marginal: Marginal): marginal is ClosedForm {
  return "advance" in marginal;
}

export interface ElementMoments {
  readonly mean: Value;
  readonly variance: Value;
}

/** Flat vectors. NaN in `sd` means that the run failed. */
export interface Summary {
  readonly mean: Value;
  readonly sd: Value;
  readonly lower: Value;
  readonly upper: Value;
  /** For a category: of each of its values. */
  readonly probabilities?: Value;
}

/** The `sd` of an element that has none: it is still flat, or the method gives no variances. */
export const NO_DEVIATION = -1;

export interface Interval {
  /** The probability beyond each end, and the standard normal quantile of the upper end. */
  readonly tail: Value;
  readonly z: Value;
}

export function sharesBelow({ tail }: Interval): Value {
  return stack([tail, sub(1, tail)]);
}

/** Subtraction can leave a variance of zero a rounding error below it. */
export function deviationOf(variance: Value): Value {
  return sqrt(max(variance, 0));
}
