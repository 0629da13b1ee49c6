// Draws under an approximate likelihood, checked against an unbiased one where they lie, and resampled by the ratio of the two
// if that matters (Vihola, Helske and Franks, 2020). The deviation of the ratio's logarithm over the draws bounds, to first order,
// how far any posterior mean is off, in its own deviations.
import { range } from "../autodiff/index.js";
import { attempt } from "../diagnostics/index.js";
import { ParameterSpace } from "../fit/index.js";
import { withParticles } from "../fit/particle-count.js";
import {
  type Choice,
  logLikelihoodOf,
  methods,
  type ParameterValues,
  type Problem,
  RANDOM_STREAMS,
} from "../inference/index.js";
import { stateLayout } from "../model/index.js";
import { addScaled, dot } from "../optim/vector.js";
import { meanOf, sumOf } from "../plain/numbers.js";
import { type Chain, drawFor, evenlySpaced, pickedFrom, type SamplePlan } from "./chain.js";
import { mostParetoK, smoothedHarmonicMean } from "./pareto.js";
import { foldSeed, Random } from "./random.js";
import type { SampleTask } from "./sampler.js";
import { centreOf } from "./tuning.js";

/** In posterior deviations. */
const TOLERANCE = 0.2;
const CHECKED_DRAWS = 48;
const USUAL_STEPS = 200;
const MOST_ON_LONG_SERIES = 1024;
/** The particles grow fourfold from the first, while a run moves no more numbers than the second. */
const FEWEST_PARTICLES = 64;
const MOST_NUMBERS = 4e6;
/** A run that is made at every draw may move this share of that. */
const SHARE_AT_EVERY_DRAW = 1 / 8;
/** Variances of an estimate's logarithm: one that wastes few draws, and the most that a weight or a chain can bear. */
const GOOD_NOISE = 0.3;
const MOST_NOISE = 1;
/** Weights are trusted if their draws are worth this share of even ones, and are not tried if the check's error is above 1. */
const LEAST_EFFICIENCY = 0.2;

/** The methods whose likelihood is right on average. Those that follow no approximation come first, as they see every mode. */
export function unbiasedMethods({ model }: Problem): Choice[] {
  const needs = { operations: { likelihood: "" } };
  const blind = methods.candidates(model, needs).filter(({ plan }) => plan.accuracy === "unbiased");
  const guided = attempt(() => methods.choose(model, needs, { name: "particle", settings: { proposal: "guided" } }));
  return [...blind, ...(guided ? [guided] : [])];
}

/** The parameters of each series. */
type Point = (part: number) => ParameterValues;
type LogRatio = (point: Point) => number;

function likelihoodOf({ parts }: Problem) {
  const programs = parts.map(({ problem }) =>
    problem.compile("value", [], (stage) => logLikelihoodOf(stage, stage.parameters).value),
  );
  return (point: Point, seed = 0) =>
    sumOf(programs.map((one, part) => one.run(point(part), [], parts[part].seedFor(seed))[0]));
}

export type Checked =
  /** `error` is the bound on how far the draws were off. */
  | { readonly verdict: "near" | "reweighted"; readonly error: number; readonly chains: readonly Chain[] }
  /** `far`: weights cannot mend them, but a chain on `exact` could. `costly`: either would take too long. */
  | { readonly verdict: "far" | "costly"; readonly error: number; readonly exact: Choice }
  | { readonly verdict: "unknown" };

