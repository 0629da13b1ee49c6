// One element of a law whose elements are independent, and what follows from its tails and its quantiles.
import * as ad from "../autodiff/index.js";
import { add, less, mul, type Operand, or, select, sub, type Value } from "../autodiff/index.js";
import { logNormalCdf, quantileOfLog } from "./special.js";
import type { Side } from "./tails.js";
import { type Ends, interiorPoint, logProbabilityWithin } from "./truncation.js";

export interface Moments {
  readonly mean: Operand;
  readonly variance: Operand;
}

/** For arguments in range and values in the support. */
export interface Formulas {
  readonly support?: Ends;
  logDensity(x: Value): Value;
  /** From independent standard normal numbers. */
  draw(...noise: Value[]): Value;
  moments(): Moments;
  /** For counts, x is halfway between two of them. */
  readonly logTail?: (side: Side, x: Value) => Value;
  /** The value whose tails are those of the standard normal point z. */
  readonly quantile?: (z: Value) => Value;
  /** Given that the value lies between the ends, where quadrature over the quantiles would not do. */
  readonly momentsWithin?: (ends: Ends) => Moments;
}

export interface Element extends Formulas {
  readonly discrete?: boolean;
  readonly circular?: boolean;
  /** How many numbers `draw` takes, if not one. */
  readonly noises?: number;
  /** To add to each result: 0, or a failed check of an argument. */
  readonly guard: Value;
}

export type Invertible = Element & Required<Pick<Element, "logTail" | "quantile">>;

/** NaN is not outside, so that it is reported and not taken for an impossible value. */
function isOutside(x: Value, { support: { lower, upper } = {}, discrete }: Element): Value {
  let outside = ad.equal(ad.abs(x), Infinity);
  if (lower !== undefined) outside = or(outside, less(x, lower));
  if (upper !== undefined) outside = or(outside, less(upper, x));
  return discrete ? or(outside, less(ad.floor(x), x)) : outside;
}

/** For any x. Where `unread` is not 0 the result means nothing, but does no harm to the derivatives. */
export function logDensityOf(element: Element, x: Value, unread?: Value): Value {
  const outside = isOutside(x, element);
  const harmless = element.discrete ? 0 : interiorPoint(element.support ?? {});
  return select(outside, -Infinity, element.logDensity(select(unread ? or(outside, unread) : outside, harmless, x)));
}

export function mapEnds({ lower, upper }: Ends, onLower: (end: Operand) => Operand, onUpper = onLower): Ends {
  return { lower: lower === undefined ? lower : onLower(lower), upper: upper === undefined ? upper : onUpper(upper) };
}

export function overlap(a: Ends, b: Ends = {}): Ends {
  const narrower = (pick: typeof ad.max, x?: Operand, y?: Operand) =>
    x === undefined || y === undefined ? (x ?? y) : pick(x, y);
  return { lower: narrower(ad.max, a.lower, b.lower), upper: narrower(ad.min, a.upper, b.upper) };
}

/** The log probability of lying between the ends, both included. */
export function logMassOf(element: Pick<Invertible, "support" | "discrete" | "logTail">, ends: Ends): Value {
  const widened = (range: Ends) =>
    element.discrete
      ? mapEnds(
          range,
          (end) => sub(ad.ceil(end), 0.5),
          (end) => add(ad.floor(end), 0.5),
        )
      : range;
  return logProbabilityWithin(widened(ends), widened(element.support ?? {}), element.logTail);
}

/** log(eᵃ + eᵇ). Either may be −∞. */
export function logAdd(a: Value, b: Value): Value {
  const top = ad.stopGradient(ad.max(ad.max(a, b), -Number.MAX_VALUE));
  return add(top, ad.log(add(ad.exp(sub(a, top)), ad.exp(sub(b, top)))));
}

/** The quantile of the part that lies between the ends. It goes by the smaller tail, so the ends may be far out. */
export function quantileWithin(element: Invertible, ends: Ends, z: Value): Value {
  const logMass = logMassOf(element, ends);
  const gap = element.discrete ? 1 : 0;
  const { lower, upper } = element.discrete ? mapEnds(ends, ad.ceil, ad.floor) : ends;
  const [before, after] = [z, ad.neg(z)].map((point) => add(logNormalCdf(point), logMass));
  const below = lower === undefined ? before : logAdd(before, logMassOf(element, { upper: sub(lower, gap) }));
  const above = upper === undefined ? after : logAdd(after, logMassOf(element, { lower: add(upper, gap) }));
  const isLow = less(below, above);
  const point = quantileOfLog(select(isLow, below, above));
  return clamp(element.quantile(select(isLow, point, ad.neg(point))), { lower, upper });
}

export function clamp(x: Value, { lower, upper }: Ends): Value {
  const raised = lower === undefined ? x : ad.max(x, lower);
  return upper === undefined ? raised : ad.min(raised, upper);
}

/** The trapezoid rule over a standard normal point, which converges geometrically for a smooth quantile. */
const POINTS = ad.range(61).map((i) => 0.4 * (i - 30));
const WEIGHTS = POINTS.map((z) => (0.4 * Math.exp(-0.5 * z * z)) / Math.sqrt(2 * Math.PI));

export function momentsOfQuantile(quantile: (z: Value) => Value): Moments {
  const values = ad.mapLast(quantile, ad.constant(POINTS));
  const average = (terms: Value) => ad.sum(mul(terms, ad.constant(WEIGHTS)), terms.shape.length - 1);
  const mean = average(values);
  return { mean, variance: average(ad.square(sub(values, ad.reshape(mean, [...mean.shape, 1])))) };
}

export function momentsWithin(element: Invertible, ends: Ends): Moments {
  if (element.momentsWithin) return element.momentsWithin(ends);
  const found = momentsOfQuantile((z) => quantileWithin(element, ends, z));
  const { lower, upper } = overlap(ends, element.support);
  if (lower !== undefined && upper !== undefined) return found;
  // A tail that leaves the whole law without a moment does the same to a part that keeps it.
  const whole = element.moments();
  return {
    mean: select(ad.isFinite(whole.mean), found.mean, upper === undefined ? Infinity : -Infinity),
    variance: select(ad.isFinite(whole.variance), found.variance, Infinity),
  };
}
