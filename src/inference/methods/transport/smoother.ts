// The smoother: a sample of whole paths, and what their weights say about the error of all the maps together.
import * as ad from "../../../autodiff/index.js";
import type { Marginal } from "../../marginals/marginal.js";
import type { Setup, Smoother } from "../../engine/contract.js";
import type { Noise, Paths } from "./backward.js";
import { carried, drawPaths, extendPaths, noiseSizes, openPaths, sharesOf, withLostAtZero } from "./backward.js";
import type { Belief } from "./forward.js";
import { whitened } from "./rules.js";
import type { TransportSettings } from "./settings.js";
import type { Fitted, Targets } from "./targets.js";

export interface Later {
  readonly paths: Paths;
  /** The weights that the paths will have once they are whole, if they are to be corrected. */
  readonly correction?: ad.Value;
}

/** No standard normal draw gets this far. A path that does is kept from disturbing the others' noise. */
const STRAY = 10;

/**
 * Normal draws whose sample has exactly the mean 0, the covariance I and no correlation with `others`. Affine maps
 * then give exact moments, and other maps far less noisy ones.
 */
function matchedNoise(key: ad.Value, size: number, count: number, others: readonly ad.Value[]): ad.Value {
  const tamed = others.map((other) => ad.stack([ad.select(ad.less(ad.abs(other), STRAY), other, 0)]));
  const all = ad.concat([...tamed, ad.randomNormal(key, [size, count])]);
  return ad.slice(whitened(ad.sub(all, ad.asColumn(ad.mean(all, 1)))), others.length, others.length + size);
}

export function pathSmoother(
  targets: Targets,
  { key, rows, settings }: Setup<TransportSettings>,
  estimateOf: (members: ad.Value, weights: ad.Value) => Marginal,
): Smoother<Belief, Fitted, Later> {
  const { particles: count, reweight } = settings;
  const sizes = noiseSizes(targets);
  const draw: Noise = (label, size, others) => matchedNoise(ad.foldKey(key, label), size, count, others);
  return {
    start(_, memories) {
      const fitted = memories as Fitted;
      // A weight needs the whole path. Drawing the same paths twice takes less memory than keeping them.
      const correction = reweight ? sharesOf(drawPaths(targets, fitted, rows, draw).logWeights) : undefined;
      return { paths: openPaths(targets, fitted, draw(0, sizes.opening, [])), correction };
    },
    step({ paths: later, correction }, fitted, { row, isLast }) {
      const noise = draw(row.t, sizes.row, carried(targets, later));
      const { paths, states } = extendPaths(targets, later, fitted, { row, isLast, noise });
      const logWeights = withLostAtZero(paths.logWeights);
      const isKept = ad.less(-Infinity, logWeights);
      const equal = ad.div(isKept, ad.sum(isKept));
      const average = (values: ad.Value) => ad.dot(equal, ad.select(isKept, values, 0));
      return {
        later: { paths, correction },
        estimate: estimateOf(states, correction ?? equal),
        monitors: {
          divergence: ad.mul(0.5, average(ad.square(ad.sub(logWeights, average(logWeights))))),
          evidence: ad.sub(ad.logSumExp(logWeights), Math.log(count)),
          lostDraws: ad.sub(count, ad.sum(isKept)),
          ...(correction && { effectiveDraws: ad.div(1, ad.dot(correction, correction)) }),
        },
      };
    },
  };
}