export function reweighted(plan: SamplePlan, chains: readonly Chain[]): Checked {
  const { problem } = plan.task;
  const random = new Random(foldSeed(problem.seed, RANDOM_STREAMS.weights, 0));
  const all = range(chains.length * plan.draws).map(
    (i): Point =>
      (part) =>
        drawFor(chains, plan.draws, i, part),
  );
  const points = evenlySpaced(CHECKED_DRAWS, all.length).map((i) => all[i]);
  const approximate = likelihoodOf(problem);
  const { steps } = problem.data;
  const affordable = MOST_NUMBERS / (Math.max(20, steps) * stateLayout(problem.model).size);

  /** With ever more particles, until they settle whether the error is tolerable. The points are `factor` times too far apart. */
  function trials(exact: Choice, at: readonly Point[], most: number, factor = 1) {
    const made = [];
    for (let particles = FEWEST_PARTICLES; particles <= most; particles *= 4) {
      const estimate = likelihoodOf(withParticles(problem.withChoice(exact), particles));
      const logRatio: LogRatio = (point) => (estimate(point, random.seed()) - approximate(point)) / factor;
      const { noise, variance, margin } = spreadOf(at, logRatio);
      const isNear = variance + margin <= TOLERANCE ** 2;
      made.push({ particles, logRatio, noise, isNear, error: Math.sqrt(Math.max(0, variance)) });
      if (isNear || noise < TOLERANCE ** 2 / 2 || (noise <= GOOD_NOISE && variance - margin > TOLERANCE ** 2)) break;
    }
    return made;
  }

  // The particles' noise grows with the rows and the posterior shrinks, so there the draws are first spread as on fewer rows.
  const factor = chains[0].series.length > 0 ? 1 : Math.sqrt(steps / USUAL_STEPS);
  for (const exact of unbiasedMethods(problem)) {
    const wide = factor > 1.5 ? trials(exact, stretched(plan.task, points, factor), MOST_ON_LONG_SERIES, factor) : [];
    const made = wide.at(-1)?.isNear ? wide : trials(exact, points, affordable);
    const last = made.at(-1);
    if (last?.isNear) return { verdict: "near", error: last.error, chains };
    if (!last || !(last.noise <= MOST_NOISE)) continue;
    const { error } = last;
    const cheap = made.filter(
      ({ particles, noise }) => particles <= SHARE_AT_EVERY_DRAW * affordable && noise <= MOST_NOISE,
    );
    if (cheap.length === 0) return { verdict: "costly", error, exact };
    const { logRatio } = cheap.find(({ noise }) => noise <= GOOD_NOISE) ?? cheap[cheap.length - 1];
    const drawn = error <= 1 && resampled(chains, Float64Array.from(all, logRatio), random);
    return drawn ? { verdict: "reweighted", error, chains: drawn } : { verdict: "far", error, exact };
  }
  return { verdict: "unknown" };
}

/** Each point `factor` times as far from their centre, in unconstrained coordinates. */
function stretched({ problem, fixed }: SampleTask, points: readonly Point[], factor: number): Point[] {
  const space = new ParameterSpace(problem, fixed);
  const positions = points.map((point) => space.position(point(0)));
  const centre = centreOf(positions);
  return positions.map((position) => {
    const values = space.values(addScaled(centre, factor, addScaled(position, -1, centre)));
    return () => values;
  });
}

/** Two estimates at each draw tell the variance over the draws from that of their own noise. `margin` is two standard errors. */
function spreadOf(points: readonly Point[], logRatio: LogRatio) {
  const [one, other] = range(2).map(() => {
    const found = Float64Array.from(points, logRatio);
    const mean = meanOf(found);
    return found.map((x) => x - mean);
  });
  const [gaps, degrees] = [addScaled(one, -1, other), points.length - 1];
  const [noise, variance] = [dot(gaps, gaps) / (2 * degrees), dot(one, other) / degrees];
  return { noise, variance, margin: (2 * Math.hypot(variance + noise, variance)) / Math.sqrt(degrees) };
}

/** Each chain by itself and in order, so that repeats lower its effective size. Absent if a few draws carry the weight. */
function resampled(chains: readonly Chain[], logWeights: Float64Array, random: Random): Chain[] | undefined {
  const top = logWeights.reduce((a, b) => Math.max(a, b));
  const weights = logWeights.map((x) => Math.exp(x - top));
  if (!(sumOf(weights) ** 2 >= LEAST_EFFICIENCY * weights.length * dot(weights, weights))) return undefined;
  if (smoothedHarmonicMean(logWeights.map((x) => -x)).k > mostParetoK(weights.length)) return undefined;
  const draws = weights.length / chains.length;
  return chains.map((chain, c) => {
    const own = weights.subarray(c * draws, (c + 1) * draws);
    const [gap, offset] = [sumOf(own) / draws, random.uniform()];
    let [index, reached] = [0, own[0]];
    const picks = range(draws).map((k) => {
      while (reached < (k + offset) * gap && index + 1 < draws) reached += own[++index];
      return index;
    });
    return pickedFrom(chain, picks);
  });
}
