// Buccheri, Bormetti, Corsi and Lillo's (2023) filter and smoother, which update by the score and the Hessian of the
// observation's log density at the predicted mean.
import * as ad from "../../../autodiff/index.js";
import { matmul, sub } from "../../../autodiff/index.js";
import { counted, grouped } from "../../../diagnostics/index.js";
import { flagSetting } from "../../../diagnostics/settings.js";
import type { Method, Setup } from "../../engine/contract.js";
import { refuseForSites, siteFilter } from "./filter.js";
import {
  concave,
  exactCorrection,
  isSemiDefinite,
  type Prediction,
  signalOf,
  type Site,
  siteAt,
  siteLogDensity,
} from "../../numerics/gaussian/sites.js";

interface ScoreSettings {
  readonly damped: boolean;
}

/**
 * The paper's update, which is of first order in the predicted covariance. It is damped where it would change a
 * variance by more than the whole of it, since the expansion then diverges.
 */
function firstOrderCorrection(prediction: Prediction, site: Site) {
  const { covariance } = prediction;
  const remaining = sub(ad.eye(covariance.shape[0]), matmul(site.curvature, covariance));
  const updated = matmul(covariance, remaining);
  const holds = ad.and(isSemiDefinite(updated), isSemiDefinite(sub(ad.mul(2, covariance), updated)));
  const logLikelihood = site.logDensity;
  const correction = ad.cond(
    holds,
    () => ({ pull: site.slope, weight: site.curvature, remaining, logLikelihood }),
    () => ({ ...exactCorrection(prediction, concave(site)), logLikelihood }),
  );
  return { ...correction, monitors: { damped: ad.not(holds), plugIn: ad.lift(1) } };
}

/** Its likelihood is Laplace's at the updated mean. The quadratic alone can promise far more there than the density has. */
function dampedCorrection(prediction: Prediction, site: Site, logDensity: (signal: ad.Value) => ad.Value) {
  const correction = exactCorrection(prediction, site);
  const step = matmul(prediction.covariance, correction.pull);
  const misfit = sub(logDensity(ad.add(site.point, step)), siteLogDensity(site, step));
  return { ...correction, logLikelihood: ad.add(correction.logLikelihood, misfit) };
}

function scoreFilter(setup: Setup<ScoreSettings>) {
  const signal = signalOf(setup.system);
  return siteFilter(setup, signal, (prediction, row) => {
    const site = siteAt(signal, prediction.mean, row);
    if (!setup.settings.damped) return firstOrderCorrection(prediction, site);
    return dampedCorrection(prediction, concave(site), (point) => signal.logDensity(point, row));
  });
}

const PLUG_IN =
  "'score' gives the log density at the predicted states, not the log-likelihood: compare it with no other method's, and expect fitted noise to be too large";

export const score: Method<ScoreSettings> = {
  name: "score",
  summary: "the score-driven filter, for linear dynamics with any smooth observation density",
  settings: { damped: flagSetting(false) },
  stochastic: false,
  onLinearModels: { agreement: "exact", settings: { damped: true } },
  refusal: (model) => refuseForSites(model, ["uniform"]),
  suits: () => false,
  build: scoreFilter,
  review({ monitors: { damped }, data }, settings) {
    if (settings.damped) return {};
    const count = damped.reduce((total, flag) => total + flag, 0);
    const warnings = [PLUG_IN];
    if (count > 0) {
      const first = data.place(data.skipped + damped.indexOf(1));
      warnings.push(
        `the update was damped in ${grouped(count)} of ${counted(damped.length, "row")}, first at ${first}, as a variance would have gone negative or more than doubled: if that is many, use 'score(damped: true)' or 'laplace'`,
      );
    }
    return { warnings, diagnostics: { dampedRows: count } };
  },
};
