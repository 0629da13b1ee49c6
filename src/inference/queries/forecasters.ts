// Ways to carry an estimate through future rows: by its moments, along one path, or by many drawn paths.
import { foldKey, type Value } from "../../autodiff/index.js";
import { centreChain, type Model, stateLayout } from "../../model/index.js";
import type { Operations, Pass } from "../engine/contract.js";
import { RANDOM_STREAMS } from "../engine/series-problem.js";
import { type ClosedForm, GaussianMarginal, type Marginal, PointEstimate, WeightedSample } from "../marginals/index.js";
import { advanceWithin } from "./constrained-future.js";
import { drawEach, type Future } from "./future.js";

export interface Forecaster<Belief = Marginal> extends Pick<Pass<Belief>, "start" | "predict"> {
  /** Absent if the belief is the estimate. */
  estimate?(belief: Belief): Marginal;
}

export function byMoments(future: Future, last: ClosedForm, step?: Operations["momentStep"]): Forecaster {
  return {
    start: (next) => last.through((x) => future.lift(x, next)),
    predict: (estimate: ClosedForm, row) =>
      step ? step(future, estimate as GaussianMarginal, row) : estimate.advance((x) => future.step(x, row)),
  };
}

/** One path, on which nothing is drawn. */
export function byCentres(future: Future, last: PointEstimate): Forecaster {
  return {
    start: (next) => last.image((x) => future.lift(x, next)),
    predict: (point, row) => point.image((x) => centreChain(future.step(x, row))),
  };
}

/** The paths of a large state are fewer, so that together they hold about this many numbers. */
const MOST_PATH_NUMBERS = 1e6;
const FEWEST_PATHS = 100;

export function affordablePaths(model: Model): number {
  const affordable = Math.floor(MOST_PATH_NUMBERS / stateLayout(model, true).size);
  return Math.max(FEWEST_PATHS, affordable);
}

export function byDraws(future: Future, last: Marginal, seed: Value, paths: number): Forecaster {
  const key = foldKey(seed, RANDOM_STREAMS.future);
  const first = last.draws(foldKey(key, 0), paths);
  const isBounded = future.past.model.constraints.length > 0;
  return {
    start(next) {
      const { members } = first.image((x) => future.lift(x, next));
      return new WeightedSample(members, isBounded ? first.shares : first.weights);
    },
    predict: (sample: WeightedSample, row) =>
      isBounded
        ? advanceWithin(future, sample, row, foldKey(key, row.t))
        : sample.withMembers(drawEach(sample.members, (x) => future.step(x, row), foldKey(key, row.t))),
  };
}
