// The optimal proposal: a particle's noise is drawn given the row, and its weight is the row's predictive density.
import * as ad from "../../../autodiff/index.js";
import { type Chain, drawChain, gaussianObservation, type Link, linksOf } from "../../../model/index.js";
import { observationLogDensity, type Row, type System } from "../../../model/index.js";
import { condition } from "../../numerics/gaussian/condition.js";
import { drawParticle, type GradientForm } from "./draw.js";

export interface Proposal {
  readonly chain: Chain;
  /** The links whose noise the observations are linear in. */
  readonly guided: ReadonlySet<Link["rule"]>;
  /** Standard normal numbers for the chain, and one for each observed element. */
  readonly noise: ad.Value;
  readonly observationNoise: ad.Value;
}

export function proposeOptimally(system: System, row: Row, proposal: Proposal, form: GradientForm) {
  const { noise, logDensity } = conditionNoise(system, row, proposal);
  if (form === "pathwise") {
    const { state, score } = drawParticle(proposal.chain, noise, form);
    return { state, logWeight: ad.add(logDensity, ad.derivativeOnly(score)) };
  }
  // With the proposal held fixed, the weight moves as the joint density of the draw and the row.
  const { state, score } = drawParticle(proposal.chain, ad.stopGradient(noise), form);
  const observed = observationLogDensity(system, state, row);
  // Subtracting keeps the failure of an observation that has no density.
  const slope = ad.add(ad.sub(observed, ad.stopGradient(observed)), ad.derivativeOnly(score));
  return { state, logWeight: ad.add(ad.stopGradient(logDensity), slope) };
}

/** Matheron's rule: a draw given the row is a free draw, corrected by the gain times the error of its own observation. */
function conditionNoise(system: System, row: Row, { chain, guided, noise, observationNoise }: Proposal) {
  const flags = linksOf(chain).flatMap(({ rule, law }) => ad.range(law.noiseSize).map(() => Number(guided.has(rule))));
  const isGuided = flags.length > 0 ? ad.constant(Float64Array.from(flags), [flags.length]) : ad.zeros([1]);
  const observation = gaussianObservation(system, row);
  const stateAt = (shocks: ad.Value) => drawChain(chain, ad.select(isGuided, shocks, noise));
  const meanAt = (shocks: ad.Value) => observation.mean(stateAt(shocks));

  const origin = ad.zeros(noise.shape);
  const loadings = ad.jacobian(meanAt)(origin);
  const covariance = observation.covariance(stateAt(origin));
  const error =
    covariance.shape.length === 1
      ? ad.mul(ad.sqrt(covariance), observationNoise)
      : ad.matmul(ad.cholesky(covariance, { singular: true }), observationNoise);
  const residual = observation.residual(meanAt(origin));
  const drawnResidual = ad.sub(residual, ad.add(ad.matmul(loadings, noise), error));
  const conditioned = condition(ad.eye(noise.shape[0]), {
    loadings,
    noise: covariance,
    innovations: ad.concat([residual, drawnResidual].map(ad.asColumn), 1),
    seen: observation.seen,
  });
  const distance = ad.dot(ad.square(ad.at(conditioned.innovations, 0, 1)), conditioned.precisions);
  return {
    noise: ad.add(noise, ad.at(conditioned.shift, 1, 1)),
    logDensity: ad.sub(observation.logJacobian, ad.mul(0.5, ad.add(conditioned.logScale, distance))),
  };
}
