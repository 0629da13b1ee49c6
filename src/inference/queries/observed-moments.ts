// The mean and variance of a row's observations before they are seen, stacked and scaled as `gaussianObservation` does.
import * as ad from "../../autodiff/index.js";
import { gaussianObservation, type Row, type System } from "../../model/index.js";
import type { Filter, Predicting } from "../engine/contract.js";
import {
  type GaussianMarginal,
  GaussianMixture,
  MixedPrediction,
  observedMoments,
  onOneTurn,
} from "../marginals/index.js";

/** The fewest draws that stand for a belief, where the method has no formula for its prediction. */
const DRAWS = 1000;
/** A mixture of Gaussians shares its draws evenly, though nearly all its weight may be on one member. */
const MIXTURE_DRAWS = 20_000;

/** Given a belief that has been moved to `row`, for any method. `key` is used only if draws are needed. */
export function predictedMoments(
  filter: Filter & Partial<Predicting>,
  system: System,
  prior: unknown,
  row: Row,
  key: ad.Value,
): GaussianMarginal {
  if (filter.predictObserved) return filter.predictObserved(prior, row);
  // A method may put off its transition until it sees the row, so it is shown one with nothing recorded.
  const unseen: Row = { ...row, seen: ({ shape }) => ad.zeros([ad.sizeOf(shape)]) };
  const estimate = filter.estimate(filter.update(prior, unseen).belief, unseen);
  const sample = estimate.draws(key, estimate instanceof GaussianMixture ? MIXTURE_DRAWS : DRAWS);
  const each = ad.mapLast((x: ad.Value) => observedMoments(system, x, row), sample.members);
  const mean = onOneTurn(each.mean, sample.shares, gaussianObservation(system, row).angles);
  return new MixedPrediction({ mean, variance: each.covariance }, sample.shares);
}
