// The continuous ranked probability score, E|X − y| − ½ E|X − X′|, of a forecast X for the value y. Lower is better.
import * as ad from "../../../autodiff/index.js";
import { hostNormalCdf as normalCdf } from "../../../distributions/index.js";
import { type Model, type Row, type Series, type System, wrapAngle } from "../../../model/index.js";
import { asSample, type Marginal } from "../../marginals/index.js";

export function normalCrps(error: number, sd: number): number {
  if (sd === 0) return Math.abs(error);
  const z = error / sd;
  return sd * (z * (2 * normalCdf(z) - 1) + Math.sqrt(2 / Math.PI) * Math.exp(-0.5 * z * z) - 1 / Math.sqrt(Math.PI));
}

/** `mean` and `sd` are those of the lognormal itself. */
export function lognormalCrps(value: number, mean: number, sd: number): number {
  if (sd === 0) return Math.abs(value - mean);
  const sigma = Math.sqrt(Math.log1p((sd / mean) ** 2));
  const z = Math.log(value / mean) / sigma + sigma / 2;
  return value * (2 * normalCdf(z) - 1) - 2 * mean * (normalCdf(z - sigma) - normalCdf(-sigma / Math.SQRT2));
}

/** In order of size, each draw lies above the weight before it and below the weight after it. */
function weightedCrps(errors: Float64Array, weights: Float64Array): number {
  const isEven = weights.every((weight) => weight === weights[0]);
  const order = isEven
    ? undefined
    : ad
        .range(errors.length)
        .filter((i) => weights[i] > 0)
        .sort((i, j) => errors[i] - errors[j]);
  const sorted = order ? Float64Array.from(order, (i) => errors[i]) : errors.toSorted();
  let [score, before] = [0, 0];
  for (let k = 0; k < sorted.length; k++) {
    const weight = weights[order?.[k] ?? 0];
    score += weight * (Math.abs(sorted[k]) - sorted[k] * (2 * before + weight - 1));
    before += weight;
  }
  return score;
}

const crpsOp = ad.withoutDerivative({
  name: "crps",
  shapes: ([[size]]) => [[size]],
  evaluate([errors, weights], [{ data: scores }]) {
    const [size, count] = errors.shape;
    for (let i = 0; i < size; i++) {
      scores[i] = weightedCrps(errors.data.subarray(i * count, (i + 1) * count), weights.data);
    }
  },
});

export function isScoredByDraws({ logged }: Model, series: Series, estimate: Marginal): boolean {
  return !estimate.crps || logged.has(series) || series.kind === "angle";
}

/** For each element of a series that the layout holds, against the row's recorded value. */
export function drawnCrps(
  system: System,
  series: Series,
  { estimate, row, key }: { estimate: Marginal; row: Row; key: ad.Value },
): ad.Value {
  const own = isScoredByDraws(system.model, series, estimate)
    ? undefined
    : estimate.part(...system.layout.positions(series)).crps?.(row.values(series));
  if (own) return own;
  const sample = asSample(estimate, key);
  const held = system.layout.part(sample.members, series);
  const errors = ad.sub(system.model.logged.has(series) ? ad.exp(held) : held, ad.asColumn(row.values(series)));
  return ad.apply(crpsOp, [series.kind === "angle" ? wrapAngle(errors) : errors, sample.shares], undefined)[0];
}
