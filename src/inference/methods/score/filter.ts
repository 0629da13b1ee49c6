// The Kalman filter, with each row's log density replaced by a quadratic about the predicted mean.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { type Row, sandwich } from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { type KalmanBelief, kalmanFilter, type KalmanFilter, updateOn } from "../../numerics/gaussian/filter.js";
import {
  concave,
  isSemiDefinite,
  recentred,
  signalOf,
  type Site,
  siteAt,
  siteAtRowMode,
  siteLogDensity,
  siteObservation,
  solved,
} from "../../numerics/gaussian/sites.js";

const { add, matmul, mul, select, sub } = ad;

/**
 * The paper's update moves the mean by P g and the covariance by −P H P. The site (I − HS)⁻¹ (g, H) does the same,
 * where S is the signal's covariance. `holds` is 0 where a variance would change by the whole of it, or more.
 */
function firstOrder(site: Site, covariance: Value): { site: Site; holds: Value } {
  const identity = ad.eye(covariance.shape[0]);
  const remaining = sub(identity, matmul(site.curvature, covariance));
  const updated = matmul(covariance, remaining);
  const isBounded = ad.and(isSemiDefinite(updated), isSemiDefinite(sub(mul(2, covariance), updated)));
  const holds = ad.and(isBounded, ad.less(0, determinantOf(ad.stopGradient(remaining))));
  const divisor = select(holds, remaining, identity);
  const [slope, curvature] = [ad.asColumn(site.slope), site.curvature].map((part) => solved(divisor, part));
  return { site: { ...site, slope: ad.flatten(slope), curvature: ad.symmetrize(curvature) }, holds };
}

const determinantOf = (matrix: Value) => (matrix.shape[0] === 1 ? ad.sum(matrix) : ad.exp(ad.logDet(matrix)));

/** In log density. */
const OVERSHOOT = 1;

export function scoreFilter(setup: Setup, damped: boolean): KalmanFilter {
  const signal = signalOf(setup.system);
  const { loadings } = signal;

  /** Its likelihood is Laplace's at the updated mean. The quadratic alone can promise far more there than the density has. */
  function dampedUpdate(prior: KalmanBelief, site: Site, row: Row) {
    const observation = siteObservation(signal, site, prior.mean);
    const { belief, memory } = updateOn(setup, prior, observation);
    const [point, step] = [matmul(loadings, belief.mean), matmul(loadings, sub(belief.mean, prior.mean))];
    const narrowing = ad.sum(ad.log(select(observation.seen, mul(memory.precisions, observation.noise), 1)));
    const gained = sub(narrowing, ad.dot(step, recentred(site, point).slope));
    return { belief, memory, logLikelihood: add(signal.logDensity(point, row), mul(0.5, gained)) };
  }

  /** One Newton step from the prediction, unless it would land where the density is far below what the site promised. */
  function dampedSite(prior: KalmanBelief, given: Site, covariance: Value, row: Row): Site {
    const site = concave(given);
    const spread = add(ad.eye(covariance.shape[0]), matmul(site.curvature, covariance));
    const step = matmul(covariance, ad.flatten(solved(spread, ad.asColumn(site.slope))));
    const misfit = sub(signal.logDensity(add(site.point, step), row), siteLogDensity(site, step));
    return ad.cond(
      ad.less(ad.abs(misfit), OVERSHOOT),
      () => site,
      () => siteAtRowMode(signal, prior, row),
    );
  }

  function update(prior: KalmanBelief, row: Row) {
    const site = siteAt(signal, matmul(loadings, prior.mean), row);
    const covariance = sandwich((columns) => matmul(loadings, columns), ad.mirrorLower(prior.covariance));
    const safe = () => dampedSite(prior, site, covariance, row);
    if (damped) return dampedUpdate(prior, safe(), row);
    const paper = firstOrder(site, covariance);
    const used = ad.cond(paper.holds, () => paper.site, safe);
    const { belief, memory } = updateOn(setup, prior, siteObservation(signal, used, prior.mean));
    return {
      belief,
      memory,
      logLikelihood: site.logDensity,
      monitors: { damped: ad.not(paper.holds), plugIn: ad.lift(1) },
    };
  }
  return { ...kalmanFilter(setup), update };
}
