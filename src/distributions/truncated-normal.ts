// The standard normal on an interval: its mass and its quantiles, for use once a particle. They are arithmetic, exp and
// log, with no call to the host, keep about 12 digits in any tail, and have first derivatives only.
import * as ad from "../autodiff/index.js";
import { add, div, mul, neg, type Operand, select, sub, type Value } from "../autodiff/index.js";
import { millsTerm } from "./host/normal.js";
import { logNormalDensity } from "./special.js";

/** Stands for an infinite end. Unlike ∞ it can be squared, and multiplied by a slope of zero. */
export const FAR = 1e100;

/** Both ends have one shape, and lie within ±FAR. */
export interface StandardInterval {
  readonly lower: Value;
  readonly upper?: Value;
}

/** (x + CENTRE) times Mills' ratio is nearly a polynomial in (x − CENTRE) / (x + CENTRE), over all x ≥ 0. */
const CENTRE = 5;
const TERMS = 20;
let millsPolynomial: readonly number[] | undefined;

/** The coefficients, lowest power first, of the polynomial that meets `f` at the Chebyshev points of (−1, 1). */
function interpolate(f: (u: number) => number): number[] {
  const angles = ad.range(TERMS).map((i) => (Math.PI * (i + 0.5)) / TERMS);
  const values = angles.map((angle) => f(Math.cos(angle)));
  const chebyshev = [0, 1].map((degree) => ad.range(TERMS).map((power) => Number(power === degree)));
  while (chebyshev.length < TERMS) {
    const [older, newer] = chebyshev.slice(-2);
    chebyshev.push(older.map((entry, power) => 2 * (newer[power - 1] ?? 0) - entry));
  }
  const weights = chebyshev.map((_, degree) => {
    const total = values.reduce((sum, value, i) => sum + value * Math.cos(degree * angles[i]), 0);
    return ((degree === 0 ? 1 : 2) * total) / TERMS;
  });
  return ad.range(TERMS).map((power) => weights.reduce((sum, weight, k) => sum + weight * chebyshev[k][power], 0));
}

/** Estrin's scheme, whose products do not wait for one another. */
function polynomial(coefficients: readonly Operand[], x: Value): Value {
  if (coefficients.length === 1) return ad.lift(coefficients[0]);
  const pairs = ad.range(Math.ceil(coefficients.length / 2));
  const paired = pairs.map((i) => add(coefficients[2 * i], mul(coefficients[2 * i + 1] ?? 0, x)));
  return polynomial(paired, ad.square(x));
}

/** eˣ, kept from numbers so small that processors slow down on them. */
function floorExp(x: Value): Value {
  return ad.exp(ad.max(x, -300));
}

/** Φ(−x) / φ(x), for x ≥ 0. */
function millsRatio(x: Value): Value {
  millsPolynomial ??= interpolate((u) => {
    const at = (CENTRE * (1 + u)) / (1 - u);
    return (at + CENTRE) / millsTerm(0, -at);
  });
  const scale = div(1, add(x, CENTRE));
  return mul(scale, polynomial(millsPolynomial, mul(sub(x, CENTRE), scale)));
}

/** log Φ(−x). */
function logAbove(x: Value): Value {
  const [ratio, logDensity] = [millsRatio(ad.abs(x)), logNormalDensity(x)];
  const isNegative = ad.less(x, 0);
  return add(
    select(isNegative, 0, logDensity),
    ad.log(select(isNegative, sub(1, mul(ratio, floorExp(logDensity))), ratio)),
  );
}

/** The x at which log Φ(−x) is `logShare`: one step of Halley's method from Abramowitz and Stegun, 26.2.23. */
function pointWithAbove(logShare: Value): Value {
  const isNegative = ad.less(-Math.LN2, logShare);
  const logBelow = ad.log(ad.max(sub(1, floorExp(logShare)), Number.EPSILON / 2));
  const logTail = select(isNegative, logBelow, logShare);
  const t = ad.sqrt(mul(-2, logTail));
  const shortfall = div(
    polynomial([2.515517, 0.802853, 0.010328], t),
    polynomial([1, 1.432788, 0.189269, 0.001308], t),
  );
  const rough = ad.max(sub(t, shortfall), 0);
  const ratio = millsRatio(rough);
  const excess = sub(add(logNormalDensity(rough), ad.log(ratio)), logTail);
  const x = add(rough, div(mul(excess, ratio), add(1, mul(mul(0.5, excess), sub(1, mul(rough, ratio))))));
  return select(isNegative, neg(x), x);
}

/** The interval, mirrored if that puts more of it above 0, where differences of upper tails keep their digits. */
function upperTails(interval: StandardInterval) {
  const lower = ad.stopGradient(interval.lower);
  if (!interval.upper) return { mirrored: ad.lift(0), logNear: logAbove(lower), farShare: ad.lift(0) };
  const upper = ad.stopGradient(interval.upper);
  const mirrored = ad.less(add(lower, upper), 0);
  const logNear = logAbove(select(mirrored, neg(upper), lower));
  const logFar = logAbove(select(mirrored, neg(lower), upper));
  return { mirrored, logNear, farShare: floorExp(sub(logFar, logNear)) };
}

/** Zero, with the derivative of `end` times `share` × φ(end) / exp(logDivisor). */
function slopeAt(end: Value | undefined, share: Operand, logDivisor: Value): Value {
  if (!end) return ad.lift(0);
  const slope = mul(share, floorExp(sub(logNormalDensity(end), logDivisor)));
  return ad.derivativeOnly(mul(ad.stopGradient(slope), end));
}

/** The log probability of the interval. */
export function logNormalMass(interval: StandardInterval): Value {
  const { logNear, farShare } = upperTails(interval);
  const logMass = add(logNear, ad.log(sub(1, farShare)));
  return add(logMass, add(slopeAt(interval.lower, -1, logMass), slopeAt(interval.upper, 1, logMass)));
}

/** The point that has `share` of the interval's mass above it. For a uniform share it is a draw. */
export function truncatedNormalPoint(interval: StandardInterval, share: Value): Value {
  const { lower, upper } = interval;
  const { mirrored, logNear, farShare } = upperTails(interval);
  const beyond = select(mirrored, sub(1, share), share);
  const found = pointWithAbove(add(logNear, ad.log(add(farShare, mul(beyond, sub(1, farShare))))));
  const aboveLower = ad.max(select(mirrored, neg(found), found), lower);
  const point = ad.stopGradient(upper ? ad.min(aboveLower, upper) : aboveLower);
  // From Φ(point) = share Φ(lower) + (1 − share) Φ(upper).
  const logDensity = logNormalDensity(point);
  return add(point, add(slopeAt(lower, share, logDensity), slopeAt(upper, sub(1, share), logDensity)));
}
