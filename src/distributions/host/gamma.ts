// log Γ and its derivatives on plain numbers, and what Stirling's formula leaves of them.
import digamma from "@stdlib/math-base-special-digamma";
import gammaln from "@stdlib/math-base-special-gammaln";
import trigamma from "@stdlib/math-base-special-trigamma";
import { LOG_2PI } from "./normal.js";

/** B₂ₖ / (2k (2k − 1)), which multiplies x¹⁻²ᵏ. */
const STIRLING_SERIES = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156, -3617 / 122400];
/** From here on the series is exact to rounding. */
const SERIES_START = 12;

/** The derivative of xᵖ of the given order, less its power of x. */
function fallingFactorial(power: number, order: number): number {
  let product = 1;
  for (let i = 0; i < order; i++) product *= power - i;
  return product;
}

function logDerivative(order: number, x: number): number {
  return order === 0 ? Math.log(x) : fallingFactorial(-1, order - 1) / x ** order;
}

/** A derivative of Stirling's formula, (x − ½) log x − x + ½ log 2π. */
function stirlingFormula(order: number, x: number): number {
  if (order === 0) return (x - 0.5) * Math.log(x) - x + 0.5 * LOG_2PI;
  return logDerivative(order - 1, x) - 0.5 * logDerivative(order, x);
}

/** A derivative of what log Γ(x) has beyond Stirling's formula, for x > 0. */
export function stirlingRemainder(order: number, x: number): number {
  if (!(x >= SERIES_START)) return logGammaDerivative(order, x) - stirlingFormula(order, x);
  let total = 0;
  for (let k = STIRLING_SERIES.length - 1; k >= 0; k--) {
    total = total / (x * x) + STIRLING_SERIES[k] * fallingFactorial(-1 - 2 * k, order);
  }
  return total / x ** (order + 1);
}

/** For the higher orders, the library's `polygamma` is slower than the series, and overflows with the wrong sign. */
const LOW_ORDERS = [gammaln, digamma, trigamma];

/** log |Γ(x)| at order 0, the digamma function at order 1, and so on. */
export function logGammaDerivative(order: number, x: number): number {
  if (order < LOW_ORDERS.length) return LOW_ORDERS[order](x);
  if (Number.isNaN(x)) return x;
  if (x <= 0) return reflected(order, x);
  let steps = 0;
  let shifted = x;
  for (; shifted < SERIES_START; shifted++) steps += logDerivative(order, shifted);
  return stirlingFormula(order, shifted) + stirlingRemainder(order, shifted) - steps;
}

/** log |Γ(x)| + log |Γ(1 − x)| has period 1, so it can be read between 0 and 1. */
function reflected(order: number, x: number): number {
  const fraction = x - Math.floor(x);
  if (fraction === 0) return Number.NaN;
  // Just below zero the fraction rounds to 1, so its distance from 1 is taken from x itself.
  const mirrored = logGammaDerivative(order, Math.ceil(x) - x) - logGammaDerivative(order, 1 - x);
  return logGammaDerivative(order, fraction) + (-1) ** order * mirrored;
}
