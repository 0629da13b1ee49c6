// Families of counts. Their draws have no derivative.
import * as ad from "../autodiff/index.js";
import { add, div, mul, pointwise, square, sub, type Value } from "../autodiff/index.js";
import { binomialQuantile, negativeBinomialQuantile, poissonQuantile } from "./host-quantiles.js";
import { independent } from "./independent.js";
import { NON_NEGATIVE, POSITIVE_FINITE, PROBABILITY, timesLog, timesLogComplement, WHOLE } from "./ranges.js";
import { inlineLog1p, logGamma, logGammaRatio, normalQuantile } from "./special.js";

const drawPoisson = pointwise("poissonQuantile", poissonQuantile, { costly: true });
const drawBinomial = pointwise("binomialQuantile", binomialQuantile, { costly: true });
const drawNegativeBinomial = pointwise("negativeBinomialQuantile", negativeBinomialQuantile, { costly: true });

const CHANCE = { name: "p", words: "probability", range: PROBABILITY };

function logFactorial(count: Value): Value {
  return logGamma(add(count, 1));
}

function logChoose(n: Value, k: Value): Value {
  const fewer = ad.min(k, sub(n, k));
  const firstFactor = add(sub(n, fewer), 1);
  return sub(add(logGammaRatio(firstFactor, fewer), mul(fewer, ad.log(firstFactor))), logFactorial(fewer));
}

export const poisson = independent({
  name: "poisson",
  summary: "A count whose mean and variance are `rate`, which may be 0.",
  parameters: [{ name: "rate", range: NON_NEGATIVE }],
  discrete: true,
  formulas: (rate) => ({
    support: { lower: 0 },
    logDensity: (k) => sub(sub(timesLog(k, rate), rate), logFactorial(k)),
    draw: (z) => drawPoisson(z, rate),
    moments: () => ({ mean: rate, variance: rate }),
  }),
});

export const binomial = independent({
  name: "binomial",
  summary: "The successes in `n` trials. `n` is a whole number, and `p` may be 0 or 1.",
  parameters: [{ name: "n", words: "number of trials", range: WHOLE }, CHANCE],
  discrete: true,
  formulas: (n, p) => ({
    support: { lower: 0, upper: n },
    logDensity: (k) => add(add(timesLog(k, p), timesLogComplement(sub(n, k), p)), logChoose(n, k)),
    draw: (z) => drawBinomial(z, n, p),
    moments: () => ({ mean: mul(n, p), variance: mul(mul(n, p), sub(1, p)) }),
  }),
});

export const bernoulli = independent({
  name: "bernoulli",
  summary: "`p` is the probability of 1, and may be 0 or 1.",
  parameters: [CHANCE],
  discrete: true,
  formulas: (p) => ({
    support: { lower: 0, upper: 1 },
    logDensity: (k) => add(timesLog(k, p), timesLogComplement(sub(1, k), p)),
    draw(z) {
      const margin = ad.stopGradient(add(z, normalQuantile(p)));
      // A comparison alone would turn NaN into 0.
      return ad.select(ad.equal(margin, margin), ad.less(0, margin), margin);
    },
    moments: () => ({ mean: p, variance: mul(p, sub(1, p)) }),
  }),
});

export const negativeBinomial = independent({
  name: "negative_binomial",
  summary: "A count with the variance `mean` + `mean`² / `size`. `mean` may be 0.",
  parameters: [
    { name: "mean", range: NON_NEGATIVE },
    { name: "size", range: POSITIVE_FINITE },
  ],
  discrete: true,
  formulas: (mean, size) => ({
    support: { lower: 0 },
    // Each part tends to its Poisson counterpart as the size grows, so a fit may take the size as far as it likes.
    logDensity(k) {
      const kernel = sub(timesLog(k, mean), mul(add(k, size), inlineLog1p(div(mean, size))));
      return add(kernel, sub(logGammaRatio(size, k), logFactorial(k)));
    },
    draw: (z) => drawNegativeBinomial(z, mean, size),
    moments: () => ({ mean, variance: add(mean, div(square(mean), size)) }),
  }),
});
