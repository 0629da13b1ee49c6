// The Rao–Blackwellised particle filter (Doucet, Godsill and Andrieu, 2000): particles for some states, and in each
// particle a Kalman filter for those that are linear and Gaussian given them.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { grouped, wholeSetting } from "../../../diagnostics/index.js";
import {
  type Chain,
  chainCovariance,
  drawLink,
  factsOf,
  hasRegimes,
  type Link,
  type Model,
  noiseSizeOf,
  type Row,
  shockChain,
  startChain,
  stateLayout,
  withRole,
} from "../../../model/index.js";
import {
  type Filter,
  type Method,
  type SavedNames,
  type Setup,
  smoothing,
  type Smoothing,
} from "../../engine/contract.js";
import { type Refusal, refuse, refuseConstraints, refuseDiffuse } from "../../engine/refusals.js";
import { GaussianMixture, WeightedSample } from "../../marginals/index.js";
import { Conditional, type Supply, takeMoments } from "../../numerics/gaussian/conditional.js";
import type { Moments } from "../../numerics/gaussian/linearised.js";
import { lastingStates } from "../../numerics/particles/lasting.js";
import { reviewParticles } from "../../numerics/particles/review.js";
import {
  founded,
  type Population,
  POPULATION_NAMES,
  resampled,
  scored,
  weighed,
} from "../../numerics/particles/population.js";
import { ownIndices } from "../../numerics/particles/weights.js";
import { likeliestAmong } from "../../numerics/likeliest.js";
import { type Futures, type Generation, rbpfSmoother } from "./smoother.js";
import { linearStates } from "./split.js";

export interface RbpfSettings {
  readonly particles: number;
}

/** The moments have a last axis over the particles. */
interface Belief extends Moments, Population {
  /** For each, the particle of the row before that it came from. */
  readonly ancestors: Value;
}

const RESAMPLE_BELOW = 0.5;
/** Each particle holds a covariance, so a larger state is no good default. */
const FEW_STATES = 30;
const MOST_NUMBERS = 100_000_000;

const NAMES: SavedNames<Belief> = {
  mean: "mean",
  covariance: "covariance",
  ancestors: "ancestors",
  ...POPULATION_NAMES,
};

function rbpfFilter(
  setup: Setup<RbpfSettings>,
): Filter<Belief, undefined, Generation> & Smoothing<Belief, Generation, Futures> {
  const {
    system,
    settings: { particles },
  } = setup;
  const { model } = system;
  const linear = linearStates(model);
  const conditional = new Conditional(setup, (series) => !linear.has(series));
  const isDrawn = ({ rule }: Link) =>
    !linear.has(rule?.targets[0] ?? [...(model.start.stationary?.depths.keys() ?? [])][0]);
  const keyFor = (stream: number, row: Row) => ad.foldKey(ad.foldKey(setup.key, stream), row.t);
  const noiseFor = (stream: number, row: Row, chain: Chain) =>
    ad.randomNormal(keyFor(stream, row), [Math.max(1, noiseSizeOf(chain)), particles]);

  /** One particle's draws. A whole number has no slope, so the gradient takes its density's instead. */
  function drawn(chain: Chain, noise: Value): { supply: Supply; score: Value } {
    const values: Value[] = [];
    let [used, score] = [0, ad.lift(0)];
    const draw: Supply = (link) => {
      const value = drawLink(link, ad.slice(noise, used, (used += link.law.noiseSize)));
      if (link.rule && factsOf(link.rule).discrete)
        score = ad.add(score, link.law.logDensity(ad.reshape(value, link.law.shape)));
      values.push(value);
      return value;
    };
    shockChain(conditional.rest(chain, draw, isDrawn));
    return { supply: (_, place) => values[place], score };
  }

  return {
    start(row) {
      const whole = startChain(system, row);
      const { score, ...moments } = ad.mapLast(
        (noise) => {
          const { supply, score: own } = drawn(whole, noise);
          const chain = conditional.rest(whole, supply, isDrawn);
          return { mean: shockChain(chain), covariance: chainCovariance(chain), score: own };
        },
        noiseFor(0, row, whole),
      );
      return { ...moments, ancestors: ownIndices(particles), ...scored(founded(particles), score) };
    },
    predict(belief, row) {
      const { ancestors, population } = resampled(belief, RESAMPLE_BELOW, keyFor(1, row));
      const move = ([from, noise]: readonly [Moments, Value]) => {
        const { supply, score } = drawn(system.transition(from.mean, row), noise);
        const { mean, covariance } = conditional.step(from, row, supply);
        return { mean, covariance, score };
      };
      const { score, ...moments } = ad.mapLast(move, [
        takeMoments(belief, ancestors),
        noiseFor(2, row, system.transition(ad.at(belief.mean, 0, 1), row)),
      ] as const);
      return { ...moments, ancestors, ...scored(population, score) };
    },
    update({ weights, genealogy, ancestors, ...prior }, row) {
      const { logDensity, ...moments } = ad.mapLast((one: Moments) => {
        const { mean, covariance, logDensity: own } = conditional.observe(one, row);
        return { mean, covariance, logDensity: own };
      }, prior);
      const { population, logLikelihood, monitors } = weighed({ weights, genealogy }, logDensity);
      const memory = { ...prior, ancestors, shares: population.weights.shares };
      return { belief: { ...moments, ancestors, ...population }, logLikelihood, memory, monitors };
    },
    estimate: ({ mean, covariance, weights }) =>
      new GaussianMixture(new WeightedSample(mean, weights.shares), covariance),
    smoother: rbpfSmoother(setup, conditional),
  };
}

function refusal(model: Model): Refusal | undefined {
  const { observation, angle } = model.structure;
  const needs = "some states, but not all, that are linear and Gaussian given the others";
  const counts = () => [0, withRole(model, "state").length].includes(linearStates(model).size);
  return (
    refuse("Gaussian observations", observation.nonGaussian ?? angle) ??
    refuseDiffuse(model) ??
    refuseConstraints(model) ??
    refuse(
      needs,
      model.structure.name === "linear-gaussian" || counts()
        ? { what: "there is no such split", span: model.span }
        : undefined,
    )
  );
}

export const rbpf: Method<RbpfSettings, "rbpf"> = {
  name: "rbpf",
  summary: "particles for some states, and a Kalman filter in each for the rest",
  settings: { particles: wholeSetting(1000, 1, 1_000_000) },
  plan(model, { particles }) {
    const { size } = stateLayout(model);
    // A particle's own value of a state without noise could only be lost.
    const keepsAll = () => lastingStates(model).every((series) => linearStates(model).has(series));
    return (
      refusal(model) ??
      refuse(
        `at most ${grouped(MOST_NUMBERS)} numbers in its covariances`,
        particles * size ** 2 > MOST_NUMBERS
          ? { what: `there are ${grouped(particles * size ** 2)}`, span: model.span }
          : undefined,
      ) ?? {
        accuracy: "unbiased",
        random: true,
        members: particles,
        suits: size <= FEW_STATES && keepsAll() ? "some states are linear and Gaussian given the others" : undefined,
        operations: {
          ...smoothing(rbpfFilter, NAMES),
          ...(hasRegimes(model) && {
            likeliest: (setup: Setup<RbpfSettings>) => likeliestAmong(setup, rbpfFilter(setup), ({ mean }) => mean),
          }),
        },
        review: (run) => reviewParticles(run, particles, 2 * size),
      }
    );
  },
};
