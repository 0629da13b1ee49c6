// Backward sampling for a mixture of Gaussians. Each path is itself a Gaussian, smoothed by Rauch, Tung and Striebel's
// step along its particles, so the rows in which the filter drew nothing add no noise. Where it did draw, a path draws
// its state too, and may then move to another particle of the row before.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Row, sandwich, type System } from "../../../model/index.js";
import { GaussianMarginal, GaussianMixture, type Marginal, WeightedSample } from "../../marginals/index.js";
import { linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Smoother } from "../../engine/contract.js";
import { covarianceRoot } from "../../numerics/gaussian/roots.js";
import { metropolisAmong } from "../../numerics/particles/rejoin.js";
import { effectiveSize, ownIndices, systematicIndices } from "../../numerics/particles/weights.js";
import { pin, whiten, withoutResidue } from "../../numerics/truncation/pin.js";

export interface Mixture {
  /** One in each column. */
  readonly means: Value;
  readonly covariance: Value;
  readonly shares: Value;
}

/** How the filter reached a row. */
export interface Trace {
  /** What the transition was applied to, and for each of those the filtered particle that it continues. */
  readonly origin: Mixture & { readonly ancestors: Value; readonly logDivisors?: Value };
  /** For each of the row's particles, its place in `origin`. */
  readonly ancestors: Value;
  readonly drew: Value;
}

export interface Paths {
  /** At the next row to be smoothed, and the filtered particle that each path runs through there. */
  readonly mixture: Mixture;
  readonly indices: Value;
  /** The means at the row just smoothed, after any draw. */
  readonly passed: Value;
}

export function estimateOf({ means, covariance, shares }: Mixture): Marginal {
  return means.shape[1] === 1
    ? new GaussianMarginal(ad.flatten(means), covariance)
    : new GaussianMixture(new WeightedSample(means, shares), covariance);
}

/** With `drawsAlways`, every path is a draw of the states, which `passed` holds. */
export function mixtureSmoother<Belief>(
  system: System,
  { key, drawsAlways }: { key: Value; drawsAlways: boolean },
  mixtureOf: (last: Belief) => Mixture,
): Smoother<Belief, Trace, Paths> {
  return {
    start(last) {
      const mixture = mixtureOf(last);
      return { mixture, indices: ownIndices(mixture.shares.shape[0]), passed: mixture.means };
    },
    step({ mixture, indices }, trace, { row }) {
      const { origin } = trace;
      const [count] = indices.shape;
      const rowKey = ad.foldKey(key, row.t);
      const link = linkOf(system, origin, row);
      const own = ad.take(trace.ancestors, indices);
      const redraw = () => {
        const noise = ad.randomNormal(ad.foldKey(rowKey, 0), mixture.means.shape);
        const means = ad.add(mixture.means, ad.matmul(covarianceRoot(mixture.covariance), noise));
        const parents = rejoin(link, origin, { states: means, own }, ad.foldKey(rowKey, 1));
        return { means, covariance: ad.zeros(mixture.covariance.shape), parents };
      };
      const keep = () => ({ means: mixture.means, covariance: mixture.covariance, parents: own });
      const { means, covariance, parents } = ad.cond(drawsAlways ? 1 : trace.drew, redraw, keep);

      const surprises = ad.sub(means, ad.take(link.predicted, parents, 1));
      const earlier = {
        means: ad.add(ad.take(origin.means, parents, 1), link.gain(surprises)),
        covariance: ad.mirrorLower(ad.add(link.covariance, sandwich(link.gain, covariance))),
        shares: mixture.shares,
      };
      return {
        later: { mixture: earlier, indices: ad.take(origin.ancestors, parents), passed: means },
        estimate: estimateOf(mixture),
        monitors: { smoothedSize: effectiveSize(ad.scatterAdd(mixture.shares, indices, count)) },
      };
    },
  };
}

/** How the state before `row` depends on the state at it, within one particle. */
function linkOf(system: System, origin: Mixture, row: Row) {
  const { advance, forward, noise } = linearTransition(system, row);
  const ahead = pin(ad.mirrorLower(ad.add(sandwich(forward, origin.covariance), noise())), ad.eye(system.layout.size));
  const hasSpread = ad.asColumn(ad.diagonalOf(ahead.factor));
  const loadings = ad.transpose(ad.select(hasSpread, whiten(ahead, forward(origin.covariance)), 0));
  return {
    predicted: ad.mapLast(advance, origin.means),
    hasSpread,
    whiten: (columns: Value) => whiten(ahead, columns),
    gain: (columns: Value) => ad.matmul(loadings, whiten(ahead, columns)),
    covariance: withoutResidue(ad.sub(origin.covariance, ad.gram(loadings)), origin.covariance),
  };
}

/** Two predictions of something that has no noise are the same if they differ by less than this share. */
const SAME = 1e-12;

/** For each of `states`, a particle that it could have come from, starting at its `own`. */
function rejoin(
  link: ReturnType<typeof linkOf>,
  origin: Trace["origin"],
  paths: { states: Value; own: Value },
  key: Value,
) {
  const [predicted, states] = [link.whiten(link.predicted), link.whiten(paths.states)];
  const fixed = ad.take(predicted, paths.own, 1);
  const logDensities = (indices: Value) => {
    const centres = ad.take(predicted, indices, 1);
    const agrees = ad.lessEqual(ad.abs(ad.sub(centres, fixed)), ad.mul(SAME, ad.abs(fixed)));
    const distances = ad.select(link.hasSpread, ad.square(ad.sub(states, centres)), ad.select(agrees, 0, Infinity));
    const logDivisors = origin.logDivisors ? ad.take(origin.logDivisors, indices) : 0;
    return ad.sub(ad.mul(-0.5, ad.sum(distances, 0)), logDivisors);
  };
  return metropolisAmong(systematicIndices(origin.shares, ad.foldKey(key, 0)), paths.own, logDensities, key);
}
