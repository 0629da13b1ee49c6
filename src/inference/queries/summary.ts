// From a marginal of the state vector to the mean, deviation and interval of each reported series.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import {
  dependenceOf,
  type DerivedSeries,
  type Model,
  probeIn,
  type Row,
  type Series,
  System,
  wrapAngle,
} from "../../model/index.js";
import {
  deviationOf,
  type ElementMoments,
  type Interval,
  type Marginal,
  NO_DEVIATION,
  type Summary,
} from "../marginals/marginal.js";
import { GaussianMixture } from "../marginals/mixture.js";
import { asSample, WeightedSample } from "../marginals/sample.js";

/** Whether a `let` series is affine in the series that `unknown` picks. */
export function isAffine(model: Model, derived: DerivedSeries, unknown: (series: Series) => boolean): boolean {
  const probed = probeIn(model, derived.value, (value) => [value]);
  return !dependenceOf(probed, unknown)[0].bend;
}

/** The members of a sample or of a mixture, which are all that there is to a discrete element. */
export function drawnPart(held: Marginal): WeightedSample | undefined {
  const drawn = held instanceof GaussianMixture ? held.centres : held;
  return drawn instanceof WeightedSample ? drawn : undefined;
}

export function probabilitiesIn(drawn: WeightedSample, values: readonly number[]): Value {
  return drawn.average(ad.equal(ad.asColumn(ad.constant([...values])), drawn.members));
}

/** The present value of a series, from the marginal of a vector that `layout` describes. */
export function summariseSeries(
  { model, layout }: Pick<System, "model" | "layout">,
  series: Series,
  whole: Marginal,
  interval: Interval,
): Summary {
  const held = whole.part(...layout.positions(series));
  const drawn = series.categories ? drawnPart(held) : undefined;
  if (drawn) {
    const values = ad.range(series.categories ?? 0).map((k) => k + 1);
    return { ...drawn.summary(interval), probabilities: probabilitiesIn(drawn, values) };
  }
  const isAngle = series.kind === "angle";
  const summary = (isAngle && held instanceof WeightedSample ? held.unwrapped() : held).summary(interval);
  if (model.logged.has(series)) return hideFlat(exponentiated(summary, held.exponentialMoments()), held.flat);
  return hideFlat(isAngle ? wrapped(summary) : summary, held.flat);
}

export function summariseDerived(
  system: System,
  derived: DerivedSeries,
  { estimate, row, key }: { estimate: Marginal; row: Row; key: Value },
  interval: Interval,
): Summary {
  const value = (x: Value) => ad.flatten(derived.value(system.contextAt(x, row)));
  if (!isAffine(system.model, derived, (series) => system.layout.slotOf(series) !== undefined)) {
    return hideFlat(asSample(estimate, key).image(value).summary(interval), flatUnder(system, derived, estimate));
  }
  const image = estimate.image(value);
  return hideFlat(image.summary(interval), image.flat);
}

/** A slope says nothing certain about a curved function, so it is undefined while anything that it reads is flat. */
function flatUnder({ layout }: System, derived: DerivedSeries, { flat }: Marginal): Value | undefined {
  if (!flat) return undefined;
  const read = ad.take(flat, ad.constant(layout.positionsRead(derived.needs.reads)));
  return ad.broadcast(ad.sum(ad.abs(read)), [ad.sizeOf(derived.shape), 1]);
}

function exponentiated({ sd, lower, upper }: Summary, { mean, variance }: ElementMoments): Summary {
  const deviation = ad.select(ad.equal(sd, NO_DEVIATION), sd, deviationOf(variance));
  return { mean, sd: deviation, lower: ad.exp(lower), upper: ad.exp(upper) };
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
  return {
    ...ad.mapTree(summary, (part) => ad.select(known, part, Number.NaN)),
    sd: ad.select(known, summary.sd, NO_DEVIATION),
  };
}
