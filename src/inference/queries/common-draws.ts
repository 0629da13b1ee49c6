// Forecasts of linear-Gaussian or finite states that are read through any distribution, as counts are.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { GaussianMarginal, type Marginal, WeightedSample } from "../marginals/index.js";
import {
  combinationsRead,
  drawChain,
  hasLinearDynamics,
  type Model,
  noiseSizeOf,
  type Row,
  type Rule,
  shockChain,
} from "../../model/index.js";
import { RANDOM_STREAMS } from "../engine/series-problem.js";
import { covarianceRoot, flatImage } from "../numerics/gaussian/roots.js";
import { mirroredNormals } from "../numerics/mirrored.js";
import { Regimes } from "../numerics/regimes.js";
import type { Forecaster } from "./forecasters.js";
import type { Future } from "./future.js";

/** Whether no state reads an observation, and no series an earlier one. */
export function readsNoObservation(model: Model): boolean {
  const readsObserved = (least: number) => (one: Pick<Rule, "needs">) =>
    one.needs.reads.some(({ series, oldest }) => series.role === "observed" && oldest >= least);
  const feedsBack =
    model.transitions.some(readsObserved(0)) || [...model.observations, ...model.derived].some(readsObserved(1));
  return !feedsBack;
}

export const hasFreeRunningStates = (model: Model) => hasLinearDynamics(model) && readsNoObservation(model);

interface Scattered {
  /** The states are these members, each with the Gaussian scatter about it. */
  readonly centres: Value;
  readonly scatter: GaussianMarginal;
  readonly sample: WeightedSample;
}

/**
 * For such a model. Each row is drawn afresh from the law of the states at the row before, always with the same mirrored
 * numbers, so that the errors are small and do not jitter from row to row.
 */
export function byCommonDraws(future: Future, last: Marginal, seed: Value, paths: number): Forecaster<Scattered> {
  const { past, system } = future;
  const { size } = past.layout;
  const key = ad.foldKey(seed, RANDOM_STREAMS.future);
  const isGaussian = last instanceof GaussianMarginal;
  const first = isGaussian ? new WeightedSample(ad.asColumn(last.mean)) : last.draws(ad.foldKey(key, 0), paths / 2);
  const pairs = isGaussian ? Math.ceil(paths / 2) : first.members.shape[1];
  const twice = (x: Value, axis: number) => ad.concat([x, x], axis);
  const weights = first.weights && ad.mul(0.5, twice(first.weights, 0));
  const mirrored = (label: number, count: number) =>
    mirroredNormals(ad.foldKey(key, label), [Math.max(1, count), pairs]);
  const width = last.flat?.shape[1];
  const sampleOf = (members: Value, flat?: Value) => new WeightedSample(members, weights, flat);
  return {
    start: () => ({
      centres: first.members,
      scatter: new GaussianMarginal(ad.zeros([size]), isGaussian ? last.covariance : ad.zeros([size, size]), last.flat),
      sample: sampleOf(
        ad.zeros([system.layout.size, 2 * pairs]),
        width ? ad.zeros([system.layout.size, width]) : undefined,
      ),
    }),
    predict({ centres, scatter }, row) {
      const before = ad.add(
        isGaussian ? centres : twice(centres, 1),
        ad.matmul(covarianceRoot(scatter.covariance), mirrored(1, size)),
      );
      const chainOf = (x: Value) => future.step(future.lift(x, row), row);
      const noise = mirrored(2, noiseSizeOf(chainOf(scatter.mean)));
      const members = ad.mapLast(([x, own]) => drawChain(chainOf(x), own), [before, noise]);
      const { covariance, flat } = scatter.advance((x) => past.transition(x, row));
      return {
        centres: ad.mapLast((x) => shockChain(past.transition(x, row)), centres),
        scatter: new GaussianMarginal(scatter.mean, covariance, flat),
        sample: sampleOf(members, flat && withObservedFlat(future, flat, row)),
      };
    },
    estimate: ({ sample }) => sample,
  };
}

/** Over the future's layout. An observed series is flat if a flat direction of the states moves its law. */
function withObservedFlat({ past, system }: Future, flat: Value, row: Row): Value {
  return ad.concat(
    system.layout.slots.map(({ series, depth }) => {
      const rule = past.model.observations.find(({ targets }) => targets.includes(series));
      if (!rule) return ad.mapLast((column) => past.layout.part(column, series, depth - 1, 0), flat);
      const reached = flatImage(ad.jacobian(combinationsRead(past, rule, row))(ad.zeros([past.layout.size])), flat);
      return ad.broadcast(ad.sum(ad.abs(reached), 0), [depth * ad.sizeOf(series.shape), flat.shape[1]]);
    }),
  );
}

/** The fewest observations that are drawn in each regime. */
const FEWEST_DRAWS = 16;

/** For a last estimate whose members are the regimes. Their probabilities go on exactly, and only the observations are drawn. */
export function byRegimes(
  future: Future,
  last: Marginal,
  seed: Value,
  paths: number,
): Forecaster<{ shares: Value; sample: WeightedSample }> {
  const regimes = new Regimes(future.past);
  const pairs = Math.max(FEWEST_DRAWS, Math.ceil(paths / regimes.count / 2));
  const spread = (each: Value) => new WeightedSample(regimes.vectors, each).draws(seed, 2 * pairs * regimes.count);
  function observed(shares: Value, row: Row) {
    const { members, weights } = spread(shares);
    const chainOf = (x: Value) => future.step(future.lift(x, row), row, future.past.model.observations);
    const size = Math.max(1, noiseSizeOf(chainOf(ad.at(members, 0, 1))));
    const normals = mirroredNormals(ad.foldKey(seed, RANDOM_STREAMS.future), [size, regimes.count, pairs]);
    const noise = ad.reshape(normals, [size, members.shape[1]]);
    return {
      shares,
      sample: new WeightedSample(
        ad.mapLast(([x, own]) => drawChain(chainOf(x), own), [members, noise]),
        weights,
      ),
    };
  }
  return {
    start: (row) => observed((last as WeightedSample).shares, row),
    predict: ({ shares }, row) => observed(ad.sum(regimes.pairs(shares, row), 0), row),
    estimate: ({ sample }) => sample,
  };
}
