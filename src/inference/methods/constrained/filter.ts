// The Rao-Blackwellised particle filter of Qian (2015). Each particle is a Gaussian with its own mean, and all share
// one covariance. Only bounded combinations are drawn, and only in the rows where they are bounded.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { choiceSetting, type SettingsOf, shareSetting, wholeSetting } from "../../../diagnostics/index.js";
import { chainCovariance, type Row, sandwich, shockChain, startChain } from "../../../model/index.js";
import { condition } from "../../numerics/gaussian/condition.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Filter, Path, SavedNames, Setup, Smoothing } from "../../engine/contract.js";
import { bothPasses } from "../../engine/passes.js";
import {
  addedVariance,
  descend,
  foundFamilies,
  type Genealogy,
  renewFamilies,
} from "../../numerics/particles/genealogy.js";
import {
  effectiveSize,
  equalWeights,
  ownIndices,
  pickByShare,
  resample,
  reweigh,
  type Weights,
} from "../../numerics/particles/weights.js";
import { type Box, boxAt } from "../../numerics/truncation/box.js";
import { pin, type Pinned, withoutResidue } from "../../numerics/truncation/pin.js";
import { estimateOf, type Mixture, mixtureSmoother, type Paths, type Trace } from "./smoother.js";
import { drawInBox, logDivisor, logMassOf } from "../../numerics/truncation/truncate.js";

export const CONSTRAINED_SETTINGS = {
  particles: wholeSetting(500, 1, 10_000_000),
  resampleBelow: shareSetting(0.5),
  variant: choiceSetting("marginal", ["marginal", "temporal", "optimal", "bootstrap"]),
};
export type ConstrainedSettings = SettingsOf<typeof CONSTRAINED_SETTINGS>;

interface Particles {
  /** One in each column. */
  readonly means: Value;
  readonly covariance: Value;
  readonly weights: Weights;
  readonly genealogy: Genealogy;
  /** For each, the particle that it continues, since `counted` was last called. */
  readonly ancestors: Value;
  /** What weighing has added since then to the log-likelihood, and to its variance. */
  readonly logLikelihood: Value;
  readonly addedVariance: Value;
  /** The least effective sample size that it left. */
  readonly leastSize: Value;
}

interface Belief {
  readonly particles: Particles;
  /** Of each particle's truncated transition. Absent where nothing is truncated. */
  readonly logDivisors?: Value;
  /** For the smoother. */
  readonly origin?: Trace["origin"];
}

const STREAMS = { settle: 1, bound: 2, rest: 3, smoother: 4 };

export const CONSTRAINED_NAMES: SavedNames<Omit<Belief, "origin">> = {
  particles: {
    means: "particles.means",
    covariance: "particles.covariance",
    weights: { logs: "particles.weights.logs", shares: "particles.weights.shares" },
    genealogy: { older: "particles.genealogy.older", younger: "particles.genealogy.younger" },
    ancestors: "particles.ancestors",
    logLikelihood: "particles.logLikelihood",
    addedVariance: "particles.addedVariance",
    leastSize: "particles.leastSize",
  },
  logDivisors: "logDivisors",
};

type Passes = Filter<Belief, undefined, Trace> & Smoothing<Belief, Trace, Paths> & { drawPath(key: Value): Path };

