// Continuous families on the positive numbers or on an interval.
import * as ad from "../autodiff/index.js";
import { add, div, log, mul, neg, select, square, sub, type Value } from "../autodiff/index.js";
import { independent, momentRatio } from "./independent.js";
import { LOWER_END, POSITIVE, POSITIVE_FINITE, timesLog, timesLogComplement, UPPER_END } from "./ranges.js";
import {
  erf,
  inlineLog1p,
  logBeta,
  logGamma,
  logNormalCdf,
  logNormalDensity,
  normalCdf,
  quantileOfLog,
} from "./special.js";
import { ABOVE, betaLogitQuantile, betaLogTail, gammaLogQuantile, gammaLogTail } from "./tails.js";

const SHAPE = { name: "shape", range: POSITIVE_FINITE };
const RATE = { name: "rate", range: POSITIVE };

// With a small shape, draws would round to an end of the support, where the density is not finite. They stop short.
const LARGEST_LOG = 700;
export const LARGEST_LOGIT = 36;

export function clamped(logarithm: Value, most = LARGEST_LOG): Value {
  return ad.min(ad.max(logarithm, -LARGEST_LOG), most);
}

export const gamma = independent({
  name: "gamma",
  summary: "A positive amount. The mean is `shape` / `rate`.",
  parameters: [SHAPE, RATE],
  drawsQuantile: true,
  formulas: (shape, rate) => ({
    support: { lower: 0 },
    logDensity: (x) => add(sub(timesLog(sub(shape, 1), x), logGamma(shape)), sub(mul(shape, log(rate)), mul(rate, x))),
    draw: (z) => ad.exp(clamped(sub(gammaLogQuantile(z, shape), log(rate)))),
    moments: () => ({ mean: div(shape, rate), variance: div(shape, square(rate)) }),
    logTail: (side, x) => gammaLogTail(side, add(log(x), log(rate)), shape),
  }),
});

export const inverseGamma = independent({
  name: "inv_gamma",
  summary: "The reciprocal of `gamma(shape, scale)`.",
  parameters: [SHAPE, { name: "scale", range: POSITIVE }],
  drawsQuantile: true,
  formulas: (shape, scale) => ({
    support: { lower: 0 },
    logDensity(x) {
      const atZero = ad.equal(x, 0);
      const positive = select(atZero, 1, x);
      const kernel = add(mul(add(shape, 1), log(positive)), div(scale, positive));
      return select(atZero, -Infinity, sub(sub(mul(shape, log(scale)), logGamma(shape)), kernel));
    },
    draw: (z) => ad.exp(clamped(sub(log(scale), gammaLogQuantile(neg(z), shape)))),
    moments: () => ({
      mean: momentRatio(scale, sub(shape, 1)),
      variance: momentRatio(square(scale), mul(square(sub(shape, 1)), sub(shape, 2))),
    }),
    logTail: (side, x) => gammaLogTail(-side, sub(log(scale), log(x)), shape),
  }),
});

export const exponential = independent({
  name: "exponential",
  summary: "A waiting time. The mean is 1 / `rate`.",
  parameters: [RATE],
  drawsQuantile: true,
  formulas: (rate) => ({
    support: { lower: 0 },
    logDensity: (x) => sub(log(rate), mul(rate, x)),
    draw: (z) => neg(div(logNormalCdf(neg(z)), rate)),
    moments: () => ({ mean: div(1, rate), variance: div(1, square(rate)) }),
    logTail(side, x) {
      const above = neg(mul(rate, x));
      return side === ABOVE ? above : log(neg(ad.expm1(above)));
    },
  }),
});

export const halfNormal = independent({
  name: "half_normal",
  summary: "The absolute value of `normal(0, sd)`.",
  parameters: [{ name: "sd", words: "standard deviation", range: POSITIVE }],
  formulas: (sd) => ({
    support: { lower: 0 },
    logDensity: (x) => add(logNormalDensity(div(x, sd)), sub(Math.LN2, log(sd))),
    draw: (z) => mul(sd, ad.abs(z)),
    quantile: (z) => neg(mul(sd, quantileOfLog(sub(logNormalCdf(neg(z)), Math.LN2)))),
    moments: () => ({ mean: mul(Math.sqrt(2 / Math.PI), sd), variance: mul(1 - 2 / Math.PI, square(sd)) }),
    logTail(side, x) {
      const z = div(x, sd);
      return side === ABOVE ? add(Math.LN2, logNormalCdf(neg(z))) : log(erf(mul(Math.SQRT1_2, z)));
    },
  }),
});

export const beta = independent({
  name: "beta",
  summary: "A share. The mean is `a` / (`a` + `b`).",
  parameters: [
    { name: "a", words: "first shape", range: POSITIVE_FINITE },
    { name: "b", words: "second shape", range: POSITIVE_FINITE },
  ],
  drawsQuantile: true,
  formulas: (a, b) => ({
    support: { lower: 0, upper: 1 },
    logDensity: (x) => sub(add(timesLog(sub(a, 1), x), timesLogComplement(sub(b, 1), x)), logBeta(a, b)),
    draw: (z) => ad.logistic(clamped(betaLogitQuantile(z, a, b), LARGEST_LOGIT)),
    moments() {
      const total = add(a, b);
      return { mean: div(a, total), variance: div(mul(a, b), mul(square(total), add(total, 1))) };
    },
    logTail: (side, x) => betaLogTail(side, sub(log(x), inlineLog1p(neg(x))), a, b),
  }),
});

export const uniform = independent({
  name: "uniform",
  summary: "Both ends are finite, and `lower` is less than `upper`.",
  parameters: [
    { name: "lower", words: "lower end", range: LOWER_END },
    { name: "upper", words: "upper end", range: UPPER_END },
  ],
  edges: true,
  drawsQuantile: true,
  formulas(lower, upper) {
    const width = sub(upper, lower);
    return {
      support: { lower, upper },
      logDensity: (x) => select(ad.equal(x, x), neg(log(width)), x),
      draw(z) {
        const low = ad.less(z, 0);
        const inset = mul(width, normalCdf(select(low, z, neg(z))));
        return select(low, add(lower, inset), sub(upper, inset));
      },
      moments: () => ({ mean: mul(0.5, add(lower, upper)), variance: div(square(width), 12) }),
      logTail: (side, x) => log(div(side === ABOVE ? sub(upper, x) : sub(x, lower), width)),
    };
  },
});
