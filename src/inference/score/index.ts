// Buccheri, Bormetti, Corsi and Lillo's (2023) filter and smoother, which update by the score and the Hessian of the
// observation's log density at the predicted mean.
import * as ad from "../../autodiff/index.js";
import { matmul, sub } from "../../autodiff/index.js";
import { counted, grouped } from "../../diagnostics/index.js";
import type { Method, Setup } from "../method.js";
import { flagSetting } from "../settings.js";
import { refuseForSites, siteFilter } from "./filter.js";
import { concave, exactCorrection, isSemiDefinite, type Prediction, signalOf, type Site, siteAt } from "./sites.js";

interface ScoreSettings {
  readonly damped: boolean;
}

/** The paper's update, which is of first order in the predicted covariance. It is damped where that would go negative. */
function firstOrderCorrection(prediction: Prediction, site: Site) {
  const { covariance } = prediction;
  const remaining = sub(ad.eye(covariance.shape[0]), matmul(site.curvature, covariance));
  const holds = isSemiDefinite(matmul(covariance, remaining));
  const logLikelihood = site.logDensity;
  const correction = ad.cond(
    holds,
    () => ({ pull: site.slope, weight: site.curvature, remaining, logLikelihood }),
    () => ({ ...exactCorrection(prediction, concave(site)), logLikelihood }),
  );
  return { ...correction, monitors: { damped: ad.not(holds), plugIn: ad.lift(1) } };
}

function scoreFilter(setup: Setup<ScoreSettings>) {
  const signal = signalOf(setup.system);
  return siteFilter(setup, signal, (prediction, row) => {
    const site = siteAt(signal, prediction.mean, row);
    return setup.settings.damped ? exactCorrection(prediction, concave(site)) : firstOrderCorrection(prediction, site);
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
        `the update was damped in ${grouped(count)} of ${counted(damped.length, "row")}, first at ${first}, as a variance would have gone negative: if that is many, use 'score(damped: true)' or 'laplace'`,
      );
    }
    return { warnings, diagnostics: { dampedRows: count } };
  },
};
