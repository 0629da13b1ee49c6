// The summary of an equal mixture of runs, each made at another draw of the parameters.
import type { Numbers } from "../../backend/index.js";
import { standardNormalQuantile } from "../../distributions/index.js";
import { squares } from "../../optim/vector.js";
import { meanOf, populationVariance } from "../../plain/numbers.js";
import type { Summary } from "../marginals/marginal.js";
import { quantileOfMixture } from "../marginals/mixture-quantiles.js";
import { blankSummary, PARTS, type SeriesEstimate } from "./states.js";

/** One run's summary of a series. Its interval leaves out `tail` at each end. */
export interface Component {
  readonly estimated: SeriesEstimate;
  readonly tail: number;
}

/**
 * A tail for each of `count` runs. Each run's two ends then are draws from it, and those of all the runs cover every
 * probability evenly. They are scattered, since neighbouring draws of a chain are alike.
 */
export function scatteredTails(count: number): number[] {
  const scatter = (k: number) => (k * 0.6180339887498949) % 1;
  const order = Array.from({ length: count }, (_, k) => k).sort((a, b) => scatter(a) - scatter(b));
  return order.map((k) => (k + 0.5) / (2 * count));
}

/** One element at one row, over the runs. */
type Cell = Numbers<Summary>;

const TURN = 2 * Math.PI;

/** The tails must be `scatteredTails`. A value is undefined if it is in any run. */
export function mixEstimates(components: readonly Component[], level: number, isAngle: boolean): SeriesEstimate {
  const [{ estimated: first }] = components;
  const probabilities = first.probabilities?.map((_, at) =>
    meanOf(components.map(({ estimated }) => estimated.probabilities?.[at] ?? 0)),
  );
  // One draw's most probable sequence is not the posterior's.
  const noVariance = components.some(({ estimated }) => estimated.noVariance);
  const mixed = { ...first, ...blankSummary(first.mean.length), probabilities, path: undefined, noVariance };
  const cell = blankSummary(components.length);
  const reaches = Float64Array.from(components, ({ tail }) => -standardNormalQuantile(tail));
  for (let at = 0; at < first.mean.length; at++) {
    for (const part of PARTS) components.forEach(({ estimated }, k) => (cell[part][k] = estimated[part][at]));
    if (isAngle) gatherTurns(cell);
    const mean = meanOf(cell.mean);
    const sd = Math.sqrt(meanOf(squares(cell.sd)) + populationVariance(cell.mean));
    const [lower, upper] = Number.isNaN(mean) ? [mean, mean] : endsOf(cell, reaches, (1 - level) / 2);
    const turns = isAngle ? TURN * Math.ceil(mean / TURN - 0.5) : 0;
    mixed.mean[at] = mean - turns;
    mixed.sd[at] = sd;
    mixed.lower[at] = lower - turns;
    mixed.upper[at] = upper - turns;
  }
  return mixed;
}

/** Moves each run by whole turns, to lie nearest their mean direction. */
function gatherTurns({ mean, lower, upper }: Cell): void {
  const centre = Math.atan2(meanOf(mean.map(Math.sin)), meanOf(mean.map(Math.cos)));
  for (let k = 0; k < mean.length; k++) {
    const turns = TURN * Math.round((mean[k] - centre) / TURN);
    for (const part of [mean, lower, upper]) part[k] -= turns;
  }
}

/** Exact where every run is normal or lognormal, and otherwise from the runs' ends taken as draws. */
function endsOf(cell: Cell, reaches: Float64Array, tail: number): number[] {
  if (isNormal(cell, reaches)) return normalMixtureEnds(cell, tail);
  const logged = onLogScale(cell);
  if (isNormal(logged, reaches)) return normalMixtureEnds(logged, tail).map(Math.exp);
  const draws = Float64Array.from([...cell.lower, ...cell.upper]).sort();
  const beyond = Math.floor(tail * draws.length);
  return [draws[beyond], draws[draws.length - 1 - beyond]];
}

/** Whether each run's ends lie where a normal distribution with its mean and deviation has them, but for rounding. */
function isNormal({ mean, sd, lower, upper }: Cell, reaches: Float64Array): boolean {
  return reaches.every((reach, k) => {
    const error = Math.abs(mean[k] - reach * sd[k] - lower[k]) + Math.abs(mean[k] + reach * sd[k] - upper[k]);
    return error <= 1e-9 * sd[k] + 1e-14 * Math.abs(mean[k]);
  });
}

/** The normal distributions whose exponentials have these means and deviations. */
function onLogScale({ mean, sd, lower, upper }: Cell): Cell {
  const variance = sd.map((x, k) => Math.log1p((x / mean[k]) ** 2));
  return {
    mean: mean.map((x, k) => Math.log(x) - variance[k] / 2),
    sd: variance.map(Math.sqrt),
    lower: lower.map(Math.log),
    upper: upper.map(Math.log),
  };
}

function normalMixtureEnds({ mean, sd }: Cell, tail: number): number[] {
  const mirrored = mean.map((x) => -x);
  return [lowerQuantile(mean, sd, tail), -lowerQuantile(mirrored, sd, tail)];
}

/** It lies between the least and the greatest of the components' own quantiles. */
function lowerQuantile(mean: Float64Array, sd: Float64Array, tail: number): number {
  const z = standardNormalQuantile(tail);
  const own = mean.map((x, k) => x + z * sd[k]).sort();
  const [low, high] = [own[0], own[own.length - 1]];
  if (sd.every((x) => x === 0)) return own[Math.floor(tail * own.length)];
  if (!(low < high)) return meanOf(own);
  const components = Array.from(mean, (centre, k) => ({ weight: 1 / mean.length, centre, sd: sd[k] }));
  return quantileOfMixture(components, tail, { guess: meanOf(own), low, high, lastStep: 1e-7 * (high - low) });
}
