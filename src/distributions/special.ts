// Special functions, element by element. Their derivatives are in terms of one another, so they nest to any order.
import hostErf from "@stdlib/math-base-special-erf";
import * as ad from "../autodiff/index.js";
import { add, mul, neg, type Operand, type Pointwise, pointwise, smooth, sub, type Value } from "../autodiff/index.js";
import * as hostGamma from "./host/gamma.js";
import * as hostNormal from "./host/normal.js";

export { standardNormalQuantile } from "./host/normal.js";

type Unary = Pointwise<[number]>;
/** A numbered sequence of functions. The number comes first. */
type Sequence = Pointwise<[number, number]>;

/** A function and its derivatives, numbered by their order. */
export function derivatives(name: string, scalar: (order: number, x: number) => number): Sequence {
  const sequence: Sequence = pointwise(name, scalar, {
    partials: [undefined, (d, _, order, x) => mul(d, sequence(add(order, 1), x))],
    costly: true,
  });
  return sequence;
}

const logGammaDerivative = derivatives("logGammaDerivative", hostGamma.logGammaDerivative);
const stirlingRemainder = derivatives("stirlingRemainder", hostGamma.stirlingRemainder);

/** log |Γ(x)|. */
export const logGamma: Unary = smooth(
  "logGamma",
  (x) => hostGamma.logGammaDerivative(0, x),
  (x) => logGammaDerivative(1, x),
);

/** log (Γ(a + b) / (Γ(a) aᵇ)). It tends to 0 as a grows, where a difference of two log Γ would be all rounding. */
export function logGammaRatio(a: Value, b: Operand): Value {
  const total = add(a, b);
  const leading = sub(mul(sub(total, 0.5), inlineLog1p(ad.div(b, a))), b);
  return add(leading, sub(stirlingRemainder(0, total), stirlingRemainder(0, a)));
}

export function logBeta(a: Value, b: Value): Value {
  const [small, large] = [ad.select(ad.less(a, b), a, b), ad.select(ad.less(a, b), b, a)];
  return sub(logGamma(small), add(logGammaRatio(large, small), mul(small, ad.log(large))));
}

const erfSlope = (x: Value) => mul(2 / Math.sqrt(Math.PI), ad.exp(neg(ad.square(x))));

export const erf: Unary = smooth("erf", hostErf, erfSlope);

/** log φ(x). */
export function logNormalDensity(x: Value): Value {
  return mul(-0.5, add(ad.square(x), hostNormal.LOG_2PI));
}

/** Φ(x). For the upper tail, take Φ(−x). */
export const normalCdf: Unary = smooth("normalCdf", hostNormal.normalCdf, (x) => ad.exp(logNormalDensity(x)));

/** The terms rₖ of Laplace's continued fraction, of which r₀ is the slope of log Φ. */
const millsTerm: Sequence = pointwise("millsTerm", hostNormal.millsTerm, {
  partials: [undefined, (d, _, k, x) => mul(d, millsSlope(k, x))],
  costly: true,
});

function millsSlope(k: Value, x: Value): Value {
  const laterSlope = (i: Operand) => mul(millsTerm(i, x), sub(millsTerm(add(i, 1), x), millsTerm(i, x)));
  // Two forms of r₀′, each of which would cancel in the other's tail.
  const firstSlope = ad.select(ad.less(x, 0), sub(laterSlope(1), 1), neg(mul(millsTerm(0, x), millsTerm(1, x))));
  return ad.select(k, laterSlope(k), firstSlope);
}

/** log Φ(x). */
export const logNormalCdf: Unary = smooth("logNormalCdf", hostNormal.logNormalCdf, (x) => millsTerm(0, x));

/** φ(x) / Φ(x). Its derivatives need no further call to the host, but lose log₁₀ x² digits in the lower tail. */
export const inverseMillsRatio: Unary = smooth(
  "inverseMillsRatio",
  (x) => hostNormal.millsTerm(0, x),
  (x, ratio) => neg(mul(ratio, add(ratio, x))),
);

/** The inverse of Φ. */
export const normalQuantile: Unary = smooth("normalQuantile", hostNormal.standardNormalQuantile, (_, x) =>
  ad.exp(neg(logNormalDensity(x))),
);

/** The inverse of log Φ. */
export const quantileOfLog: Unary = smooth("quantileOfLog", hostNormal.quantileOfLog, (_, x) =>
  ad.div(1, millsTerm(0, x)),
);

/** log(1 + x) without the call to the host that `log1p` costs. What 1 + x loses to rounding is added back. */
export function inlineLog1p(x: Value): Value {
  const rounded = add(1, x);
  const lost = ad.stopGradient(ad.div(sub(x, sub(rounded, 1)), rounded));
  return add(ad.log(rounded), ad.select(ad.equal(lost, lost), lost, 0));
}

/** log (1 / (1 + e⁻ˣ)), without a call to the host. */
export function logLogistic(x: Value): Value {
  // One comparison chooses both parts, which keeps every derivative right at 0.
  const negative = ad.less(x, 0);
  return sub(ad.select(negative, x, 0), inlineLog1p(ad.exp(ad.select(negative, x, neg(x)))));
}
