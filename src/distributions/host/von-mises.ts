// The von Mises distribution on plain numbers. An angle θ from the mean is given as u = tan(θ / 2), which has no ends.
import { invert } from "./quantiles.js";
import { logComplement, type Side } from "./tails.js";

/**
 * A derivative of e⁻ᵏ I₀(κ), which is the mean of exp(−2κ sin²(θ / 2)) over the circle. The midpoint rule converges
 * geometrically, both round the whole circle and over a narrow peak.
 */
export function scaledBessel(order: number, kappa: number): number {
  const points = 40;
  const reach = Math.min(Math.PI, 16 / Math.sqrt(kappa));
  let total = 0;
  for (let i = 0; i < points; i++) {
    const fall = -2 * Math.sin((reach * (i + 0.5)) / (2 * points)) ** 2;
    total += fall ** order * Math.exp(kappa * fall);
  }
  return (total * reach) / (points * Math.PI);
}

/** Gauss and Legendre's nodes on (0, 1), with their weights: the roots of Pₙ by Newton's method. */
function legendreRule(n: number): [node: number, weight: number][] {
  return Array.from({ length: n }, (_, i) => {
    let [x, slope] = [Math.cos((Math.PI * (i + 0.75)) / (n + 0.5)), 0];
    for (let step = 0; step < 6; step++) {
      let [previous, value] = [1, x];
      for (let k = 2; k <= n; k++) [previous, value] = [value, ((2 * k - 1) * x * value - (k - 1) * previous) / k];
      slope = (n * (x * value - previous)) / (x * x - 1);
      x -= value / slope;
    }
    return [(x + 1) / 2, 1 / ((1 - x * x) * slope * slope)];
  });
}

let rule: [number, number][] | undefined;

/** A tail is followed until its density has fallen by this logarithm. */
const DEPTH = 36;

const logScaleOf = (kappa: number) => Math.log(2 * Math.PI * scaledBessel(0, kappa));

function logTail(side: Side, u: number, kappa: number, logScale: number): number {
  const angle = 2 * Math.atan(Math.abs(u));
  const square = Math.sin(angle / 2) ** 2;
  const last = square + DEPTH / (2 * kappa);
  const length = last < 1 ? 2 * Math.asin(Math.sqrt(last)) - angle : 2 * Math.atan(1 / Math.abs(u));
  let total = 0;
  for (const [node, weight] of (rule ??= legendreRule(24))) {
    const half = (node * length) / 2;
    total += weight * Math.exp(-2 * kappa * Math.sin(half) * Math.sin(angle + half));
  }
  const outer = Math.log(total * length) - 2 * kappa * square - logScale;
  return side * u >= 0 ? outer : logComplement(outer);
}

export function vonMisesLogTail(side: Side, u: number, kappa: number): number {
  return logTail(side, u, kappa, logScaleOf(kappa));
}

export function vonMisesQuantile(z: number, kappa: number): number {
  const logScale = logScaleOf(kappa);
  return invert(
    z,
    z / (2 * Math.sqrt(kappa + 0.5)),
    (side, u) => logTail(side, u, kappa, logScale),
    (u) => Math.LN2 - Math.log1p(u * u) - (2 * kappa * u * u) / (1 + u * u) - logScale,
  );
}