/** Only with `smoothing` does the belief hold what the smoother and the paths need. */
export function constrainedFilter(setup: Setup<ConstrainedSettings>, smoothing: boolean): Passes {
  const { system, settings } = setup;
  const { particles: count, resampleBelow, variant } = settings;
  const { model, layout } = system;
  const { bounds } = model.structure;
  const truncates = bounds?.conditioned === false;
  const drawsAlways = variant === "optimal" || variant === "bootstrap";
  const keyFor = (stream: number, row: Row) => ad.foldKey(ad.foldKey(setup.key, stream), row.t);

  const counted = (particles: Pick<Particles, "means" | "covariance" | "weights" | "genealogy">): Particles => ({
    ...particles,
    ancestors: ownIndices(count),
    logLikelihood: ad.lift(0),
    addedVariance: ad.lift(0),
    leastSize: ad.lift(count),
  });

  function resampled(particles: Particles, key: Value) {
    const { ancestors, weights } = resample(particles.weights, resampleBelow, ad.foldKey(key, 0));
    const inherited = {
      means: ad.take(particles.means, ancestors, 1),
      genealogy: descend(particles.genealogy, ancestors),
      ancestors: ad.take(particles.ancestors, ancestors),
    };
    return { particles: { ...particles, ...inherited, weights }, ancestors };
  }

  /** Draws the pinned combinations, with no bounds. The weights do not depend on that, so resampling comes first. */
  function drawFreely(particles: Particles, pinned: Pinned, key: Value): Particles {
    const draw = () => {
      const deviations = ad.randomNormal(key, [pinned.moves.shape[0], count]);
      return moved(resampled(particles, key).particles, pinned, deviations);
    };
    return ad.cond(ad.sum(ad.diagonalOf(pinned.factor)), draw, () => particles);
  }

  const drawWhole = (particles: Particles, key: Value) =>
    drawFreely(particles, pin(particles.covariance, ad.eye(layout.size)), key);

  /** Weighs by `logFactors` and by the chance of the box, and draws the bounded combinations within it. */
  function drawBounded(before: Particles, logFactors: Value, box: Box, key: Value): Particles {
    const pinned = pin(before.covariance, box.directions);
    const [size] = pinned.factor.shape;
    // The first combination's chance is known before any draw, and so can guide the resampling.
    const logFirst = ad.mapLast(
      (mean) => logMassOf(box.roomAt(mean)[0], ad.at(ad.flatten(pinned.factor), 0)),
      before.means,
    );
    const { particles, ancestors } = resampled(weighed(before, ad.add(logFactors, logFirst)), key);
    const { deviations, logWeight } = ad.mapLast(
      ([mean, uniforms]) => drawInBox(box.roomAt(mean), pinned.factor, uniforms),
      [particles.means, ad.randomUniform(key, [size, count])],
    );
    const after = moved(particles, pinned, deviations);
    if (size === 1) return after;
    const logCounted = ad.take(logFirst, ancestors);
    return weighed(after, ad.sub(logWeight, ad.select(ad.equal(logCounted, -Infinity), 0, logCounted)));
  }

  /** Weighs by `logFactors`, and draws what the variant draws in this row. */
  function settle(particles: Particles, logFactors: Value, row: Row): Particles {
    const rest = (from: Particles) => drawWhole(from, keyFor(STREAMS.rest, row));
    const free = () => weighed(particles, logFactors);
    const box = bounds && boxAt(system, row);
    const bounded = (within: Box) => {
      const drawn = drawBounded(particles, logFactors, within, keyFor(STREAMS.bound, row));
      return variant === "temporal" ? rest(drawn) : drawn;
    };
    const settled = box ? ad.cond(box.applies, () => bounded(box), free) : free();
    return drawsAlways ? rest(settled) : settled;
  }

  function observe(particles: Particles, row: Row): { particles: Particles; logDensities: Value } {
    const observation = linearObservation(system, row);
    const innovations = ad.mapLast((mean) => observation.residual(observation.mean(mean)), particles.means);
    const { loadings, noise, seen } = observation;
    const conditioned = condition(particles.covariance, { loadings, noise, seen, innovations });
    const left = ad.mirrorLower(conditioned.covariance);
    const covariance = model.structure.observation.exact ? withoutResidue(left, particles.covariance) : left;
    const distances = ad.sum(ad.mul(ad.square(conditioned.innovations), ad.asColumn(conditioned.precisions)), 0);
    return {
      particles: { ...particles, means: ad.add(particles.means, conditioned.shift), covariance },
      logDensities: ad.sub(observation.logJacobian, ad.mul(0.5, ad.add(conditioned.logScale, distances))),
    };
  }

  /** For means that are known exactly in the bounded directions, to which `noise` is about to be added. */
  function logDivisorsOf(means: Value, noise: Value, row: Row): Value | undefined {
    if (!truncates) return undefined;
    const box = boxAt(system, row);
    const within = () => {
      const covariance = sandwich((columns) => ad.matmul(box.directions, columns), noise);
      return ad.mapLast((mean) => logDivisor(bounds, box.roomAt(mean), covariance, model.constraints[0].span), means);
    };
    return ad.cond(box.applies, within, () => ad.zeros([count]));
  }

  /** A truncated transition is divided by a probability that depends on the state before, so that much is drawn. */
  function beforeTransition(particles: Particles, row: Row): Particles {
    const key = keyFor(STREAMS.settle, row);
    if (drawsAlways) return drawWhole(particles, key);
    if (!truncates) return particles;
    const box = boxAt(system, row);
    const draw = () => {
      if (variant === "temporal") return drawWhole(particles, key);
      const carried = ad.transpose(linearTransition(system, row).backward(ad.transpose(box.directions)));
      return drawFreely(particles, pin(particles.covariance, carried), key);
    };
    return ad.cond(box.applies, draw, () => particles);
  }

  const originOf = (particles: Particles, logDivisors: Value | undefined) =>
    smoothing ? { ...mixtureOf(particles), ancestors: particles.ancestors, logDivisors } : undefined;

  const smoother = (key: Value, drawsPaths: boolean) =>
    mixtureSmoother<Belief>(system, { key, drawsAlways: drawsPaths }, ({ particles }) => mixtureOf(particles));

  const filter: Passes = {
    start(row) {
      const chain = startChain(system, row);
      const [means, covariance] = [ad.repeatLast(shockChain(chain), count), chainCovariance(chain)];
      const particles = counted({ means, covariance, weights: equalWeights(count), genealogy: foundFamilies(count) });
      const untruncated = truncates ? ad.zeros([count]) : undefined;
      const logDivisors = model.start.anchor === 1 ? logDivisorsOf(means, covariance, row) : untruncated;
      return { particles, logDivisors, origin: originOf(particles, logDivisors) };
    },
    predict(belief, row) {
      const parents = beforeTransition(belief.particles, row);
      const { advance, forward, noise } = linearTransition(system, row);
      const means = ad.mapLast(advance, parents.means);
      const covariance = ad.mirrorLower(ad.add(sandwich(forward, parents.covariance), noise()));
      const logDivisors = logDivisorsOf(means, noise(), row);
      const origin = originOf(parents, logDivisors);
      return { particles: counted({ ...parents, means, covariance }), logDivisors, origin };
    },
    update(belief, row) {
      const logFactors = ad.neg(belief.logDivisors ?? ad.zeros([count]));
      const isBlind = variant === "bootstrap";
      const observed = observe(isBlind ? settle(belief.particles, logFactors, row) : belief.particles, row);
      const particles = isBlind
        ? weighed(observed.particles, observed.logDensities)
        : settle(observed.particles, ad.add(logFactors, observed.logDensities), row);
      const genealogy = renewFamilies(particles.genealogy, particles.weights.shares);
      const drew = drawsAlways || !bounds ? ad.lift(Number(drawsAlways)) : boxAt(system, row).applies;
      return {
        belief: { ...belief, particles: counted({ ...particles, genealogy }) },
        logLikelihood: particles.logLikelihood,
        memory: belief.origin && { origin: belief.origin, ancestors: particles.ancestors, drew },
        monitors: { effectiveSize: particles.leastSize, addedVariance: particles.addedVariance },
      };
    },
    estimate: ({ particles }) => estimateOf(mixtureOf(particles)),
    smoother: smoother(ad.foldKey(setup.key, STREAMS.smoother), false),
    drawPath(key) {
      const drawing = { ...filter, smoother: smoother(ad.foldKey(key, 0), true) };
      const { picked } = bothPasses(setup, drawing, ({ later }) =>
        ad.flatten(ad.take(later.passed, pickByShare(later.mixture.shares, key), 1)),
      );
      return { states: picked };
    },
  };
  return filter;
}

function mixtureOf({ means, covariance, weights }: Pick<Particles, "means" | "covariance" | "weights">): Mixture {
  return { means, covariance, shares: weights.shares };
}

function moved(particles: Particles, { moves, covariance }: Pinned, deviations: Value): Particles {
  return { ...particles, means: ad.add(particles.means, ad.matmul(ad.transpose(moves), deviations)), covariance };
}

function weighed(particles: Particles, logFactors: Value): Particles {
  const { weights, logMean } = reweigh(particles.weights, logFactors);
  const added = addedVariance(particles.genealogy, particles.weights.shares, weights.shares);
  return {
    ...particles,
    weights,
    logLikelihood: ad.add(particles.logLikelihood, logMean),
    addedVariance: ad.add(particles.addedVariance, added),
    leastSize: ad.min(particles.leastSize, effectiveSize(weights.shares)),
  };
}
