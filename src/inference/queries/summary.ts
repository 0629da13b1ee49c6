// From an estimate of the state vector to the mean, deviation and interval of each reported series.
import * as ad from "../../autodiff/index.js";
import { sizeOf, type Value } from "../../autodiff/index.js";
import { lognormalMoments } from "../../distributions/index.js";
import { dependenceOf, type Model, parameterShapes, probe, type DerivedSeries, type Row } from "../../model/index.js";
import { type Series, type System, wrapAngle } from "../../model/index.js";
import {
  asCloud,
  type WeightedSample,
  type Estimate,
  flatImage,
  type GaussianEstimate,
  isCloud,
  isSample,
  type Marginals,
} from "../marginals/marginal.js";
import { mixtureQuantiles } from "../marginals/mixture-quantiles.js";
import { weightedQuantiles } from "../marginals/quantiles.js";
import { exponentialMoments, imageOf, type SkewedForm } from "../numerics/skew-normal/form.js";
import { marginalsOf } from "../numerics/skew-normal/marginal.js";

/** Flat vectors. Where a direction is still flat they are NaN, and `known` is 0. */
export interface Summary {
  readonly mean: Value;
  readonly sd: Value;
  readonly lower: Value;
  readonly upper: Value;
  readonly known: Value;
}

export interface Interval {
  /** The probability beyond each end, and the standard normal quantile of the upper end. */
  readonly tail: Value;
  readonly z: Value;
}

/** How many draws summarise what has no closed form. */
export const SUMMARY_DRAWS = 10_000;

/** Whether a `let` series is affine in the series that `unknown` picks. */
export function isAffine(model: Model, derived: DerivedSeries, unknown: (series: Series) => boolean): boolean {
  const options = { parameterShape: parameterShapes(model.parameters), logged: model.logged };
  const [{ bend }] = dependenceOf(
    probe(derived.value, options, (value) => [value]),
    unknown,
  );
  return !bend;
}

/** The present value of a series that the system's layout holds. */
export function summariseSeries(system: System, series: Series, estimate: Estimate, interval: Interval): Summary {
  const range = system.layout.positions(series);
  const logged = system.model.logged.has(series);
  const isAngle = series.kind === "angle";
  if (isCloud(estimate)) {
    const held = ad.slice(estimate.members, ...range);
    if (estimate.covariance) {
      const variances = variancesOf(estimate.covariance, (one) => ad.slice(ad.diagonalOf(one), ...range));
      return summariseMixture({ ...estimate, members: held }, { variances, logged }, interval);
    }
    const cloud = { ...estimate, members: logged ? ad.exp(held) : held };
    return isAngle ? summariseAngles(cloud, interval) : summariseCloud(cloud, interval);
  }
  if (estimate.skewed) {
    const present = imageOf(estimate.skewed, (x) => ad.slice(x, ...range));
    return logged ? summariseLogSkewed(present, interval) : summariseSkewed(present, interval);
  }
  const variance = ad.diagonalOf(ad.slice(ad.slice(estimate.covariance, ...range), ...range, 1));
  const flat = estimate.flat && ad.slice(estimate.flat, ...range);
  return summariseMarginals(
    system.model,
    series,
    { mean: ad.slice(estimate.mean, ...range), variance, flat },
    interval,
  );
}

/** A series that is Gaussian on the scale on which it is held. */
export function summariseMarginals(model: Model, series: Series, marginals: Marginals, interval: Interval): Summary {
  const summary = summariseNormal(marginals.mean, marginals.variance, interval);
  if (model.logged.has(series)) return hideFlat(exponentiated(summary), marginals.flat);
  return hideFlat(series.kind === "angle" ? wrapped(summary) : summary, marginals.flat);
}

export function summariseDerived(
  system: System,
  derived: DerivedSeries,
  { estimate, row, key }: { estimate: Estimate; row: Row; key: Value },
  interval: Interval,
): Summary {
  const value = (x: Value) => ad.flatten(derived.value(system.contextAt(x, row)));
  const byDraws = () => {
    const { members, weights } = isSample(estimate) ? estimate : asCloud(estimate, key, SUMMARY_DRAWS);
    return summariseCloud({ members: ad.mapLast(value, members), weights }, interval);
  };
  const isLinear = () => isAffine(system.model, derived, (series) => system.layout.slotOf(series) !== undefined);
  if (isCloud(estimate)) {
    const { members, weights, covariance } = estimate;
    if (!covariance || !isLinear()) return byDraws();
    const loadings = ad.jacobian(value)(ad.at(members, 0, 1));
    const variances = variancesOf(covariance, (one) => ad.sum(ad.mul(ad.matmul(loadings, one), loadings), 1));
    return summariseMixture({ members: ad.mapLast(value, members), weights }, { variances, logged: false }, interval);
  }
  const slopes = ad.jacobian(value)(estimate.mean);
  if (isLinear()) {
    if (estimate.skewed) return summariseSkewed(imageOf(estimate.skewed, value), interval);
    const variance = ad.sum(ad.mul(ad.matmul(slopes, estimate.covariance), slopes), 1);
    return hideFlat(
      summariseNormal(value(estimate.mean), variance, interval),
      estimate.flat && flatImage(slopes, estimate.flat),
    );
  }
  return hideFlat(byDraws(), flatUnder(system, derived, estimate));
}

