// Tail probabilities on plain numbers. They are logarithms, so none underflows, and a gamma or beta variable is
// given as its logarithm or its logit, so that neither end of its range is lost to rounding.
// @stdlib has no such forms, and its `gammainc` is out by up to 4% near the median of a shape in the thousands.
import log1mexp from "@stdlib/math-base-special-log1mexp";
import log1pexp from "@stdlib/math-base-special-log1pexp";
import { stirlingRemainder } from "./gamma.js";
import { LOG_2PI, logNormalCdf } from "./normal.js";

/** −1 for the probability of lying below a point, +1 for above. */
export type Side = number;
export const BELOW = -1;
export const ABOVE = 1;

const MOST_TERMS = 1e6;
/** Above this shape the gamma's saddlepoint formula has ten digits, and its series needs thousands of terms. */
const LARGE_SHAPE = 1e6;

/** log(1 − eˣ), where rounding may have taken x above 0. */
export const logComplement = (x: number) => log1mexp(Math.min(x, 0));
const logLogistic = (x: number) => -log1pexp(-x);

/** eˣ − 1 − x. */
function expBeyondLinear(x: number): number {
  if (!(Math.abs(x) < 0.1)) return Math.expm1(x) - x;
  let nested = 1;
  for (let k = 12; k > 2; k--) nested = 1 + (nested * x) / k;
  return 0.5 * x * x * nested;
}

/** b₀ + a₁ / (b₁ + a₂ / (b₂ + …)) by Lentz's method, or NaN if it does not settle. */
function continuedFraction(a: (m: number) => number, b: (m: number) => number): number {
  let value = b(0);
  let [forward, backward] = [value, 0];
  for (let m = 1; m < MOST_TERMS; m++) {
    const numerator = a(m);
    const denominator = b(m);
    backward = 1 / (denominator + numerator * backward);
    forward = denominator + numerator / forward;
    value *= forward * backward;
    if (!(Math.abs(forward * backward - 1) > 2 * Number.EPSILON)) return value;
  }
  return Number.NaN;
}

/** The log density of the logarithm of a gamma variable with rate 1, written about its mode so that nothing cancels. */
export function gammaLogDensity(u: number, a: number): number {
  const logA = Math.log(a);
  return 0.5 * (logA - LOG_2PI) - a * expBeyondLinear(u - logA) - stirlingRemainder(0, a);
}

export function gammaLogTail(side: Side, u: number, a: number): number {
  const x = Math.exp(u);
  if (x === Infinity) return side === ABOVE ? -Infinity : 0;
  if (a > LARGE_SHAPE) return logNormalCdf(-side * gammaSaddlepoint(u, a));
  if (x < a + 1) {
    let total = 1 / a;
    for (let k = 1, term = total; term > total * 1e-17; k++) {
      term *= x / (a + k);
      total += term;
    }
    const below = gammaLogDensity(u, a) + Math.log(total);
    return side === BELOW ? below : logComplement(below);
  }
  const fraction = continuedFraction(
    (m) => m * (a - m),
    (m) => x - a + 2 * m + 1,
  );
  const above = gammaLogDensity(u, a) - Math.log(fraction);
  return side === ABOVE ? above : logComplement(above);
}

/** Barndorff-Nielsen's r*, the standard normal point with the same tails to a relative error of order a^(−3/2). */
function gammaSaddlepoint(u: number, a: number): number {
  const distance = u - Math.log(a);
  const root = Math.sign(distance) * Math.sqrt(2 * a * expBeyondLinear(distance));
  if (Math.abs(distance) < 1e-7 || !Number.isFinite(root)) return root + 1 / (3 * Math.sqrt(a));
  return root + Math.log((Math.sqrt(a) * Math.expm1(distance)) / root) / root;
}

/** The log density of the logit of a beta variable, also written about its mode. */
export function betaLogDensity(u: number, a: number, b: number): number {
  const logMean = -Math.log1p(b / a);
  const logRest = -Math.log1p(a / b);
  const fall = a * expBeyondLinear(logLogistic(u) - logMean) + b * expBeyondLinear(logLogistic(-u) - logRest);
  const remainders = stirlingRemainder(0, a + b) - stirlingRemainder(0, a) - stirlingRemainder(0, b);
  return 0.5 * (Math.log(b) + logMean - LOG_2PI) + remainders - fall;
}

export function betaLogTail(side: Side, u: number, a: number, b: number): number {
  if (u > Math.log((a + 1) / (b + 1))) {
    const above = betaLowerTail(-u, b, a);
    return side === ABOVE ? above : logComplement(above);
  }
  const below = betaLowerTail(u, a, b);
  return side === BELOW ? below : logComplement(below);
}

/** DiDonato and Morris's continued fraction, which takes x and 1 − x apart and so stays accurate for a ≫ b. */
function betaLowerTail(u: number, a: number, b: number): number {
  const x = 1 / (1 + Math.exp(-u));
  const shortfall = a / (1 + Math.exp(u)) - b * x;
  const fraction = continuedFraction(
    (m) => {
      const divisor = a + (2 * m - 1);
      return ((a + (m - 1)) / divisor) * (((a + b + (m - 1)) * x) / divisor) * m * ((b - m) * x);
    },
    (m) => {
      const main = ((a + m) / (a + 2 * m + 1)) * (shortfall + 1 + m * (2 - x));
      return m === 0 ? main : main + m + (m * (b - m) * x) / (a + (2 * m - 1));
    },
  );
  return betaLogDensity(u, a, b) - Math.log(fraction);
}

export function studentLogTail(side: Side, t: number, df: number): number {
  const outer = betaLogTail(BELOW, Math.log(df) - 2 * Math.log(Math.abs(t)), df / 2, 0.5) - Math.LN2;
  return side * t >= 0 ? outer : logComplement(outer);
}

export function skewNormalLogTail(side: Side, z: number, shape: number): number {
  if (side === ABOVE) return skewNormalLogTail(BELOW, -z, -shape);
  // Each case is a sum of positive terms, or a difference that loses at most half.
  const logBothTails = Math.LN2 + logNormalCdf(-Math.abs(z));
  const thin = skewNormalThinTail(Math.abs(z), Math.abs(shape));
  const outer = shape >= 0 ? thin : logBothTails + logComplement(thin - logBothTails);
  return z <= 0 ? outer : Math.log(Math.exp(outer) - Math.expm1(logBothTails));
}

/**
 * The log probability below −h, for h and shape α at least 0. It is 1/π times the integral of
 * exp(−h² (1 + t²) / 2) / (1 + t²) over t > α, on which the trapezoid rule in log(t − α) converges geometrically.
 */
function skewNormalThinTail(h: number, shape: number): number {
  const [step, reach] = [1 / 8, 38];
  const width = 1 / (h * h * shape + h + 1 / (1 + shape));
  let total = 0;
  for (let v = -reach; v <= reach; v += step) {
    const excess = width * Math.exp(v);
    total += (excess * Math.exp(-h * h * excess * (shape + excess / 2))) / (1 + (shape + excess) ** 2);
  }
  return Math.log((total * step) / Math.PI) - 0.5 * h * h * (1 + shape * shape);
}
