// Draws under an approximate likelihood, checked against an unbiased one where they lie, and resampled by the ratio of the two
// if that matters (Vihola, Helske and Franks, 2020). The deviation of the ratio's logarithm over the draws bounds, to first order,
// how far any posterior mean is off, in its own deviations.
import { range } from "../autodiff/index.js";
import { attempt } from "../diagnostics/index.js";
import { withParticles } from "../fit/particle-count.js";
import { type Choice, logLikelihoodOf, methods, type Problem, RANDOM_STREAMS } from "../inference/index.js";
import { stateLayout } from "../model/index.js";
import { addScaled, dot } from "../optim/vector.js";
import { meanOf, sumOf } from "../plain/numbers.js";
import { type Chain, drawFor, evenlySpaced, pickedFrom, type SamplePlan } from "./chain.js";
import { mostParetoK, smoothedHarmonicMean } from "./pareto.js";
import { foldSeed, Random } from "./random.js";

/** In posterior deviations. */
const TOLERANCE = 0.2;
const CHECKED_DRAWS = 48;
/** The particles grow fourfold from the first, while a run moves no more numbers than the second. */
const FEWEST_PARTICLES = 64;
const MOST_NUMBERS = 4e6;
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

/** The log-likelihood at a draw, by its place among all the chains'. */
function likelihoodAt({ parts }: Problem, { draws }: SamplePlan, chains: readonly Chain[]) {
  const programs = parts.map(({ problem }) =>
    problem.compile("value", [], (stage) => logLikelihoodOf(stage, stage.parameters).value),
  );
  return (index: number, seed = 0) =>
    sumOf(programs.map((one, part) => one.run(drawFor(chains, draws, index, part), [], parts[part].seedFor(seed))[0]));
}

export type Checked =
  /** `error` is the bound on how far the draws were off. */
  | { readonly verdict: "near" | "reweighted"; readonly error: number; readonly chains: readonly Chain[] }
  /** Too far off for weights to mend. `exact` has little enough noise for a chain of its own. */
  | { readonly verdict: "far"; readonly error: number; readonly exact: Choice }
  | { readonly verdict: "unknown" };

export function reweighted(plan: SamplePlan, chains: readonly Chain[]): Checked {
  const { problem } = plan.task;
  const random = new Random(foldSeed(problem.seed, RANDOM_STREAMS.weights, 0));
  const total = chains.length * plan.draws;
  const picks = evenlySpaced(CHECKED_DRAWS, total);
  const approximate = likelihoodAt(problem, plan, chains);
  const perParticle = Math.max(20, problem.data.steps) * stateLayout(problem.model).size;
  for (const exact of unbiasedMethods(problem)) {
    let usable: { logRatio: (index: number) => number; noise: number; error: number } | undefined;
    for (let particles = FEWEST_PARTICLES; particles * perParticle <= MOST_NUMBERS; particles *= 4) {
      const estimate = likelihoodAt(withParticles(problem.withChoice(exact), particles), plan, chains);
      const logRatio = (index: number) => estimate(index, random.seed()) - approximate(index);
      const { noise, variance, margin } = spreadOf(picks, logRatio);
      const error = Math.sqrt(Math.max(0, variance));
      if (variance + margin <= TOLERANCE ** 2) return { verdict: "near", error, chains };
      if (noise <= MOST_NOISE)
        usable = { ...(usable && usable.noise <= GOOD_NOISE ? usable : { logRatio, noise }), error };
      // More particles could no longer clear the approximation.
      if (noise <= GOOD_NOISE && (variance - margin > TOLERANCE ** 2 || noise < TOLERANCE ** 2 / 2)) break;
    }
    if (!usable) continue;
    const { logRatio, error } = usable;
    const drawn = error <= 1 && resampled(chains, Float64Array.from(range(total), logRatio), random);
    return drawn ? { verdict: "reweighted", error, chains: drawn } : { verdict: "far", error, exact };
  }
  return { verdict: "unknown" };
}

/** Two estimates at each draw tell the variance over the draws from that of their own noise. `margin` is two standard errors. */
function spreadOf(picks: readonly number[], logRatio: (index: number) => number) {
  const [one, other] = range(2).map(() => {
    const found = Float64Array.from(picks, logRatio);
    const mean = meanOf(found);
    return found.map((x) => x - mean);
  });
  const [gaps, degrees] = [addScaled(one, -1, other), picks.length - 1];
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
