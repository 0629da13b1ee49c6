// The filter and smoother for linear dynamics whose updates come from the slope and curvature of a log density.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { type Model, type Row, sandwich } from "../../../model/index.js";
import { kalmanFilter } from "../../numerics/gaussian/filter.js";
import { linearTransition, type Moments } from "../../numerics/gaussian/linearised.js";
import { type Filter, type Monitors, type Refusal, refuse, refuseDiffuse, type Setup } from "../../engine/contract.js";
import type { Smoother } from "../../engine/contract.js";
import type { Correction, Prediction, Signal } from "../../numerics/gaussian/sites.js";

/** `rough` names the distributions whose log density a method cannot expand. */
export function refuseForSites(model: Model, rough: readonly string[]): Refusal | undefined {
  const { start, transition, observation, angle, constraint } = model.structure;
  const unsmooth = model.observations.find(({ distribution = "" }) => rough.includes(distribution));
  return (
    refuse("Gaussian noise in the states", transition.nonGaussian ?? start.nonGaussian) ??
    refuse("linear dynamics", transition.nonlinear ?? start.nonlinear ?? angle) ??
    refuse(
      "state noise that does not depend on the states",
      transition.stateDependentNoise ?? start.stateDependentNoise,
    ) ??
    refuse("observations that have a density", observation.exact) ??
    refuse(
      "a smooth observation density",
      unsmooth && { what: `'${unsmooth.distribution}' has a corner`, span: unsmooth.span },
    ) ??
    refuse("states that are free to take any value", constraint) ??
    refuseDiffuse(model)
  );
}

interface Memory {
  readonly belief: Moments;
  readonly pull: Value;
  readonly weight: Value;
  /** PZ′ before the update. */
  readonly cross: Value;
}

/** Durbin and Koopman's r and N. */
interface Later {
  readonly r: Value;
  readonly n: Value;
}

export type SiteFilter = Filter<Moments, unknown, Memory, Later>;

/** `beside` is this row of the filter's `alongside`. */
type Corrector = (prediction: Prediction, row: Row, beside: unknown) => Correction & { readonly monitors?: Monitors };

export function siteFilter(setup: Setup<unknown>, signal: Signal, correct: Corrector): SiteFilter {
  const kalman = kalmanFilter(setup);
  const { loadings } = signal;
  const moments = ({ mean, covariance }: Moments) => ({ mean, covariance });
  return {
    start: (row) => moments(kalman.start(row)),
    predict: (belief, row) => moments(kalman.predict(belief, row)),
    update(prior, row, beside) {
      const covariance = ad.mirrorLower(prior.covariance);
      const cross = matmul(covariance, transpose(loadings));
      const prediction = { mean: matmul(loadings, prior.mean), covariance: matmul(loadings, cross) };
      const { pull, weight, remaining, logLikelihood, monitors } = correct(prediction, row, beside);
      const gain = matmul(cross, weight);
      const subtracted = sub(covariance, matmul(gain, transpose(cross)));
      // Zero in exact arithmetic. As in Joseph's form, it restores the digits that a sharp observation cancels.
      const lost = sub(matmul(subtracted, transpose(loadings)), matmul(cross, remaining));
      const belief = {
        mean: add(prior.mean, matmul(cross, pull)),
        covariance: ad.tril(sub(subtracted, ad.stopGradient(matmul(lost, transpose(gain))))),
      };
      return { belief, logLikelihood, monitors, memory: { belief, pull, weight, cross } };
    },
    estimate: ({ mean, covariance }) => ({ mean, covariance: ad.mirrorLower(covariance) }),
    smoother: siteSmoother(setup, signal),
  };
}

function siteSmoother({ system }: Setup<unknown>, { loadings }: Signal): Smoother<Moments, Memory, Later> {
  const spread = (rows: Value) => matmul(transpose(loadings), rows);
  return {
    start: ({ mean, covariance }) => ({ r: ad.zeros(mean.shape), n: ad.zeros(covariance.shape) }),
    step(later, { belief, pull, weight, cross }, { ahead }) {
      // At the last row `ahead` is that row, and only zeros are carried back.
      const { backward } = linearTransition(system, ahead);
      const r = ad.flatten(backward(ad.asColumn(later.r)));
      const n = sandwich(backward, later.n);
      const filtered = ad.mirrorLower(belief.covariance);
      const throughUpdate = (columns: Value) => sub(columns, spread(matmul(weight, matmul(transpose(cross), columns))));
      return {
        later: {
          r: add(spread(pull), throughUpdate(r)),
          n: ad.mirrorLower(add(spread(matmul(weight, loadings)), sandwich(throughUpdate, n))),
        },
        estimate: {
          mean: add(belief.mean, matmul(filtered, r)),
          covariance: ad.mirrorLower(sub(filtered, matmul(filtered, matmul(n, filtered)))),
        },
      };
    },
  };
}
