// The ensemble Kalman filter with perturbed observations: Algorithm 3.1 of Chen, Sanz-Alonso and Willett,
// "Auto-differentiable Ensemble Kalman Filters" (2022). With the draws fixed it is smooth in the parameters.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { maskCovariance } from "../../distributions/index.js";
import { drawChain, gaussianObservation, noiseSizeOf, type Row, startChain } from "../../model/index.js";
import type { Filter, Setup } from "../method.js";
import { inEnsembleSpace, inObservationSpace, logDensity, type Prediction } from "./analysis.js";
import { type Draws, randomDraws, spreadOf, wrapRows } from "./ensemble.js";

export interface EnsembleSettings {
  readonly particles: number;
  readonly inflation: number;
}

export function ensembleFilter(
  { system, settings, key }: Setup<EnsembleSettings>,
  draws: Draws = randomDraws(key, settings.particles),
): Filter<Value> {
  const { layout, model } = system;
  const angles = layout.mask(({ kind }) => kind === "angle");
  const origin = ad.zeros([layout.size]);

  function inflated(members: Value, seen: Value): Value {
    if (settings.inflation === 1) return members;
    // Inflation makes up for what an update takes away, so a row without observations has none.
    const stretch = ad.select(ad.sum(seen), Math.sqrt(settings.inflation) - 1, 0);
    return wrapRows(angles, ad.add(members, ad.mul(stretch, spreadOf(members, angles).deviations)));
  }

  function analyse(prediction: Prediction) {
    const { noise } = prediction;
    const independent = noise.shape.length === 1 && !model.structure.observation.exact;
    return independent && noise.shape[0] > settings.particles
      ? inEnsembleSpace(prediction)
      : inObservationSpace(prediction);
  }

  return {
    start(row) {
      const chain = startChain(system, row);
      return ad.mapLast((noise) => drawChain(chain, noise), draws("start", row, Math.max(1, noiseSizeOf(chain))));
    },
    predict(members, row) {
      const noise = draws("transition", row, Math.max(1, noiseSizeOf(system.transition(origin, row))));
      return ad.mapLast(([x, own]) => drawChain(system.transition(x, row), own), [members, noise]);
    },
    update(forecast, row: Row) {
      const observation = gaussianObservation(system, row);
      const { seen } = observation;
      const whereSeen = (rows: Value) => ad.select(ad.asColumn(seen), rows, 0);
      const members = inflated(forecast, seen);
      const predicted = spreadOf(
        ad.mapLast((x) => observation.mean(x), members),
        observation.angles,
      );
      const noise = observation.covariance(origin);
      const analysis = analyse({
        states: spreadOf(members, angles).deviations,
        observed: whereSeen(predicted.deviations),
        noise: noise.shape.length === 1 ? ad.select(seen, noise, 1) : maskCovariance(noise, seen),
      });
      const residual = observation.residual(predicted.mean);
      const perturbations = coloured(noise, draws("observation", row, seen.shape[0]));
      const misfits = ad.add(ad.asColumn(residual), whereSeen(ad.sub(perturbations, predicted.deviations)));
      return {
        belief: wrapRows(angles, ad.add(members, analysis.gain(misfits))),
        logLikelihood: ad.add(logDensity(analysis, residual, ad.sum(seen)), observation.logJacobian),
      };
    },
    estimate: (members) => ({ members }),
  };
}

/** Standard normal columns turned into columns of the given covariance. */
function coloured(covariance: Value, white: Value): Value {
  if (covariance.shape.length === 2) return ad.matmul(ad.cholesky(covariance, { singular: true }), white);
  // The root has no slope at a variance of zero.
  const isZero = ad.equal(covariance, 0);
  return ad.mul(ad.asColumn(ad.select(isZero, 0, ad.sqrt(ad.select(isZero, 1, covariance)))), white);
}
