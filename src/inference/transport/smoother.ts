// The smoother: a sample of whole paths, and what their weights say about the error of all the maps together.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { Estimate } from "../estimate.js";
import type { Smoother } from "../method.js";
import { carried, extendPaths, noiseSizes, openPaths, type Paths, withLostAtZero } from "./backward.js";
import type { Belief, Fitted } from "./forward.js";
import { whitened } from "./rules.js";
import type { Targets } from "./targets.js";

/** No standard normal draw gets this far. A path that does is kept from disturbing the others' noise. */
const STRAY = 10;

/**
 * Normal draws whose sample has exactly the mean 0, the covariance I and no correlation with `others`. Affine maps
 * then give exact moments, and other maps far less noisy ones.
 */
function matchedNoise(key: Value, size: number, count: number, others: readonly Value[]): Value {
  const tamed = others.map((other) => ad.stack([ad.select(ad.less(ad.abs(other), STRAY), other, 0)]));
  const all = ad.concat([...tamed, ad.randomNormal(key, [size, count])]);
  return ad.slice(whitened(ad.sub(all, ad.asColumn(ad.mean(all, 1)))), others.length, others.length + size);
}

export function pathSmoother(
  targets: Targets,
  key: Value,
  count: number,
  estimateOf: (members: Value, weights: Value) => Estimate,
): Smoother<Belief, Fitted, Paths> {
  const sizes = noiseSizes(targets);
  return {
    start: (_, fitted) =>
      openPaths(targets, fitted as Fitted, matchedNoise(ad.foldKey(key, 0), sizes.opening, count, [])),
    step(later, fitted, { row, isLast }) {
      const noise = matchedNoise(ad.foldKey(key, row.t), sizes.row, count, carried(targets, later));
      const { paths, states } = extendPaths(targets, later, fitted, { row, isLast, noise });
      const logWeights = withLostAtZero(paths.logWeights);
      const isKept = ad.less(-Infinity, logWeights);
      const weights = ad.div(isKept, ad.sum(isKept));
      const average = (values: Value) => ad.dot(weights, ad.select(isKept, values, 0));
      return {
        later: paths,
        estimate: estimateOf(states, weights),
        monitors: {
          divergence: ad.mul(0.5, average(ad.square(ad.sub(logWeights, average(logWeights))))),
          evidence: ad.sub(ad.logSumExp(logWeights), Math.log(count)),
          lostDraws: ad.sub(count, ad.sum(isKept)),
        },
      };
    },
  };
}
