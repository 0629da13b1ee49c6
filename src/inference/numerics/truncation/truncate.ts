// One Gaussian in a box: a weighted draw from it, and its probability.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import type { Span } from "../../../diagnostics/index.js";
import { FAR, logNormalMass, type StandardInterval, truncatedNormalPoint } from "../../../distributions/index.js";
import { type Bounds, NEGLIGIBLE } from "../../../model/index.js";
import { type Room, standardise } from "./box.js";

const entry = (matrix: Value, i: number, j: number) => ad.at(ad.at(matrix, i), j);

/** The log probability that one combination, of deviation `sd`, stays in its room. */
export function logMassOf(room: Room, sd: Value): Value {
  const interval = standardise(room, sd);
  return ad.add(logNormalMass(interval), interval.logInside);
}

/**
 * Draws each combination within its room, given those before (Geweke, Hajivassiliou and Keane). `factor` is that of
 * `pin`, and `deviations` go with its moves. The weight's mean is the probability of the box, and for independent
 * combinations it is that probability.
 */
export function drawInBox(rooms: readonly Room[], factor: Value, uniforms: Value) {
  let shifts = ad.zeros([rooms.length]);
  let logWeight = ad.lift(0);
  const deviations = rooms.map((room, j) => {
    const interval = standardise(room, entry(factor, j, j), ad.at(shifts, j));
    const deviation = truncatedNormalPoint(interval, ad.at(uniforms, j));
    logWeight = ad.add(logWeight, ad.add(logNormalMass(interval), interval.logInside));
    shifts = ad.add(shifts, ad.mul(ad.at(factor, j, 1), deviation));
    return deviation;
  });
  return { deviations: ad.stack(deviations), logWeight };
}

const USE_REJECTION = 'use particle(gradientForm: "score"), which needs no such probability';

const correlated = () => ({
  code: "constraint-correlated",
  message: "the noise of the bounded combinations is correlated here, though it is not in other rows",
  hint: USE_REJECTION,
});

const unresolved = () => ({
  code: "constraint-correlated",
  message: "two bounded combinations are too strongly correlated for their joint probability to be accurate",
  hint: USE_REJECTION,
});

const unreachable = () => ({
  code: "unreachable-constraint",
  message: "a constraint is broken by a value that has no noise to truncate",
  hint: "start it within its bounds and give its equation some noise, or end the constraint with 'by conditioning'",
});

/** The logarithm of what a truncated transition is divided by: the probability of the box under `covariance`. */
export function logDivisor({ groups }: Bounds, rooms: readonly Room[], covariance: Value, span: Span): Value {
  const variances = ad.diagonalOf(covariance);
  const sds = rooms.map((_, j) => {
    const isFixed = ad.lessEqual(ad.at(variances, j), 0);
    return ad.select(isFixed, 0, ad.sqrt(ad.select(isFixed, 1, ad.at(variances, j))));
  });
  const terms = groups.map(([i, j]) => {
    if (j === undefined) return logMassOf(rooms[i], sds[i]);
    const [first, second] = [i, j].map((k) => standardise(rooms[k], sds[k]));
    const scale = ad.mul(sds[i], sds[j]);
    const correlation = ad.select(scale, ad.div(entry(covariance, i, j), ad.select(scale, scale, 1)), 0);
    const logMass = ad.cond(
      correlation,
      () => logPairMass(first, second, correlation),
      () => logUncorrelatedMass(first, second, correlation),
    );
    return ad.add(logMass, ad.add(first.logInside, second.logInside));
  });
  const total = ad.addAll(terms);

  const groupOf = rooms.map((_, j) => groups.findIndex((group) => group.includes(j)));
  const apart = ad.constant(
    groupOf.flatMap((a) => groupOf.map((b) => Number(a !== b))),
    covariance.shape,
  );
  const isLinked = ad.less(ad.mul(NEGLIGIBLE, ad.abs(ad.outer(variances, variances))), ad.square(covariance));
  const grouped = ad.check(total, ad.not(ad.sum(ad.and(apart, isLinked))), correlated);
  return ad.attribute(ad.check(grouped, ad.not(ad.equal(total, -Infinity)), unreachable), span);
}

/** The product of two masses, whose slope in the correlation is the product of the two truncated means. */
function logUncorrelatedMass(first: StandardInterval, second: StandardInterval, correlation: Value): Value {
  const meanIn = ({ lower, upper }: StandardInterval) =>
    ad.grad((centre: Value) => logNormalMass({ lower: ad.sub(lower, centre), upper: upper && ad.sub(upper, centre) }))(
      ad.lift(0),
    );
  const slope = ad.stopGradient(ad.mul(meanIn(first), meanIn(second)));
  return ad.add(ad.add(logNormalMass(first), logNormalMass(second)), ad.derivativeOnly(ad.mul(slope, correlation)));
}

/** The tanh-sinh rule on (0, 1), which takes the steep ends that tails make. Its nodes stop 2e-14 short of them. */
const STEPS_PER_UNIT = 8;
const ABSCISSAE = ad.range(6 * STEPS_PER_UNIT + 1).map((i) => i / STEPS_PER_UNIT - 3);
const NODES = ABSCISSAE.map((s) => 1 / (1 + Math.exp(-Math.PI * Math.sinh(s))));
const WEIGHTS = ABSCISSAE.map((s, i) => (Math.PI * Math.cosh(s) * NODES[i] * (1 - NODES[i])) / STEPS_PER_UNIT);
/** Halving the step about squares the error, so this much from every other node leaves under 1e-4 from all. */
const COARSE_ERROR = 0.01;

/** The mass of the less likely interval, times the mean over it of the other's conditional mass. */
export function logPairMass(first: StandardInterval, second: StandardInterval, correlation: Value): Value {
  const isFirst = ad.less(logNormalMass(first), logNormalMass(second));
  const choose = (a: StandardInterval, b: StandardInterval): StandardInterval => ({
    lower: ad.select(isFirst, a.lower, b.lower),
    upper: (a.upper ?? b.upper) && ad.select(isFirst, a.upper ?? FAR, b.upper ?? FAR),
  });
  const [outer, inner] = [choose(first, second), choose(second, first)];
  const shifts = ad.mul(correlation, truncatedNormalPoint(outer, ad.constant(NODES)));
  const scale = ad.div(1, ad.sqrt(ad.max(ad.sub(1, ad.square(correlation)), NEGLIGIBLE)));
  const given = (end: Value) => ad.mul(ad.sub(end, shifts), scale);
  const logMasses = logNormalMass({ lower: given(inner.lower), upper: inner.upper && given(inner.upper) });

  const top = ad.stopGradient(ad.largest(logMasses));
  const masses = ad.exp(ad.sub(logMasses, top));
  const mean = ad.dot(ad.constant(WEIGHTS), masses);
  const coarse = ad.dot(ad.constant(WEIGHTS.map((weight, i) => (i % 2 === 0 ? 2 * weight : 0))), masses);
  const isResolved = ad.not(ad.less(ad.mul(COARSE_ERROR, mean), ad.abs(ad.sub(coarse, mean))));
  return ad.add(ad.add(logNormalMass(outer), top), ad.log(ad.check(mean, isResolved, unresolved)));
}
