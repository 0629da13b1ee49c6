// The unscented filter and smoother: the Kalman ones, on the regression of each nonlinear part on its sigma points.
// Any other transform that gives such a regression can take their place. A linear part is used as it is.
import * as ad from "../../../autodiff/index.js";
import { augmentedStart } from "./augmented-start.js";
import { type KalmanBelief, type KalmanFilter, kalmanFilter, predictWith, updateOn, withTurns } from "./filter.js";
import { atTheMean } from "./linearised.js";
import type { Findings, Review, Setup } from "../../engine/contract.js";
import { bendOfReading, largestShare, onSigmaPoints, Regressions, type Transform } from "./regressions.js";
import { trackWatch } from "./track.js";
import type { Weights } from "./unscented.js";

/** Below this share of its value before the row, a variance is what rounding left of an exact observation. */
const ROUNDED_AWAY = 1e-24;

export function unscentedFilter(setup: Setup<unknown>, weights: Weights): KalmanFilter {
  return regressionFilter(setup, onSigmaPoints(weights));
}

export function regressionFilter(setup: Setup<unknown>, transform: Transform): KalmanFilter {
  const { system, rows } = setup;
  const { start, transition, observation } = system.model.structure;
  const linear = atTheMean(system);
  const regressed = new Regressions(system, transform);
  const first = (start.nonlinear && regressed.start(rows.first, start.nonlinear)) ?? augmentedStart(setup, undefined);
  const filter = kalmanFilter(setup, first, {
    transition: (row, belief) =>
      transition.nonlinear ? regressed.transition(row, belief, transition.nonlinear) : linear.transition(row, belief),
    observation: (row, belief) =>
      observation.nonlinear
        ? regressed.observation(row, belief, observation.nonlinear)
        : linear.observation(row, belief),
  });
  const bend = transition.nonlinear;
  const scratch = bend && { bent: ad.lift(0) };
  return {
    ...filter,
    scratch,
    start: (row) => ({ ...filter.start(row), ...(!setup.streaming && scratch) }),
    predict(belief, row) {
      if (!bend || !belief.bent) return filter.predict(belief, row);
      const moved = regressed.transition(row, belief, bend);
      const predicted = predictWith(belief, moved);
      return { ...predicted, bent: largestShare(moved.scatter, ad.diagonalOf(predicted.covariance)) };
    },
    update(prior, row) {
      const read = observation.nonlinear && regressed.observation(row, prior, observation.nonlinear);
      const updated = updateOn(setup, prior, withTurns(read ?? linear.observation(row, prior), prior));
      const belief = withoutResidue(updated.belief, prior);
      const { innovations, precisions } = updated.memory;
      const monitors = {
        bent: ad.max(prior.bent ?? 0, read ? bendOfReading(read) : 0),
        squaredError: ad.dot(ad.square(ad.flatten(innovations)), precisions),
      };
      return { ...updated, belief, memory: { ...updated.memory, belief }, monitors };
    },
  };
}

export function watched({ bent, squaredError }: Review["monitors"]): ReturnType<typeof trackWatch> {
  const watch = trackWatch();
  watch.add(bent, squaredError);
  return watch;
}

export function reviewRegression({ monitors, data }: Review): Findings {
  const watch = watched(monitors);
  const reason = watch.whyLost(data.observations);
  if (reason) return { doubt: { grade: "rough", reason, hint: "check the parameters, or use the method 'particle'" } };
  return watch.isBent()
    ? { doubt: { grade: "unsure", reason: "the equations bend sharply within the states' uncertainty" } }
    : {};
}

/** A factor would make a direction out of the rounding errors in an element that was observed exactly. */
function withoutResidue(belief: KalmanBelief, prior: KalmanBelief): KalmanBelief {
  const { covariance } = belief;
  const known = ad.lessEqual(ad.diagonalOf(covariance), ad.mul(ROUNDED_AWAY, ad.diagonalOf(prior.covariance)));
  const residue = ad.select(ad.or(ad.asColumn(known), known), covariance, 0);
  return { ...belief, covariance: ad.sub(covariance, ad.stopGradient(residue)) };
}
