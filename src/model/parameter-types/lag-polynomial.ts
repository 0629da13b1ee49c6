// Coefficients of stable autoregressions and invertible moving averages, through their partial autocorrelations,
// each of which is free in (−1, 1) (Monahan 1984).
import * as ad from "../../autodiff/index.js";
import { toRange } from "./array.js";
import type { ParameterType } from "./type.js";

/** `stable`: 1 − Σ cₖ zᵏ has no root in the unit disc. `invertible`: the same for 1 + Σ cₖ zᵏ. */
export type LagPolynomial = "stable" | "invertible";

/** How far inside the unit circle a given root may lie. A moving average's likelihood is smooth across the circle. */
const MARGINS = { stable: 1e-6, invertible: 0.01 };

const signOf = (kind: LagPolynomial) => (kind === "stable" ? 1 : -1);

export function lagPolynomialType(kind: LagPolynomial): ParameterType {
  return {
    joint: `a '${kind}' vector takes no further bound`,
    isFinite: true,
    polynomial: kind,
    coordinates: (parameter) => ad.range(parameter.shape[0]).map((element) => ({ parameter, element, kind: "logit" })),
    constrain(_, free) {
      const partials = toRange(free, ad.filled(free.shape, -1), ad.ones(free.shape));
      const { value, logJacobian } = fromPartials(kind, partials.value);
      return { value, logJacobian: ad.add(logJacobian, partials.logJacobian) };
    },
    unconstrain: (_, value) =>
      toPartials(kind, value).map((partial) => 2 * Math.atanh(Math.max(-1, Math.min(1, partial)))),
    fault({ name }, value) {
      // A fit may end on the edge of the region, and printing its digits can put that just outside.
      const shrunk = value.map((coefficient, k) => coefficient * (1 - MARGINS[kind]) ** (k + 1));
      if (toPartials(kind, shrunk).every((partial) => Math.abs(partial) <= 1 + 1e-9)) return undefined;
      const polynomial = kind === "stable" ? "1 − c₁z − c₂z² − …" : "1 + c₁z + c₂z² + …";
      return `'${name}' is not ${kind}: ${polynomial} has a root inside the unit circle`;
    },
    // Coefficients whose sizes sum to less than 1 are always inside the region.
    start: ({ shape: [length] }, guide) =>
      Float64Array.from({ length }, () => (guide.isFirst ? 0.2 * guide.draw() : 2 * guide.draw() - 1) / length),
  };
}

/** The Durbin–Levinson recursion, with the log Jacobian of the map. */
export function fromPartials(kind: LagPolynomial, partials: ad.Value): { value: ad.Value; logJacobian: ad.Value } {
  let coefficients: ad.Value[] = [];
  let logJacobian = ad.lift(0);
  for (let k = 0; k < partials.shape[0]; k++) {
    const partial = ad.at(partials, k);
    const earlier = coefficients;
    coefficients = [...earlier.map((entry, j) => ad.sub(entry, ad.mul(partial, earlier[k - 1 - j]))), partial];
    // The step is I − partial × (the reversal), whose eigenvalues are 1 − partial and 1 + partial in turn.
    const fromBelow = ad.mul(Math.ceil(k / 2), ad.log1p(ad.neg(partial)));
    logJacobian = ad.add(logJacobian, ad.add(fromBelow, ad.mul(Math.floor(k / 2), ad.log1p(partial))));
  }
  return { value: ad.mul(signOf(kind), ad.stack(coefficients)), logJacobian };
}

/** The inverse, on numbers. Coefficients outside the region give a partial outside [−1, 1]. */
export function toPartials(kind: LagPolynomial, value: Float64Array): number[] {
  let coefficients = Array.from(value, (entry) => signOf(kind) * entry);
  const partials: number[] = [];
  for (let k = value.length - 1; k >= 0; k--) {
    const later = coefficients;
    const partial = later[k];
    partials[k] = partial;
    // On the edge of the region the earlier partials are not unique, and half of each coefficient is one choice.
    const onEdge = Math.abs(1 - partial ** 2) < 1e-12;
    coefficients = later
      .slice(0, k)
      .map((entry, j) => (onEdge ? entry / 2 : (entry + partial * later[k - 1 - j]) / (1 - partial ** 2)));
  }
  return partials;
}
