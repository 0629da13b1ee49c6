// Families of angles. Their densities repeat with each turn, and their draws lie within half a turn of the mean.
import * as ad from "../autodiff/index.js";
import { add, div, log, mul, neg, select, square, sub, type Value } from "../autodiff/index.js";
import { type Formulas, momentsOfQuantile } from "./formulas.js";
import { LOG_2PI } from "./host/normal.js";
import * as host from "./host/von-mises.js";
import { independent } from "./independent.js";
import type { Range } from "./ranges.js";
import { derivatives, inlineLog1p, normalCdf } from "./special.js";
import { logTailOperation, quantileOperation } from "./tails.js";

const scaledBessel = derivatives("scaledBessel", host.scaledBessel);

/** `fall` is 1 − cos θ. */
const vonMisesLogDensity = (fall: Value, kappa: Value) =>
  neg(add(mul(kappa, fall), add(log(scaledBessel(0, kappa)), LOG_2PI)));

/** Of u = tan(θ / 2). */
function tangentLogDensity(u: Value, kappa: Value): Value {
  const fall = div(mul(2, square(u)), add(1, square(u)));
  return add(vonMisesLogDensity(fall, kappa), sub(Math.LN2, inlineLog1p(square(u))));
}

const tangentQuantile = quantileOperation("vonMisesQuantile", host.vonMisesQuantile, 1, {
  logDensity: tangentLogDensity,
  logTail: logTailOperation("vonMisesLogTail", host.vonMisesLogTail, 1, tangentLogDensity),
});

/** From the log density at 1 − cos θ, and the quantile of tan(θ / 2). */
function aroundMean(
  mean: Value,
  logDensity: (fall: Value) => Value,
  tangent: (z: Value) => Value,
  variance?: () => Value,
): Formulas {
  const angle = (z: Value) => mul(2, ad.atan(tangent(z)));
  return {
    logDensity: (x) => logDensity(mul(2, square(ad.sin(mul(0.5, sub(x, mean)))))),
    draw: (z) => add(mean, angle(z)),
    moments: () => ({ mean, variance: variance?.() ?? momentsOfQuantile(angle).variance }),
  };
}

/** π² / 3 + 4 Li₂(−ρ). Landen's identity moves the dilogarithm to where its series halves with each term. */
function wrappedCauchyVariance(rho: Value): Value {
  const x = div(rho, add(1, rho));
  const series = ad.range(45).reduceRight((rest, i) => mul(x, add(1 / (i + 1) ** 2, rest)), ad.lift(0));
  return sub(Math.PI ** 2 / 3, add(mul(4, series), mul(2, square(inlineLog1p(rho)))));
}

function fromZeroTo(limit: number, words: string, hint?: string): Range {
  return { words, hint, holds: (value) => ad.and(ad.lessEqual(0, value), ad.less(value, limit)), example: () => 0.5 };
}

export const vonMises = independent({
  name: "von_mises",
  summary: "The density is proportional to exp(`concentration` cos(x − `mean`)). At 0 it is uniform.",
  parameters: [{ name: "mean" }, { name: "concentration", range: fromZeroTo(Infinity, "at least 0 and finite") }],
  circular: true,
  formulas: (mean, kappa) =>
    aroundMean(
      mean,
      (fall) => vonMisesLogDensity(fall, kappa),
      (z) => tangentQuantile(z, kappa),
    ),
});

export const wrappedCauchy = independent({
  name: "wrapped_cauchy",
  summary: "Heavy tails on the circle. `rho` is the mean of cos(x − `mean`), from 0 up to but not 1.",
  parameters: [
    { name: "mean" },
    { name: "rho", range: fromZeroTo(1, "at least 0 and below 1", "bound the parameter, as in 'param rho in (0, 1)'") },
  ],
  circular: true,
  formulas: (mean, rho) =>
    aroundMean(
      mean,
      (fall) => sub(log(div(mul(sub(1, rho), add(1, rho)), add(square(sub(1, rho)), mul(mul(2, rho), fall)))), LOG_2PI),
      (z) => {
        // tan(θ / 2) is a Cauchy variable.
        const side = select(ad.less(z, 0), -1, 1);
        return div(mul(side, div(sub(1, rho), add(1, rho))), ad.tan(mul(Math.PI, normalCdf(neg(mul(side, z))))));
      },
      () => wrappedCauchyVariance(rho),
    ),
});
