// What every particle filter keeps beside its particles' states, and the steps that change it.
import { lift, type Value } from "../../../autodiff/index.js";
import type { Monitors, SavedNames } from "../../engine/contract.js";
import { addedVariance, descend, foundFamilies, type Genealogy, renewFamilies } from "./genealogy.js";
import { effectiveSize, equalWeights, resample, reweigh, type Weights, withScore } from "./weights.js";

export interface Population {
  readonly weights: Weights;
  readonly genealogy: Genealogy;
}

export const POPULATION_NAMES: SavedNames<Population> = {
  weights: { logs: "weights.logs", shares: "weights.shares" },
  genealogy: { older: "genealogy.older", younger: "genealogy.younger" },
};

export function founded(count: number): Population {
  return { weights: equalWeights(count), genealogy: foundFamilies(count) };
}

/** The same, but that the log weights gain the derivative of `logDensities`. */
export function scored({ weights, genealogy }: Population, logDensities: Value): Population {
  return { weights: withScore(weights, logDensities), genealogy };
}

/** Resampled if that is due. `ancestors` gives, for each new particle, the old one that it continues. */
export function resampled(old: Population, below: number, key: Value): { population: Population; ancestors: Value } {
  const { ancestors, weights } = resample(old.weights, below, key);
  return { population: { weights, genealogy: descend(old.genealogy, ancestors) }, ancestors };
}

export interface Weighed {
  readonly population: Population;
  readonly logLikelihood: Value;
  /** Those that `reviewParticles` reads. */
  readonly monitors: Monitors;
}

/** For a row that says nothing. */
export function unweighed({ weights, genealogy }: Population): Weighed {
  const monitors = { effectiveSize: effectiveSize(weights.shares), addedVariance: lift(0) };
  return { population: { weights, genealogy }, logLikelihood: lift(0), monitors };
}

/** Weighs each particle by a row's factor. */
export function weighed({ weights: before, genealogy }: Population, logFactors: Value): Weighed {
  const { weights, logMean } = reweigh(before, logFactors);
  const { shares } = weights;
  return {
    population: { weights, genealogy: renewFamilies(genealogy, shares) },
    logLikelihood: logMean,
    monitors: { effectiveSize: effectiveSize(shares), addedVariance: addedVariance(genealogy, before.shares, shares) },
  };
}
