// Particle marginal Metropolis–Hastings (Andrieu, Doucet and Holenstein, 2010): a random walk on an estimated likelihood,
// with jumps across the whole posterior once its shape is known.
import { brief, grouped, readSettings, type SettingsOf, wholeSetting } from "../diagnostics/index.js";
import { hostNormalCdf } from "../distributions/index.js";
import { Problem } from "../inference/index.js";
import { iterated } from "../fit/iterated/index.js";
import { HillSearch } from "../fit/iterated/search.js";
import { hasOpenParticleCount, withParticles } from "../fit/particle-count.js";
import { ParameterSpace } from "../fit/space.js";
import { dot } from "../optim/vector.js";
import { meanOf } from "../plain/numbers.js";
import { type Point, Posterior, refuseReducedRank, startingPoint, varianceOfEstimates } from "./posterior.js";
import type { Random } from "./random.js";
import { refuseOwn, type Draw, type Sampler, type SampleTask, TO_SAMPLE } from "./sampler.js";
import { thresholdsOf } from "./thresholds.js";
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
  refusal: (task) => refuseOwn(task) ?? refuseReducedRank(task),
  suits: (task) => task.problem.choice.plan.random === true || thresholdsOf(task).length > 0,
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
  private readonly isTunable: boolean;

  constructor(
    private readonly problem: Problem,
    private readonly space: ParameterSpace,
    private readonly most: number,
  ) {
    this.particles = problem.choice.plan.members ?? 0;
    this.isTunable = hasOpenParticleCount(problem);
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
    return new Posterior(withParticles(this.problem, this.particles), this.space, false);
  }
}

/** Of the Student-t law that jumps are drawn from. Its tails should be heavier than the posterior's. */
const JUMP_DEGREES = 5;
/** Jumps do the work of a long walk if they are accepted this share as often as the estimate's noise allows. */
const GOOD_JUMPS = 0.4;
const FEWEST_JUMPS_JUDGED = 20;
/** A threshold may have modes far apart. So in each draw it is also moved alone, by steps of these sizes, where 1 is large. */
const LEAPS = [3, 1, 1, 0.3];

function* chain(task: SampleTask, settings: PmmhSettings, random: Random): Generator<Draw> {
  const space = new ParameterSpace(task.problem, task.fixed);
  const estimator = new Estimator(task.problem, space, settings.maxParticles);
  const windows = windowsOf(task.warmup);
  const thresholds = thresholdsOf(task);
  const leaping = space.axes.flatMap(({ parameter }, axis) => (thresholds.includes(parameter) ? axis : []));
  // The best step for a Gaussian posterior whose shape is known.
  const usualStep = 2.4 / Math.sqrt(space.size);
  const found = windows.length > 0 ? byIteratedFiltering(task, estimator.posterior, random) : undefined;
  let point = found ?? startingPoint(task, estimator.posterior, random);
  let shape = Shape.round(space.size);
  /** The posterior's mean, once a window has given it. */
  let centre: Float64Array | undefined;
  let step = 0.1 * usualStep;
  let thin = settings.thin ?? 2 + space.size;
  let visited: Float64Array[] = [];
  let jumped: number[] = [];
  let tunedFor = 0;
  retune(point.position);

  function retune(position: Float64Array): void {
    estimator.tune(position, random);
    // A lucky estimate from fewer particles would hold the chain where it is.
    const again = estimator.posterior.at(point.position, random.seed());
    if (again.logDensity > -Infinity) point = again;
  }

  /** Gives the probability of the move. `logOdds` is that of proposing the way back, against the way there. */
  function propose(position: Float64Array, logOdds = 0): number {
    const proposal = estimator.posterior.at(position, random.seed());
    const probability = Math.min(1, Math.exp(proposal.logDensity - point.logDensity + logOdds));
    // The present estimate is kept, never redrawn: that is what makes the chain exact.
    if (random.uniform() < probability) point = proposal;
    return probability;
  }

  function jump(about: Float64Array): number {
    const normals = random.normals(JUMP_DEGREES);
    const position = shape.move(about, Math.sqrt(JUMP_DEGREES / dot(normals, normals)), random.normals(space.size));
    const logDensity = (at: Float64Array) =>
      -0.5 * (JUMP_DEGREES + space.size) * Math.log1p(shape.squaredDistance(at, about) / JUMP_DEGREES);
    return propose(position, logDensity(point.position) - logDensity(position));
  }

  for (let count = 0; ; count++) {
    const isWarming = count < task.warmup;
    for (const axis of leaping)
      for (const size of LEAPS) propose(point.position.with(axis, point.position[axis] + size * random.normal()));
    const probabilities = centre && thin > 1 ? [jump(centre)] : [];
    if (isWarming) jumped.push(...probabilities);
    while (probabilities.length < thin) {
      const probability = propose(shape.move(point.position, step, random.normals(space.size)));
      probabilities.push(probability);
      if (isWarming) step *= Math.exp((probability - targetAcceptance(estimator.variance)) / Math.sqrt(++tunedFor));
    }
    if (isWarming && jumped.length >= FEWEST_JUMPS_JUDGED) {
      thin = settings.thin ?? (meanOf(jumped) > GOOD_JUMPS * bestAcceptance(estimator.variance) ? 2 : 2 + space.size);
    }
    if (windows.length > 0 && count >= windows[0].from) visited.push(point.position);
    if (count + 1 === windows[0]?.to) {
      const mean = point.position.map((_, i) => meanOf(visited.map((one) => one[i])));
      const learned = shape.learn(visited, true);
      if (learned !== shape) [shape, centre, step] = [learned, mean, usualStep];
      retune(mean);
      [visited, jumped, tunedFor] = [[], [], 10];
      windows.shift();
    }
    yield {
      values: space.values(point.position),
      stats: {
        lp: point.logDensity,
        accept_stat: meanOf(probabilities),
        stepsize: step,
        particles: estimator.particles,
        loglik_sd: Math.sqrt(estimator.variance),
      },
    };
  }
}

/** Away from its hill the likelihood of counts is level or nearly 0, and a walk would not find the way. */
function byIteratedFiltering(task: SampleTask, posterior: Posterior, random: Random): Point | undefined {
  const { sets, choice, data } = task.problem;
  const problem = new Problem(sets, choice, random.seed());
  const settings = readSettings({ name: iterated.name, settings: {} }, iterated.settings);
  if (data.observations === 0 || !iterated.suits?.(problem) || iterated.refusal?.(problem, settings)) return undefined;
  const search = new HillSearch({ ...task, problem }, settings);
  const point = posterior.at(search.coordinates.inSpace(search.feet()[0].position), random.seed());
  return point.logDensity > -Infinity ? point : undefined;
}

/** What the estimate's noise would allow even to a step of zero. */
function bestAcceptance(variance: number): number {
  return 2 * hostNormalCdf(-Math.sqrt(variance / 2));
}

/** A share of the best, so that noise cannot shrink the step away. */
function targetAcceptance(variance: number): number {
  return Math.max(0.02, Math.min(0.3, 0.45 * bestAcceptance(variance)));
}
