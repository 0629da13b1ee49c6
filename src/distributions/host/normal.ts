// The standard normal distribution on plain numbers, with full relative accuracy in the lower tail.
import erfc from "@stdlib/math-base-special-erfc";
import erfcinv from "@stdlib/math-base-special-erfcinv";
import erfcx from "@stdlib/math-base-special-erfcx";
import logcdf from "@stdlib/stats-base-dists-normal-logcdf";

export const LOG_2PI = Math.log(2 * Math.PI);

export function normalCdf(x: number): number {
  return 0.5 * erfc(-x * Math.SQRT1_2);
}

export function logNormalCdf(x: number): number {
  return logcdf(x, 0, 1);
}

/** The x at which Φ(x) = p. The library's own normal quantile forms 2p − 1, which loses a small p. */
export function standardNormalQuantile(p: number): number {
  const x = 0 - Math.SQRT2 * erfcinv(2 * p);
  // Far out `erfcinv` has thirteen digits, and a step of Newton's method gives the rest.
  return x < -4 && p > 0 ? x - (logNormalCdf(x) - Math.log(p)) / millsTerm(0, x) : x;
}

/** The x at which log Φ(x) is this, which may be far below the logarithm of the least number. */
export function quantileOfLog(logP: number): number {
  if (logP > -Math.LN2) return -standardNormalQuantile(-Math.expm1(logP));
  if (!(logP < -700 && logP > -Infinity)) return standardNormalQuantile(Math.exp(logP));
  let x = -Math.sqrt(-2 * logP);
  for (let i = 0; i < 4; i++) x -= (logNormalCdf(x) - logP) / millsTerm(0, x);
  return x;
}

/**
 * The terms of Laplace's continued fraction: r₀ = φ(x) / Φ(x), r₁ = x + r₀, and from there rₖ₊₁ = x + k / rₖ.
 * That recurrence cancels in the lower tail, so there it runs backwards.
 */
export function millsTerm(k: number, x: number): number {
  if (x < -4 && k > 0) {
    let term = 0;
    for (let i = k + 8 + Math.ceil(600 / (x * x)); i >= k; i--) term = i / (term - x);
    return term;
  }
  let term = Math.sqrt(2 / Math.PI) / erfcx(-x * Math.SQRT1_2);
  for (let i = 0; i < k; i++) term = x + (i === 0 ? term : i / term);
  return term;
}
