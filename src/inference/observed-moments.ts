// The mean and variance of a row's observations before they are seen, stacked and scaled as `gaussianObservation` does.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import type { Row, System } from "../model/index.js";
import { asCloud, type Marginals } from "./estimate.js";
import type { Filter } from "./method.js";

/** Given the state `x`, for any laws. */
export function observedMoments(system: System, x: Value, row: Row): Marginals {
  const context = system.contextAt(x, row);
  const parts = system.model.observations.map(({ law: lawIn }) => {
    const law = lawIn(context);
    if (!law.gaussian) return law.moments();
    const { mean, covariance } = law.gaussian;
    return { mean, variance: covariance.shape.length === 1 ? covariance : ad.diagonalOf(covariance) };
  });
  return {
    mean: ad.concat(parts.map(({ mean }) => ad.flatten(mean))),
    variance: ad.concat(parts.map(({ variance }) => ad.flatten(variance))),
  };
}

/** The fewest draws that stand for a belief, where the method has no formula for its prediction. */
const DRAWS = 500;

/** Given a belief that has been moved to `row`, for any method. `key` is used only if draws are needed. */
export function predictedMoments(filter: Filter, system: System, prior: unknown, row: Row, key: Value): Marginals {
  if (filter.predictObserved) return filter.predictObserved(prior, row);
  // A method may put off its transition until it sees the row, so it is shown one with nothing recorded.
  const unseen: Row = { ...row, seen: ({ shape }) => ad.zeros([ad.sizeOf(shape)]) };
  const { members, weights } = asCloud(filter.estimate(filter.update(prior, unseen).belief, unseen), key, DRAWS);
  const each = ad.mapLast((x: Value) => ({ ...observedMoments(system, x, row) }), members);
  const average = (values: Value) => (weights ? ad.matmul(values, weights) : ad.mean(values, 1));
  const mean = average(each.mean);
  return { mean, variance: average(ad.add(each.variance, ad.square(ad.sub(each.mean, ad.asColumn(mean))))) };
}
