// What solves tell about the Gaussian process: its variance at a distance, and the nugget that the data supports.
import * as ad from "../../autodiff/index.js";
import { dot } from "../../optim/vector.js";
import type { Frames } from "./frames.js";
import type { Solve, Solver } from "./solver.js";

/** A variance is solved for until it is certain to be at most this share too large. */
const VARIANCE_EXCESS = 1e-3;

/** The share of the kernel's variance that the data leaves at a distance: 1 − c′A⁻¹c. Absent if the solve fails. */
export function varianceLeft(solver: Solver, place: number, nugget: number, mostSteps: number): number | undefined {
  const c = solver.covarianceWith(place);
  // This exceeds the answer by r′A⁻¹r for the residual r, and so by at most r′r / nugget.
  const bound = ({ solution, residual }: Solve) => 1 - dot(c, solution) - dot(residual, solution);
  const found = solver.solve(c, { nugget, mostSteps, enough: (now) => VARIANCE_EXCESS * nugget * bound(now) });
  return found.converged ? bound(found) : undefined;
}

export interface NuggetSearch {
  /** The mean squared distance of the pairs, which has the nugget's units. */
  readonly scale: number;
  readonly seed: number;
  readonly mostSteps: number;
}

/** As shares of the scale. Exact velocities lead to the least, which is about the paper's nugget. */
const NUGGETS = { first: 1, least: 1e-6, most: 1e6 };
const PROBES = 4;
const MOST_ROUNDS = 30;
/** The search ends when the nugget moves by less than this share, which is about the noise from the probes. */
const SETTLED = 0.05;
const ROUGH_TOLERANCE = 1e-4;

/**
 * The nugget at which the marginal likelihood has no slope, by MacKay's fixed point. That needs no determinant, only
 * the trace of A⁻¹, which is estimated from a few vectors of random signs (Hutchinson).
 */
export function likeliestNugget(solver: Solver, frames: Frames, { scale, seed, mostSteps }: NuggetSearch) {
  const { velocities, seen } = frames;
  const count = dot(seen, seen);
  const signs = ad.randomNumbers("uniform", seed, PROBES * seen.length).map((u) => (u < 0.5 ? -1 : 1));
  const probes = ad.range(PROBES).map((k) => seen.map((flag, i) => flag * signs[k * seen.length + i]));
  let nugget = NUGGETS.first * scale;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const solves = [velocities, ...probes].map((b) =>
      solver.solve(b, { nugget, mostSteps, enough: () => ROUGH_TOLERANCE ** 2 * dot(b, b) }),
    );
    if (solves.some(({ converged }) => !converged)) break;
    const [z, ...probed] = solves.map(({ solution }) => solution);
    // The velocities' degrees of freedom are divided between the noise and the kernel.
    const ofNoise = (nugget * probes.reduce((total, probe, k) => total + dot(probe, probed[k]), 0)) / PROBES;
    const noiseVariance = (nugget ** 2 * dot(z, z)) / ofNoise;
    const kernelVariance = (dot(velocities, z) - nugget * dot(z, z)) / (count - ofNoise);
    const wish = kernelVariance > 0 ? noiseVariance / kernelVariance : Infinity;
    const next = Math.min(Math.max(wish, NUGGETS.least * scale), NUGGETS.most * scale);
    if (Math.abs(Math.log(next / nugget)) < SETTLED) return { nugget: next, settled: true };
    nugget = next;
  }
  return { nugget, settled: false };
}
