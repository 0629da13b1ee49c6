// Particle marginal Metropolis–Hastings (Andrieu, Doucet and Holenstein, 2010): a random walk on an estimated likelihood.
import { brief, grouped, type SettingsOf, wholeSetting } from "../diagnostics/index.js";
import { hostNormalCdf } from "../distributions/index.js";
import { methods, type Problem } from "../inference/index.js";
import { ParameterSpace } from "../fit/space.js";
import { varianceOfEstimates } from "./correction.js";
import { Posterior, refuseReducedRank, startingPoint } from "./posterior.js";
import type { Random } from "./random.js";
import { type Draw, type Sampler, type SampleTask, TO_SAMPLE } from "./sampler.js";
import { Shape, windowsOf } from "./tuning.js";

const FEWEST_PARTICLES = 32;

const SETTINGS = {
  /** Proposals for each draw. */
  thin: wholeSetting(undefined, 1, 10_000),
  maxParticles: wholeSetting(8192, FEWEST_PARTICLES, 10_000_000),
};
type PmmhSettings = SettingsOf<typeof SETTINGS>;

/** The variance of the log-likelihood's estimate at which a chain does about the most for its time. */
const BEST_VARIANCE = 1;
const FIRST_PARTICLES = 128;
/** How many estimates measure their variance. */
const REPEATS = 40;

export const pmmh: Sampler<PmmhSettings> = {
  name: "pmmh",
  summary: "particle marginal Metropolis–Hastings",
  settings: SETTINGS,
  needs: {
    ...TO_SAMPLE,
    prefers: ({ entry, plan }) =>
      plan.accuracy === "unbiased" && (plan.suits !== undefined || entry.name === "particle"),
  },
  refusal: refuseReducedRank,
  suits: ({ problem }) => problem.choice.plan.random === true,
  chain,
  review({ loglik_sd: noise, particles }) {
    const worst = noise.reduce((a, b) => Math.max(a, b));
    if (worst <= 2) return [];
    const count = grouped(particles[noise.indexOf(worst)]);
    const size =
      worst < Infinity ? `has a standard deviation of ${brief(Number(worst.toPrecision(2)))}` : "is often -Infinity";
    return [
      `with ${count} particles the estimate of the log-likelihood ${size}, so the chains stick: allow more, with --particles or 'maxParticles'`,
    ];
  },
};

/** The posterior, as estimated with some number of particles. */
class Estimator {
  posterior: Posterior;
  /** 0 for a method that has none. */
  particles: number;
  variance = 0;
  /** A number that the user gave stays. */
  private readonly isTunable: boolean;

  constructor(
    private readonly problem: Problem,
    private readonly space: ParameterSpace,
    private readonly most: number,
  ) {
    this.particles = problem.choice.plan.members ?? 0;
    this.isTunable =
      problem.choice.plan.accuracy === "unbiased" && problem.choice.call.settings.particles === undefined;
    this.posterior = this.isTunable ? this.resized(FIRST_PARTICLES) : new Posterior(problem, space, false);
  }

  /** The variance falls as 1/N. Powers of two keep the programs few, and a fourfold limit tames a wild measurement. */
  tune(position: Float64Array, random: Random): void {
    if (!this.problem.choice.plan.random) return;
    this.measure(position, random);
    const factor = 2 ** Math.round(Math.log2(Math.min(4, this.variance / BEST_VARIANCE)));
    if (!this.isTunable || factor === 1) return;
    this.posterior = this.resized(this.particles * Math.max(0.25, factor));
    this.measure(position, random);
  }

  private measure(position: Float64Array, random: Random): void {
    const estimates = Array.from({ length: REPEATS }, () => this.posterior.at(position, random.seed()).logDensity);
    this.variance = varianceOfEstimates(estimates);
  }

  private resized(wanted: number): Posterior {
    this.particles = Math.round(Math.max(FEWEST_PARTICLES, Math.min(this.most, wanted)));
    const { problem, particles } = this;
    const { call } = problem.choice;
    const choice = methods.choose(problem.model, {}, { ...call, settings: { ...call.settings, particles } });
    return new Posterior(problem.withChoice(choice), this.space, false);
  }
}

function* chain(task: SampleTask, settings: PmmhSettings, random: Random): Generator<Draw> {
  const space = new ParameterSpace(task.problem, task.fixed);
  const estimator = new Estimator(task.problem, space, settings.maxParticles);
  const thin = settings.thin ?? 2 + space.size;
  const windows = windowsOf(task.warmup);
  // The best step for a Gaussian posterior whose shape is known.
  const usualStep = 2.4 / Math.sqrt(space.size);
  let point = startingPoint(task, estimator.posterior, random);
  let shape = Shape.round(space.size);
  let step = 0.1 * usualStep;
  let visited: Float64Array[] = [];
  let tunedFor = 0;
  retune(point.position);

  function retune(position: Float64Array): void {
    estimator.tune(position, random);
    // A lucky estimate from fewer particles would hold the chain where it is.
    const again = estimator.posterior.at(point.position, random.seed());
    if (again.logDensity > -Infinity) point = again;
  }

  for (let count = 0; ; count++) {
    let acceptance = 0;
    for (let i = 0; i < thin; i++) {
      const proposal = estimator.posterior.at(
        shape.move(point.position, step, random.normals(space.size)),
        random.seed(),
      );
      const probability = Math.min(1, Math.exp(proposal.logDensity - point.logDensity));
      // The present estimate is kept, never redrawn: that is what makes the chain exact.
      if (random.uniform() < probability) point = proposal;
      acceptance += probability / thin;
      if (count >= task.warmup) continue;
      step *= Math.exp((probability - targetAcceptance(estimator.variance)) / Math.sqrt(++tunedFor));
    }
    if (windows.length > 0 && count >= windows[0].from) visited.push(point.position);
    if (count + 1 === windows[0]?.to) {
      const learned = shape.learn(visited, true);
      step = learned === shape ? step : usualStep;
      shape = learned;
      retune(point.position.map((_, i) => visited.reduce((total, one) => total + one[i], 0) / visited.length));
      visited = [];
      tunedFor = 10;
      windows.shift();
    }
    yield {
      values: space.values(point.position),
      stats: {
        lp: point.logDensity,
        accept_stat: acceptance,
        stepsize: step,
        particles: estimator.particles,
        loglik_sd: Math.sqrt(estimator.variance),
      },
    };
  }
}

/** A share of what the estimate's noise would allow even to a step of zero, so that noise cannot shrink the step away. */
function targetAcceptance(variance: number): number {
  const ceiling = 2 * hostNormalCdf(-Math.sqrt(variance / 2));
  return Math.max(0.02, Math.min(0.3, 0.45 * ceiling));
}