/** A slope says nothing certain about a curved function, so it is undefined while anything that it reads is flat. */
function flatUnder({ layout }: System, derived: DerivedSeries, { flat }: GaussianEstimate): Value | undefined {
  if (!flat) return undefined;
  const held = derived.needs.reads.filter(({ series }) => layout.slotOf(series));
  const sizes = held.map(({ series, oldest, newest }) =>
    ad.sum(ad.abs(ad.slice(flat, ...layout.positions(series, oldest, newest)))),
  );
  return ad.broadcast(
    sizes.reduce((total, size) => ad.add(total, size), ad.lift(0)),
    [sizeOf(derived.shape), 1],
  );
}

function summariseNormal(mean: Value, variance: Value, { z }: Interval): Summary {
  // Subtraction can leave a variance of zero a rounding error below it.
  const sd = ad.sqrt(ad.max(variance, 0));
  const reach = ad.mul(z, sd);
  return { mean, sd, lower: ad.sub(mean, reach), upper: ad.add(mean, reach), known: ad.ones(mean.shape) };
}

function summariseSkewed(form: SkewedForm, { tail }: Interval): Summary {
  return { ...marginalsOf(form, tail), known: ad.ones(form.parent.mean.shape) };
}

/** For a series whose logarithm has this form. */
function summariseLogSkewed(form: SkewedForm, interval: Interval): Summary {
  const { lower, upper, known } = summariseSkewed(form, interval);
  const { mean, variance } = exponentialMoments(form);
  return { mean, sd: ad.sqrt(ad.max(variance, 0)), lower: ad.exp(lower), upper: ad.exp(upper), known };
}

function exponentiated({ mean, sd, lower, upper, known }: Summary): Summary {
  const moments = lognormalMoments({ mean, variance: ad.square(sd) });
  return { mean: moments.mean, sd: ad.sqrt(moments.variance), lower: ad.exp(lower), upper: ad.exp(upper), known };
}

/** The mean is wrapped and the interval moves with it, so that it still runs from `lower` up to `upper`. */
function wrapped(summary: Summary): Summary {
  const turn = ad.sub(wrapAngle(summary.mean), summary.mean);
  const [mean, lower, upper] = [summary.mean, summary.lower, summary.upper].map((angle) => ad.add(angle, turn));
  return { ...summary, mean, lower, upper };
}

function hideFlat(summary: Summary, flat: Value | undefined): Summary {
  if (!flat) return summary;
  const known = ad.not(ad.sum(ad.abs(flat), 1));
  return { ...ad.mapTree(summary, (part) => ad.select(known, part, Number.NaN)), known };
}

export function weightsOf({ members, weights }: WeightedSample): Value {
  const [, count] = members.shape;
  return weights ?? ad.broadcast(1 / count, [count]);
}

function summariseCloud(cloud: WeightedSample, { tail }: Interval): Summary {
  const weights = weightsOf(cloud);
  // A member of no weight may hold anything.
  const average = (samples: Value) => ad.sum(ad.select(weights, ad.mul(samples, weights), 0), 1);
  const mean = average(cloud.members);
  const variance = average(ad.square(ad.sub(cloud.members, ad.asColumn(mean))));
  const [, count] = cloud.members.shape;
  const unbiased = cloud.weights || count === 1 ? variance : ad.mul(variance, count / (count - 1));
  const ends = weightedQuantiles(cloud.members, weights, ad.stack([tail, ad.sub(1, tail)]));
  return { mean, sd: ad.sqrt(unbiased), lower: ad.at(ends, 0), upper: ad.at(ends, 1), known: ad.ones(mean.shape) };
}

/** Applies `read` to a cloud's shared covariance, or to each member's own. */
function variancesOf(covariance: Value, read: (covariance: Value) => Value): Value {
  return covariance.shape.length === 2 ? read(covariance) : ad.mapLast(read, covariance);
}

/** Each member is the mean of a Gaussian with these variances. With `logged`, the summary is of its exponential. */
function summariseMixture(
  cloud: WeightedSample,
  each: { variances: Value; logged: boolean },
  interval: Interval,
): Summary {
  const weights = weightsOf(cloud);
  const variances = ad.max(each.variances, 0);
  const held = { mean: cloud.members, variance: variances.shape.length === 1 ? ad.asColumn(variances) : variances };
  const moments = each.logged ? lognormalMoments(held) : held;
  const { mean, sd, known } = summariseCloud({ members: moments.mean, weights }, interval);
  const within = ad.sum(ad.select(weights, ad.mul(moments.variance, weights), 0), 1);
  const shares = ad.stack([interval.tail, ad.sub(1, interval.tail)]);
  const quantiles = mixtureQuantiles(cloud.members, ad.sqrt(variances), weights, shares);
  const ends = each.logged ? ad.exp(quantiles) : quantiles;
  return { mean, sd: ad.sqrt(ad.add(ad.square(sd), within)), lower: ad.at(ends, 0), upper: ad.at(ends, 1), known };
}

function summariseAngles(cloud: WeightedSample, interval: Interval): Summary {
  const weights = weightsOf(cloud);
  const centre = ad.asColumn(
    ad.atan2(ad.matmul(ad.sin(cloud.members), weights), ad.matmul(ad.cos(cloud.members), weights)),
  );
  const unwrapped = ad.add(centre, wrapAngle(ad.sub(cloud.members, centre)));
  return wrapped(summariseCloud({ ...cloud, members: unwrapped }, interval));
}
