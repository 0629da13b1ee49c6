// The ensemble Kalman filter with perturbed observations: Algorithm 3.1 of Chen, Sanz-Alonso and Willett,
// "Auto-differentiable Ensemble Kalman Filters" (2022). With the draws fixed it is smooth in the parameters.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { numberSetting, positive, type SettingsOf, wholeSetting } from "../../../diagnostics/index.js";
import { LOG_2PI, maskCovariance } from "../../../distributions/index.js";
import { type GaussianObservation, gaussianObservation } from "../../../model/index.js";
import type { Filter, Predicting, Setup, Smoothing } from "../../engine/contract.js";
import { GaussianMarginal, WeightedSample } from "../../marginals/index.js";
import { onTheCircle } from "../../numerics/gaussian/angles.js";
import { type Analysis, inObservationSpace, inSmallerSpace } from "./analysis.js";
import { distanceSetting, geometryOf } from "./distance.js";
import { Dynamics } from "./dynamics.js";
import { type Draws, randomDraws, type Spread, spreadOf } from "./ensemble.js";
import { ensembleSmoother } from "./smoother.js";
import { readsOf, Taper } from "./taper.js";

export const ENSEMBLE_SETTINGS = {
  particles: wholeSetting(100, 2),
  /** The distance at which covariances are damped to 5/24. From twice as far they are zero. */
  taper: positive(undefined),
  distance: distanceSetting,
  /** What the forecast covariance is multiplied by before an update. */
  inflation: numberSetting(1, "of at least 1, which is no inflation", (factor) => factor >= 1),
};
export type EnsembleSettings = SettingsOf<typeof ENSEMBLE_SETTINGS>;

export function ensembleFilter(
  { system, settings, key }: Setup<EnsembleSettings>,
  draws: Draws = randomDraws(key, settings.particles),
): Filter<Value, undefined, Value> & Predicting<Value> & Smoothing<Value, Value, Value> {
  const { layout, model } = system;
  const dynamics = new Dynamics(system, draws, settings.inflation);
  const { angles, origin } = dynamics;
  const taper =
    settings.taper === undefined ? undefined : new Taper(layout, geometryOf(model, settings.distance), settings.taper);

  function analyse(states: Spread, predicted: Spread, observation: GaussianObservation, noise: Value): Analysis {
    const { seen } = observation;
    const mean = (x: Value) => observation.mean(x);
    const prediction = {
      states: states.deviations,
      observed: whereSeen(seen, predicted.deviations),
      noise: noise.shape.length === 1 ? ad.select(seen, noise, 1) : maskCovariance(noise, seen),
    };
    const { exact, nonlinear } = model.structure.observation;
    if (!taper) return exact ? inObservationSpace(prediction) : inSmallerSpace(prediction);
    if (nonlinear) return taper.locatedAnalysis(prediction, readsOf(mean, states));
    return taper.linearAnalysis(prediction, (columns) => whereSeen(seen, ad.jacobianTimes(mean, origin, columns)));
  }

  return {
    start: (row) => dynamics.start(row),
    predict: (members, row) => dynamics.advance(members, row),
    update(forecast, row) {
      const observation = gaussianObservation(system, row);
      const { seen } = observation;
      const members = dynamics.inflated(forecast, row);
      const means = ad.mapLast((x) => observation.seenMean(x), members);
      const predicted = spreadOf(means, observation.angles);
      const spread = () => ad.div(ad.sum(ad.square(predicted.deviations), 1), settings.particles - 1);
      const reading = { residual: observation.residual(predicted.mean), noise: observation.covariance(origin) };
      const { residual, noise, logRatio } = onTheCircle(observation, reading, spread);
      const analysis = analyse(spreadOf(members, angles), predicted, observation, noise);

      // Each member is moved towards its own noisy copy of the row, which keeps the spread right.
      const perturbations = coloured(noise, draws("observation", row, seen.shape[0]));
      const misfits = ad.add(ad.asColumn(residual), whereSeen(seen, ad.sub(perturbations, predicted.deviations)));
      const belief = dynamics.shifted(members, analysis.gain(misfits));

      const squaredError = analysis.squaredLength(residual);
      const deviance = ad.add(ad.add(squaredError, analysis.logDet), ad.mul(LOG_2PI, ad.sum(seen)));
      const logLikelihood = ad.sub(ad.add(observation.logJacobian, logRatio), ad.mul(0.5, deviance));
      return { belief, logLikelihood, memory: belief, monitors: { squaredError } };
    },
    predictObserved(forecast, row) {
      const observation = gaussianObservation(system, row);
      const means = ad.mapLast((x) => observation.mean(x), dynamics.inflated(forecast, row));
      const { mean, deviations } = spreadOf(means, observation.angles);
      const noise = observation.covariance(origin);
      const spread = ad.div(ad.sum(ad.square(deviations), 1), settings.particles - 1);
      return new GaussianMarginal(mean, ad.add(spread, noise.shape.length === 1 ? noise : ad.diagonalOf(noise)));
    },
    estimate: (members) => new WeightedSample(members),
    smoother: ensembleSmoother(dynamics, taper),
  };
}

function whereSeen(seen: Value, rows: Value): Value {
  return ad.select(ad.asColumn(seen), rows, 0);
}

/** Standard normal columns turned into columns of the given covariance. */
function coloured(covariance: Value, white: Value): Value {
  if (covariance.shape.length === 2) return ad.matmul(ad.cholesky(covariance, { singular: true }), white);
  // The root has no slope at a variance of zero.
  const isZero = ad.equal(covariance, 0);
  return ad.mul(ad.asColumn(ad.select(isZero, 0, ad.sqrt(ad.select(isZero, 1, covariance)))), white);
}
