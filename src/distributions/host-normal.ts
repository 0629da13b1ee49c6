// The standard normal distribution on plain numbers, with full relative accuracy in the lower tail. The library
// versions of these and of log Γ would add several milliseconds to every start, so they serve as the tests' references.

export const LOG_2PI = Math.log(2 * Math.PI);

/** At this spacing the trapezoid rule for erfc is out by exp(−π² / spacing²), which is below rounding. */
const SPACING = 0.5;
const SQUARED_NODES = Array.from({ length: 13 }, (_, k) => ((k + 1) * SPACING) ** 2);
const WEIGHTS = SQUARED_NODES.map((squared) => Math.exp(-squared));

export function erf(x: number): number {
  if (!(Math.abs(x) < 0.5)) return Math.sign(x) * (1 - erfc(Math.abs(x)));
  let series = 1;
  for (let k = 12; k > 0; k--) series = 1 + (series * x * x) / (k + 0.5);
  return (2 / Math.sqrt(Math.PI)) * x * Math.exp(-x * x) * series;
}

/** The trapezoid rule on (x / π) ∫ exp(−x² − t²) / (x² + t²) dt, less the residue at its pole (Chiarella and Reichel). */
export function erfc(x: number): number {
  if (Math.abs(x) < 0.5) return 1 - erf(x);
  if (x < 0) return 2 - erfc(-x);
  if (x > 28) return 0;
  let total = 0.5 / (x * x);
  for (let k = 0; k < WEIGHTS.length; k++) total += WEIGHTS[k] / (SQUARED_NODES[k] + x * x);
  // The square of a short number is exact, so the exponential has no rounding to magnify.
  const short = Math.fround(x);
  const gaussian = Math.exp(-short * short) * Math.exp((short - x) * (short + x));
  const residue = x < Math.PI / SPACING ? 2 / Math.expm1((2 * Math.PI * x) / SPACING) : 0;
  return ((2 * SPACING * x) / Math.PI) * total * gaussian - residue;
}

export function normalCdf(x: number): number {
  return 0.5 * erfc(-x * Math.SQRT1_2);
}

/** The x at which Φ(x) = p. A small p is never taken from 1, which would lose it. */
export function standardNormalQuantile(p: number): number {
  if (p > 0.5) return -standardNormalQuantile(1 - p);
  if (p === 0) return -Infinity;
  if (p === 0.5) return 0;
  // Halley's method triples the digits of a rough start (Abramowitz and Stegun, 26.2.22) at each step.
  const t = Math.sqrt(-2 * Math.log(p));
  let x = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t;
  for (let i = 0; i < 3; i++) {
    const slope = millsTerm(0, x);
    const excess = p < 0.25 ? logNormalCdf(x) - Math.log(p) : Math.log1p((erf(x * Math.SQRT1_2) / 2 + (0.5 - p)) / p);
    x -= excess / (slope + (excess * (x + slope)) / 2);
  }
  return x;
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
