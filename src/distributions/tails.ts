// Log tail probabilities and quantiles of standardised laws, as differentiable operations.
import * as ad from "../autodiff/index.js";
import { add, div, mul, neg, type Operand, type Pointwise, pointwise, sub, type Value } from "../autodiff/index.js";
import { LOG_2PI } from "./host/normal.js";
import * as quantiles from "./host/quantiles.js";
import * as tails from "./host/tails.js";
import * as special from "./special.js";

export { ABOVE, BELOW, type Side } from "./host/tails.js";

/** The weights of f(x + kh) − f(x − kh), k = 1, 2, 3, in the central difference of order six. */
const STENCIL = [3 / 4, -3 / 20, 1 / 60];

/**
 * The derivative of a log tail in a shape argument, which has no closed form. A log tail is smooth on the scale of
 * the shape or its square root, whichever is less, so differences on a hundredth of that give about nine digits.
 */
function shapeSlope(logTail: (shape: Value) => Value, shape: Value): Value {
  const step = ad.stopGradient(div(mul(0.01, shape), ad.sqrt(add(1, shape))));
  const terms = STENCIL.map((weight, i) => {
    const offset = mul(i + 1, step);
    return mul(weight, sub(logTail(add(shape, offset)), logTail(sub(shape, offset))));
  });
  const total = ad.addAll(terms);
  return div(total, step);
}

type LogDensity = (x: Value, ...shapes: Value[]) => Value;
type LogTail = (side: Operand, x: Operand, ...shapes: Operand[]) => Value;

/** The derivative of a log tail in the point where it starts. */
function pointSlope(side: Value, logTail: Value, logDensity: Value): Value {
  return neg(mul(side, ad.exp(sub(logDensity, logTail))));
}

export function logTailOperation(
  name: string,
  scalar: (...args: number[]) => number,
  shapes: number,
  logDensity: LogDensity,
) {
  const inPoint: ad.Partial = (d, result, side, x, ...args) => mul(d, pointSlope(side, result, logDensity(x, ...args)));
  const inShapes = ad.range(shapes).map((i): ad.Partial => {
    return (d, _, side, x, ...args) => {
      const slope = shapeSlope((shape) => operation(side, x, ...args.with(i, shape)), args[i]);
      return mul(d, slope);
    };
  });
  const operation: LogTail = pointwise(name, scalar, { partials: [undefined, inPoint, ...inShapes], costly: true });
  return operation;
}

/** The x whose tails are those of the standard normal point z. Its derivatives are those that keep that so. */
export function quantileOperation(
  name: string,
  scalar: (...args: number[]) => number,
  shapes: number,
  { logDensity, logTail }: { logDensity: LogDensity; logTail: LogTail },
): Pointwise<number[]> {
  const inLevel: ad.Partial = (d, x, z, ...args) =>
    mul(d, ad.exp(sub(special.logNormalDensity(z), logDensity(x, ...args))));
  const inShapes = ad.range(shapes).map((i): ad.Partial => {
    return (d, x, z, ...args) => {
      const side = ad.select(ad.less(z, 0), tails.BELOW, tails.ABOVE);
      const slope = shapeSlope((shape) => logTail(side, x, ...args.with(i, shape)), args[i]);
      const smallerTail = special.logNormalCdf(neg(mul(side, z)));
      return neg(mul(d, div(slope, pointSlope(side, smallerTail, logDensity(x, ...args)))));
    };
  });
  return pointwise(name, scalar, { partials: [inLevel, ...inShapes], costly: true });
}

/** Of the logarithm of a gamma variable with rate 1. */
const gammaLogDensity: LogDensity = (u, a) => sub(sub(mul(a, u), ad.exp(u)), special.logGamma(a));
export const gammaLogTail = logTailOperation("gammaLogTail", tails.gammaLogTail, 1, gammaLogDensity);
export const gammaLogQuantile = quantileOperation("gammaLogQuantile", quantiles.gammaLogQuantile, 1, {
  logDensity: gammaLogDensity,
  logTail: gammaLogTail,
});

/** Of the logit of a beta variable. */
const betaLogDensity: LogDensity = (u, a, b) =>
  sub(add(mul(a, special.logLogistic(u)), mul(b, special.logLogistic(neg(u)))), special.logBeta(a, b));
export const betaLogTail = logTailOperation("betaLogTail", tails.betaLogTail, 2, betaLogDensity);
export const betaLogitQuantile = quantileOperation("betaLogitQuantile", quantiles.betaLogitQuantile, 2, {
  logDensity: betaLogDensity,
  logTail: betaLogTail,
});

export function studentLogDensity(t: Value, df: Value): Value {
  const logPeak = sub(special.logGammaRatio(mul(0.5, df), 0.5), 0.5 * LOG_2PI);
  return sub(logPeak, mul(mul(0.5, add(df, 1)), special.inlineLog1p(div(ad.square(t), df))));
}

export const studentLogTail = logTailOperation("studentLogTail", tails.studentLogTail, 1, studentLogDensity);
export const studentQuantile = quantileOperation("studentQuantile", quantiles.studentQuantile, 1, {
  logDensity: studentLogDensity,
  logTail: studentLogTail,
});

export function skewNormalLogDensity(z: Value, shape: Value): Value {
  return add(add(special.logNormalDensity(z), special.logNormalCdf(mul(shape, z))), Math.LN2);
}

export const skewNormalLogTail: LogTail = pointwise("skewNormalLogTail", tails.skewNormalLogTail, {
  partials: [
    undefined,
    (d, result, side, z, shape) => mul(d, pointSlope(side, result, skewNormalLogDensity(z, shape))),
    (d, result, side, z, shape) => {
      const spread = add(1, ad.square(shape));
      const share = ad.exp(sub(mul(mul(-0.5, spread), ad.square(z)), result));
      return mul(d, div(mul(side, share), mul(Math.PI, spread)));
    },
  ],
  costly: true,
});
