// Ways to carry an estimate through future rows: by its moments, along one path, or by many drawn paths.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import {
  centreChain,
  chainCovariance,
  type Model,
  type Row,
  sandwich,
  shockChain,
  stateLayout,
} from "../../model/index.js";
import { advanceWithin } from "./constrained-future.js";
import {
  asCloud,
  type WeightedSample,
  type Estimate,
  flatImage,
  type GaussianEstimate,
  skewedEstimate,
} from "../marginals/marginal.js";
import { drawEach, type Future } from "./future.js";
import type { MomentStep } from "../engine/contract.js";
import { RANDOM_STREAMS } from "../engine/problem.js";
import { imageOf, type SkewedForm, withNoise, withRoom } from "../numerics/skew-normal/form.js";
import { weightsOf } from "./summary.js";

interface Forecaster {
  /** `next` is the first future row. */
  start(next: Row): Estimate;
  advance(estimate: Estimate, row: Row): Estimate;
}

export function byMoments(future: Future, last: GaussianEstimate, step?: MomentStep): Forecaster {
  if (last.skewed) return bySkewedForm(future, last.skewed);
  function through(map: (x: Value) => Value, { mean, covariance, flat }: GaussianEstimate): GaussianEstimate {
    const linear = (columns: Value) => ad.jacobianTimes(map, mean, columns);
    return {
      mean: map(mean),
      covariance: sandwich(linear, covariance),
      flat: flat && flatImage(ad.jacobian(map)(mean), flat),
    };
  }
  return {
    start: (next) => through((x) => future.lift(x, next), last),
    advance(estimate: GaussianEstimate, row) {
      if (step) return step(future, estimate, row);
      const moved = through((x) => shockChain(future.step(x, row)), estimate);
      const noise = chainCovariance(future.step(estimate.mean, row));
      return { ...moved, covariance: ad.mirrorLower(ad.add(moved.covariance, noise)) };
    },
  };
}

/** One path, on which nothing is drawn. */
export function byCentres(future: Future, last: WeightedSample): Forecaster {
  const moved = ({ members }: WeightedSample, move: (x: Value) => Value) => ({
    members: ad.asColumn(move(ad.flatten(members))),
  });
  return {
    start: (next) => moved(last, (x) => future.lift(x, next)),
    advance: (point: WeightedSample, row) => moved(point, (x) => centreChain(future.step(x, row))),
  };
}

/** How many hidden variables of future shocks shape the intervals. Weaker ones still count in the moments. */
const FUTURE_SKEW = 32;

function bySkewedForm(future: Future, last: SkewedForm): Forecaster {
  return {
    start: (next) => skewedEstimate(imageOf(withRoom(last, FUTURE_SKEW), (x) => future.lift(x, next))),
    advance({ skewed }: Required<GaussianEstimate>, row) {
      const chain = future.step(skewed.parent.mean, row);
      const moved = imageOf(skewed, (x) => shockChain(future.step(x, row)));
      return skewedEstimate(withNoise(moved, chain, chainCovariance(chain)));
    },
  };
}

/** The paths of a large state are fewer, so that together they hold about this many numbers. */
const MOST_PATH_NUMBERS = 1e6;
const FEWEST_PATHS = 100;

export function affordablePaths(model: Model): number {
  const affordable = Math.floor(MOST_PATH_NUMBERS / stateLayout(model, true).size);
  return Math.max(FEWEST_PATHS, affordable);
}

export function byDraws(future: Future, last: Estimate, seed: Value, paths: number): Forecaster {
  const key = ad.foldKey(seed, RANDOM_STREAMS.future);
  const first = asCloud(last, ad.foldKey(key, 0), paths);
  const lifted = (next: Row) => ad.mapLast((x) => future.lift(x, next), first.members);
  if (future.past.model.constraints.length > 0) {
    return {
      start: (next) => ({ members: lifted(next), weights: weightsOf(first) }),
      advance: (cloud: WeightedSample, row) => advanceWithin(future, cloud, row, ad.foldKey(key, row.t)),
    };
  }
  return {
    start: (next) => ({ members: lifted(next), weights: first.weights }),
    advance: (cloud: WeightedSample, row) => ({
      members: drawEach(cloud.members, (x) => future.step(x, row), ad.foldKey(key, row.t)),
      weights: cloud.weights,
    }),
  };
}
