// The skewed Kalman filter of Guljanov, Mutschler and Trede (2022): the Kalman filter of the model's Gaussian parent, which
// also carries the hidden variables z of recent skewed draws. They drop a variable that has grown weak, and find
// P(z ≥ 0) by Mendell and Elston's method. Both bias the likelihood, so here every z ≥ 0 has a site that stays for good.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import type { Normal } from "../../../distributions/index.js";
import type { Filter, SavedNames, Setup, Smoothing } from "../../engine/contract.js";
import { noSites, type Sites } from "./propagation.js";
import type { Kept, Limits } from "./pruning.js";
import { marginalOf, skewedSmoother } from "./smoother.js";
import { type Joint, skewedSteps } from "./steps.js";

interface Belief {
  /** Its covariance is the lower triangle. */
  readonly parent: Normal;
  readonly hidden: Omit<Kept, "sites">;
  /** Absent where nothing is skewed. */
  readonly sites?: Sites;
  /** As in `Pruned`, since the last update. */
  readonly lost: Value;
}

export const SKEWED_NAMES: SavedNames<Belief> = {
  parent: { mean: "parent.mean", covariance: "parent.covariance" },
  hidden: { mean: "hidden.mean", covariance: "hidden.covariance", cross: "hidden.cross", used: "hidden.used" },
  sites: { precision: "sites.precision", pull: "sites.pull" },
  lost: "lost",
};

export function skewedFilter(setup: Setup<unknown>, limits: Limits): Filter<Belief, undefined, Joint> & Smoothing {
  const steps = skewedSteps(setup, limits);
  const beliefOf = ({ parent, hidden: { mean, covariance, cross, used, sites } }: Joint, lost: Value): Belief => ({
    parent: { mean: parent.mean, covariance: ad.tril(parent.covariance) },
    hidden: { mean, covariance, cross, used },
    sites: setup.system.model.structure.whole.nonGaussian && sites,
    lost,
  });
  const jointIn = ({ parent, hidden, sites = noSites(limits.dimension) }: Belief): Joint => ({
    parent: { mean: parent.mean, covariance: ad.mirrorLower(parent.covariance) },
    hidden: { ...hidden, sites },
  });
  return {
    start(row) {
      const { result, lost } = steps.start(row);
      return beliefOf(result, lost);
    },
    predict(belief, row) {
      const { result, lost } = steps.predict(jointIn(belief), row);
      return beliefOf(result, ad.add(belief.lost, lost));
    },
    update(predicted, row) {
      const memory = jointIn(predicted);
      const { result, lost, logLikelihood, third, fourth, dilution } = steps.update(memory, row);
      return {
        belief: beliefOf(result, ad.lift(0)),
        logLikelihood,
        memory,
        monitors: {
          dimension: ad.sum(result.hidden.used),
          lost: ad.add(predicted.lost, lost),
          third,
          fourth,
          dilution,
        },
      };
    },
    estimate: (belief) => marginalOf(jointIn(belief)),
    smoother: skewedSmoother(setup, steps, limits),
  };
}
