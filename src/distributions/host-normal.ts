// The standard normal distribution on plain numbers, with full relative accuracy in the lower tail.
import erfc from "@stdlib/math-base-special-erfc";
import erfcinv from "@stdlib/math-base-special-erfcinv";

export const LOG_2PI = Math.log(2 * Math.PI);

export function normalCdf(x: number): number {
  return 0.5 * erfc(-x * Math.SQRT1_2);
}

/** The x at which Φ(x) = p. It never forms 1 − p or 2p − 1, which would lose a small p. */
export function standardNormalQuantile(p: number): number {
  if (p === 0.5) return 0;
  const x = -Math.SQRT2 * erfcinv(2 * p);
  // Far out, erfcinv has only thirteen digits. One step of Newton's method gives the rest.
  return p > 0 && p < 1e-10 ? x - (logNormalCdf(x) - Math.log(p)) / millsTerm(0, x) : x;
}

export function logNormalCdf(x: number): number {
  if (x > 0) return Math.log1p(-normalCdf(-x));
  if (x > -30) return Math.log(normalCdf(x));
  return -0.5 * (x * x + LOG_2PI) - Math.log(millsTerm(0, x));
}

/**
 * The terms of Laplace's continued fraction: r₀ = φ(x) / Φ(x), r₁ = x + r₀, and from there rₖ₊₁ = x + k / rₖ.
 * That recurrence cancels in the lower tail, so there it runs backwards.
 */
export function millsTerm(k: number, x: number): number {
  if (x < -4) {
    let term = 0;
    for (let i = k + 8 + Math.ceil(600 / (x * x)); i >= Math.max(k, 1); i--) term = i / (term - x);
    return k === 0 ? term - x : term;
  }
  let term = Math.exp(-0.5 * (x * x + LOG_2PI)) / normalCdf(x);
  for (let i = 0; i < k; i++) term = x + (i === 0 ? term : i / term);
  return term;
}
