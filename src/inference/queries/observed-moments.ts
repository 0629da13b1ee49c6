// The mean and variance of a row's observations before they are seen, stacked and scaled as `gaussianObservation` does.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { gaussianObservation, type Row, type System, wrapAngle } from "../../model/index.js";
import { asCloud, isCloud, type Marginals } from "../marginals/marginal.js";
import type { Filter } from "../engine/contract.js";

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
const DRAWS = 1000;
/** A mixture of Gaussians shares its draws evenly, though nearly all its weight may be on one member. */
const MIXTURE_DRAWS = 20_000;

/** Given a belief that has been moved to `row`, for any method. `key` is used only if draws are needed. */
export function predictedMoments(filter: Filter, system: System, prior: unknown, row: Row, key: Value): Marginals {
  if (filter.predictObserved) return filter.predictObserved(prior, row);
  // A method may put off its transition until it sees the row, so it is shown one with nothing recorded.
  const unseen: Row = { ...row, seen: ({ shape }) => ad.zeros([ad.sizeOf(shape)]) };
  const estimate = filter.estimate(filter.update(prior, unseen).belief, unseen);
  const { members, weights } = asCloud(estimate, key, isCloud(estimate) && estimate.covariance ? MIXTURE_DRAWS : DRAWS);
  const each = ad.mapLast((x: Value) => ({ ...observedMoments(system, x, row) }), members);
  const average = (values: Value) => (weights ? ad.matmul(values, weights) : ad.mean(values, 1));
  // Angles are averaged on the turn that is nearest to their mean direction.
  const direction = ad.asColumn(ad.atan2(average(ad.sin(each.mean)), average(ad.cos(each.mean))));
  const turned = ad.add(direction, wrapAngle(ad.sub(each.mean, direction)));
  const means = ad.select(ad.asColumn(gaussianObservation(system, row).angles), turned, each.mean);
  const mean = average(means);
  return { mean, variance: average(ad.add(each.variance, ad.square(ad.sub(means, ad.asColumn(mean))))) };
}
