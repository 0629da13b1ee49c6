// What a missing observation would have been, given an estimate of the state and the rest of its row.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import {
  drawLink,
  exactValue,
  factsOf,
  gaussianOf,
  type Model,
  nearestTurn,
  observedSeries,
} from "../../../model/index.js";
import type { Row, Rule, System } from "../../../model/index.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { type Interval, isClosedForm, type Marginal, type Summary } from "../../marginals/marginal.js";
import { SUMMARY_DRAWS, WeightedSample } from "../../marginals/sample.js";
import { summariseSeries } from "../summary.js";
import { observedLayout } from "./observed.js";

/** A small sample is repeated, so that its noise is drawn often enough: up to so many members, and so many numbers. */
const SAMPLE_DRAWS = 1000;
const MOST_SAMPLE_NUMBERS = 1e5;

/** Whether gaps are summarised exactly from a Gaussian estimate. Otherwise they are drawn. */
export function hasLinearGaps({ structure: { observation, whole, constraint } }: Model): boolean {
  return !(observation.nonlinear ?? observation.stateDependentNoise ?? whole.nonGaussian ?? constraint);
}

/** A summary for each of `observedSeries`, with NaN for the elements that were recorded. */
export function summariseGaps(
  system: System,
  { estimate, row, key }: { estimate: Marginal; row: Row; key: Value },
  interval: Interval,
): Summary[] {
  const { model } = system;
  const layout = observedLayout(model);
  const series = observedSeries(model);
  function summaries(): Summary[] {
    const isExact = isClosedForm(estimate) && hasLinearGaps(model);
    const gaps = isExact
      ? linearGaps(system, estimate, row, interval)
      : drawGaps(system, estimate, row, ad.foldKey(key, row.t));
    return series.map((one) => summariseSeries({ model, layout }, one, gaps, interval));
  }
  const blank = (shape: ad.Shape): Summary => {
    const none = ad.filled([ad.sizeOf(shape)], Number.NaN);
    return { mean: none, sd: none, lower: none, upper: none };
  };
  const atGapsOnly = (summary: Summary, i: number) =>
    ad.mapTree(summary, (part) => ad.select(row.seen(series[i]), Number.NaN, part));
  return ad.cond(
    ad.sum(ad.not(seenOf(row, series))),
    () => summaries().map(atGapsOnly),
    () => series.map(({ shape }) => blank(shape)),
  );
}

function seenOf(row: Row, targets: Rule["targets"]): Value {
  return ad.concat(targets.map((series) => row.seen(series)));
}

/**
 * Where noises are correlated, the errors of the recorded elements say something about the others. This gives the
 * matrix that regresses every element's noise on those errors.
 */
function regressionOnSeen(covariance: Value, seen: Value): Value {
  const factor = ad.cholesky(maskCovariance(covariance, seen));
  return transpose(ad.choleskySolve(factor, ad.select(ad.asColumn(seen), covariance, 0)));
}

/** Moves the flat `value`, a mean or a draw of a rule's law at the state `x`, to agree with the recorded elements. */
function givenSeen(system: System, rule: Rule, { x, row }: { x: Value; row: Row }, value: Value): Value {
  const law = rule.law(system.contextAt(x, row));
  const seen = seenOf(row, rule.targets);
  if (!law.gaussian) {
    return factsOf(rule).coupled ? ad.select(ad.sum(seen), Number.NaN, value) : value;
  }
  if (law.gaussian.covariance.shape.length === 1) return value;
  const recorded = nearestTurn(law, rule.targets, ad.concat(rule.targets.map((series) => row.values(series))));
  const held = system.model.logged.has(rule.targets[0]) ? ad.log(recorded) : recorded;
  return add(value, matmul(regressionOnSeen(law.gaussian.covariance, seen), ad.select(seen, sub(held, value), 0)));
}

function linearGaps(system: System, estimate: Marginal, row: Row, interval: Interval) {
  const { observations } = system.model;
  const gaussianAt = (x: Value, { law }: Rule) => gaussianOf({ law: law(system.contextAt(x, row)) });
  const expected = (x: Value) =>
    ad.concat(observations.map((rule) => givenSeen(system, rule, { x, row }, ad.flatten(gaussianAt(x, rule).mean))));
  const noises = observations.map((rule) => {
    const noise = gaussianAt(ad.zeros([system.layout.size]), rule).covariance;
    if (noise.shape.length === 1) return noise;
    const explained = ad.mul(regressionOnSeen(noise, seenOf(row, rule.targets)), noise);
    return sub(ad.diagonalOf(noise), ad.sum(explained, 1));
  });
  const image = estimate.image(expected);
  const { mean, sd } = image.summary(interval);
  return new GaussianMarginal(mean, add(ad.square(sd), ad.concat(noises)), image.flat);
}

export function drawGaps(
  system: System,
  estimate: Marginal,
  row: Row,
  key: Value,
  draws = SUMMARY_DRAWS,
): WeightedSample {
  const { observations, logged } = system.model;
  const width = Math.max(system.layout.size, observedLayout(system.model).size);
  const count = isClosedForm(estimate) ? draws : Math.min(SAMPLE_DRAWS, Math.ceil(MOST_SAMPLE_NUMBERS / width));
  const { members, weights } = estimate.draws(key, count);
  const parts = observations.map((rule, i) => {
    const lawAt = (x: Value) => rule.law(system.contextAt(x, row));
    const { noiseSize } = lawAt(ad.at(members, 0, 1));
    const noise = ad.randomNormal(ad.foldKey(key, i + 1), [Math.max(1, noiseSize), members.shape[1]]);
    const drawOne = ([x, own]: Value[]) => {
      const link = { law: lawAt(x), logged: logged.has(rule.targets[0]) };
      return givenSeen(system, rule, { x, row }, noiseSize > 0 ? drawLink(link, own) : exactValue(link));
    };
    return ad.mapLast(drawOne, [members, noise]);
  });
  return new WeightedSample(ad.concat(parts), weights);
}
