// The Kalman likelihood by way of a collapsed observation or the steady state. Rows with gaps go the long way.
import * as ad from "../../../autodiff/index.js";
import type { Pass, Setup } from "../../engine/contract.js";
import type { AugmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { collapse } from "./collapse.js";
import { condition, dilutionGrade, dilutionOf, type Measurement } from "../../numerics/gaussian/condition.js";
import {
  type KalmanBelief,
  kalmanFilter,
  measurementOf,
  predictWith,
  updateWith,
  type Whitened,
} from "../../numerics/gaussian/filter.js";
import { atTheMean, type LinearObservation } from "../../numerics/gaussian/linearised.js";
import type { Shortcuts } from "./plan.js";
import { conditionSteadily, type Steadiness, unsettled } from "./steady.js";

interface Belief {
  readonly kalman: KalmanBelief;
  readonly steadiness?: Steadiness;
}

export function withShortcuts(
  setup: Setup<unknown>,
  start: AugmentedStart,
  { read, steady }: Shortcuts,
): Pass<Belief, Whitened> {
  const filter = kalmanFilter(setup, start);
  const linearisation = atTheMean(setup.system);
  const startVariances = ad.diagonalOf(start.covariance);
  const [count] = setup.scales.shape;
  const afresh = (kalman: KalmanBelief): Belief => ({
    kalman,
    steadiness: steady ? unsettled(kalman.covariance, read?.length ?? count) : undefined,
  });

  function update({ kalman: prior, steadiness }: Belief, observation: LinearObservation) {
    const measurement = measurementOf(prior, observation);
    const found = steadiness
      ? conditionSteadily(steadiness, prior.covariance, measurement, startVariances)
      : conditionAsUsual(prior.covariance, measurement, startVariances);
    const { belief, logLikelihood, deferred } = updateWith(setup, prior, observation, found.conditioned);
    const { dilution } = "steadiness" in found ? found.steadiness : found;
    return {
      belief: "steadiness" in found ? { kalman: belief, steadiness: found.steadiness } : afresh(belief),
      logLikelihood,
      deferred: deferred && {
        innovations: ad.padTo(deferred.innovations, count),
        precisions: ad.padTo(deferred.precisions, count),
      },
      monitors: { diluted: dilutionGrade(dilution) },
    };
  }

  return {
    start: (row) => afresh(filter.start(row)),
    predict({ kalman, steadiness }, row) {
      const transition = linearisation.transition(row, kalman);
      // Out here it is worked out once, and within the branch it would be at every row.
      const noise = transition.noise();
      const predicted = predictWith(kalman, transition);
      if (!steadiness) return { kalman: predicted };
      const { covariance, probe } = ad.cond(
        steadiness.settled,
        () => ({ covariance: kalman.covariance, probe: steadiness.probe }),
        () => ({
          covariance: predictWith(kalman, { ...transition, noise: () => noise }).covariance,
          probe: ad.stopGradient(ad.flatten(transition.forward(ad.asColumn(steadiness.probe)))),
        }),
      );
      return { kalman: { ...predicted, covariance }, steadiness: { ...steadiness, probe } };
    },
    update(belief, row) {
      const wide = linearisation.observation(row, belief.kalman);
      const collapsed = read && collapse(wide, read);
      return ad.cond(
        ad.and(ad.equal(ad.sum(wide.seen), count), collapsed?.usable ?? 1),
        () => update(belief, collapsed?.observation() ?? { ...wide, seen: ad.ones([count]) }),
        () => update({ kalman: belief.kalman }, wide),
      );
    },
    finish: ({ kalman }, deferred) => filter.finish?.(kalman, deferred) ?? { logLikelihood: ad.lift(0) },
  };
}

function conditionAsUsual(prior: ad.Value, measurement: Measurement, startVariances: ad.Value) {
  const conditioned = condition(ad.mirrorLower(prior), measurement);
  return { conditioned, dilution: dilutionOf(startVariances, conditioned) };
}
