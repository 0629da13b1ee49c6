// A plain Kalman filter that also tracks what an extra shock in each of k noise components would have done to it.
// Shocks are in units of their component's usual deviation.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { asMatrix, type Row, sandwich, shockChain, shockCovariance, type System } from "../../../model/index.js";
import { condition, type Measurement } from "../../numerics/gaussian/condition.js";
import { linearTransition } from "../../numerics/gaussian/linearised.js";

export interface ShockSensitivity {
  readonly mean: Value;
  readonly covariance: Value;
  /** n × k: what a unit shock would have added to the state, less what the filter has since taken in. */
  readonly effects: Value;
  /** A shock δ would add `scores` δ − `information` δ² / 2 to the log-likelihood of the rows since. */
  readonly information: Value;
  readonly scores: Value;
}

export type Sensor = Omit<Measurement, "innovations">;

/** The deviations of a vector of variances or a covariance matrix, with a slope of 0 at 0. */
function deviationsOf(covariance: Value): Value {
  const variances = ad.diagonalOf(asMatrix(covariance));
  return ad.select(variances, ad.sqrt(ad.select(variances, variances, 1)), 0);
}

/** n × q: how one deviation of each of the transition's noises moves the state. */
export function jumpDirections(system: System, row: Row): Value {
  const { size } = system.layout;
  const chain = system.transition(ad.zeros([size]), row);
  const covariance = shockCovariance(chain);
  if (!covariance) throw new Error("the transition has no noise");
  const deviations = deviationsOf(covariance);
  const shocked = (shocks: Value) => shockChain(chain, shocks);
  return ad.jacobianTimes(shocked, ad.zeros(deviations.shape), ad.diagonalMatrix(deviations));
}

export function freshSensitivity(mean: Value, covariance: Value, effects: Value): ShockSensitivity {
  const none = ad.zeros([effects.shape[1]]);
  return { mean, covariance, effects, information: none, scores: none };
}

export function sensitivityTransition(system: System, row: Row): (sensitivity: ShockSensitivity) => ShockSensitivity {
  const { advance, forward, noise } = linearTransition(system, row);
  const added = noise();
  return (sensitivity) => ({
    ...sensitivity,
    mean: advance(sensitivity.mean),
    covariance: ad.mirrorLower(ad.add(sandwich(forward, sensitivity.covariance), added)),
    effects: forward(sensitivity.effects),
  });
}

/** `direct` is p × k: what each unit shock adds to the observations without passing through the state. */
export function observeSensitivity(
  sensitivity: ShockSensitivity,
  sensor: Sensor,
  residual: Value,
  direct: ad.Operand = 0,
) {
  const [, count] = sensitivity.effects.shape;
  const seenEffects = ad.add(ad.matmul(sensor.loadings, sensitivity.effects), direct);
  const innovations = ad.concat([seenEffects, ad.asColumn(residual)], 1);
  const conditioned = condition(sensitivity.covariance, { ...sensor, innovations });
  const [effects, surprise] = ad.split(conditioned.innovations, [count, 1], 1);
  const weighted = (products: Value) => ad.sum(ad.mul(products, ad.asColumn(conditioned.precisions)), 0);
  const observed: ShockSensitivity = {
    mean: ad.add(sensitivity.mean, ad.at(conditioned.shift, count, 1)),
    covariance: ad.mirrorLower(conditioned.covariance),
    effects: ad.sub(sensitivity.effects, ad.slice(conditioned.shift, 0, count, 1)),
    information: ad.add(sensitivity.information, weighted(ad.square(effects))),
    scores: ad.add(sensitivity.scores, weighted(ad.mul(effects, surprise))),
  };
  const distance = ad.sum(weighted(ad.square(surprise)));
  return { sensitivity: observed, logDensity: ad.mul(-0.5, ad.add(conditioned.logScale, distance)) };
}

/** The sensitivity whose shocks are in this row's readings, after the row. */
export function observeBadReadings(
  { mean, covariance }: ShockSensitivity,
  sensor: Sensor,
  residual: Value,
): ShockSensitivity {
  const [count, size] = sensor.loadings.shape;
  const prior = freshSensitivity(mean, covariance, ad.zeros([size, count]));
  return observeSensitivity(prior, sensor, residual, ad.diagonalMatrix(deviationsOf(sensor.noise))).sensitivity;
}
