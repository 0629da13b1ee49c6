// Families of counts. Their draws have no derivative.
import * as ad from "../autodiff/index.js";
import { add, div, mul, pointwise, square, sub, type Value } from "../autodiff/index.js";
import { clamped, LARGEST_LOGIT } from "./bounded.js";
import { type Formulas, logMassOf, mapEnds } from "./formulas.js";
import { binomialQuantile, negativeBinomialQuantile, poissonQuantile } from "./host/quantiles.js";
import { independent } from "./independent.js";
import { NON_NEGATIVE, POSITIVE_FINITE, PROBABILITY, timesLog, timesLogComplement, WHOLE } from "./ranges.js";
import { inlineLog1p, logGamma, logGammaRatio, normalQuantile } from "./special.js";
import { betaLogitQuantile, betaLogTail, gammaLogTail } from "./tails.js";
import type { Ends } from "./truncation.js";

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

/** What gives a count's moments between two ends, since k P(k) is the mean times P′(k − 1) for a P′ of its own family. */
interface Tails {
  readonly support: Ends;
  readonly logTail: NonNullable<Formulas["logTail"]>;
  readonly mean: Value;
  sizeBiased(): Tails;
}

function fromTails(tails: Tails): Pick<Formulas, "support" | "logTail" | "momentsWithin"> {
  return {
    support: tails.support,
    logTail: tails.logTail,
    momentsWithin(ends) {
      const [once, twice] = [tails.sizeBiased(), tails.sizeBiased().sizeBiased()];
      const [whole, first, second] = [tails, once, twice].map((one, shift) =>
        logMassOf(
          { ...one, discrete: true },
          mapEnds(ends, (end) => sub(end, shift)),
        ),
      );
      const mean = mul(tails.mean, ad.exp(sub(first, whole)));
      const pairs = mul(mul(tails.mean, once.mean), ad.exp(sub(second, whole)));
      return { mean, variance: ad.max(sub(add(pairs, mean), square(mean)), 0) };
    },
  };
}

/** The count above a point that is halfway between two. */
const above = (x: Value) => ad.ceil(x);
const logOf = (x: Value) => timesLog(ad.lift(1), x);

function poissonTails(rate: Value): Tails {
  return {
    support: { lower: 0 },
    logTail: (side, x) => gammaLogTail(-side, logOf(rate), above(x)),
    mean: rate,
    sizeBiased: () => poissonTails(rate),
  };
}

function binomialTails(n: Value, p: Value): Tails {
  const logit = sub(logOf(p), timesLogComplement(ad.lift(1), p));
  return {
    support: { lower: 0, upper: n },
    logTail: (side, x) => betaLogTail(-side, logit, ad.max(above(x), 1), ad.max(sub(n, ad.floor(x)), 1)),
    mean: mul(n, p),
    sizeBiased: () => binomialTails(ad.max(sub(n, 1), 0), p),
  };
}

function negativeBinomialTails(mean: Value, size: Value): Tails {
  return {
    support: { lower: 0 },
    logTail: (side, x) => betaLogTail(side, sub(ad.log(size), logOf(mean)), size, above(x)),
    mean,
    sizeBiased: () => negativeBinomialTails(add(mean, div(mean, size)), add(size, 1)),
  };
}

export const poisson = independent({
  name: "poisson",
  summary: "A count whose mean and variance are `rate`, which may be 0.",
  parameters: [{ name: "rate", range: NON_NEGATIVE }],
  discrete: true,
  drawsQuantile: true,
  formulas: (rate) => ({
    ...fromTails(poissonTails(rate)),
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
  drawsQuantile: true,
  formulas: (n, p) => ({
    ...fromTails(binomialTails(n, p)),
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
  drawsQuantile: true,
  formulas: (mean, size) => ({
    ...fromTails(negativeBinomialTails(mean, size)),
    // Each part tends to its Poisson counterpart as the size grows, so a fit may take the size as far as it likes.
    logDensity(k) {
      const kernel = sub(timesLog(k, mean), mul(add(k, size), inlineLog1p(div(mean, size))));
      return add(kernel, sub(logGammaRatio(size, k), logFactorial(k)));
    },
    draw: (z) => drawNegativeBinomial(z, mean, size),
    moments: () => ({ mean, variance: add(mean, div(square(mean), size)) }),
  }),
});

export const betaBinomial = independent({
  name: "beta_binomial",
  summary: "The successes in `n` trials that share one probability, drawn from `beta(a, b)`.",
  parameters: [
    { name: "n", words: "number of trials", range: WHOLE },
    { name: "a", words: "first shape", range: POSITIVE_FINITE },
    { name: "b", words: "second shape", range: POSITIVE_FINITE },
  ],
  discrete: true,
  noises: 2,
  formulas(n, a, b) {
    const total = add(a, b);
    return {
      support: { lower: 0, upper: n },
      // The binomial's, and corrections that tend to 0, so a fit may take the shapes as far as it likes.
      logDensity(k) {
        const rest = sub(n, k);
        const kernel = add(mul(k, inlineLog1p(div(b, a))), mul(rest, inlineLog1p(div(a, b))));
        const excess = sub(add(logGammaRatio(a, k), logGammaRatio(b, rest)), logGammaRatio(total, n));
        return add(sub(logChoose(n, k), kernel), excess);
      },
      draw: (z, other) => drawBinomial(z, n, ad.logistic(clamped(betaLogitQuantile(other, a, b), LARGEST_LOGIT))),
      moments() {
        const mean = div(mul(n, a), total);
        return { mean, variance: mul(mul(mean, div(b, total)), div(add(total, n), add(total, 1))) };
      },
    };
  },
});
