// Delayed acceptance (Christen and Fox, 2005). A move that is reversible under a surrogate's posterior is kept with the
// ratio of its importance weights, each an unbiased estimate. The chain then has the model's own posterior.
import type { LikelihoodForm } from "../fit/index.js";
import { logLikelihoodOf, type Problem } from "../inference/index.js";
import { varianceOf } from "../plain/numbers.js";
import { Posterior, type Point } from "./posterior.js";
import type { Random } from "./random.js";

const corrected = (stage: Parameters<LikelihoodForm["of"]>[0]) => stage.operation("corrected");

export const SURROGATE: LikelihoodForm = {
  name: "surrogate",
  of: (stage, parameters) => logLikelihoodOf(stage, parameters, (setup) => corrected(stage).surrogate(setup)),
};

/** The particles grow fourfold between these, until the variance of a log weight is so small that few moves are lost. */
const [FEWEST_PARTICLES, MOST_PARTICLES] = [32, 8192];
const GOOD_VARIANCE = 0.1;
const REPEATS = 16;

export class Correction {
  /** Of the logarithm of a weight, where the chain began. */
  readonly variance: number;
  readonly particles: number;
  private readonly posterior: Posterior;
  private logWeight: number;

  constructor(
    problem: Problem,
    space: Posterior["space"],
    start: Point,
    private readonly random: Random,
  ) {
    for (let particles = FEWEST_PARTICLES; ; particles *= 4) {
      this.posterior = new Posterior(problem, space, false, {
        name: `unbiased ${particles}`,
        of: (stage, parameters) =>
          logLikelihoodOf(stage, parameters, (setup) => corrected(stage).unbiased(setup, particles)),
      });
      this.particles = particles;
      this.variance = varianceOfEstimates(Array.from({ length: REPEATS }, () => this.weigh(start)));
      if (this.variance <= GOOD_VARIANCE || particles >= MOST_PARTICLES) break;
    }
    this.logWeight = this.weigh(start);
  }

  /** The present weight is kept, never redrawn: that is what makes the chain exact. */
  accepts(proposal: Point): boolean {
    const logWeight = this.weigh(proposal);
    if (!(Math.log(this.random.uniform()) < logWeight - this.logWeight)) return false;
    this.logWeight = logWeight;
    return true;
  }

  private weigh({ position, logDensity }: Point): number {
    return this.posterior.at(position, this.random.seed()).logDensity - logDensity;
  }
}

/** Infinite if some estimate is. */
export function varianceOfEstimates(estimates: readonly number[]): number {
  const variance = varianceOf(estimates);
  return Number.isNaN(variance) ? Infinity : variance;
}
