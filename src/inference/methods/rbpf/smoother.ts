// Rao–Blackwellised backward sampling (Lindsten, Bunch, Särkkä, Schön and Godsill, 2016). Each path holds the drawn states
// of the later rows, and what those rows say of the linear ones. It joins a particle's past, and the two give its Gaussian.
import * as ad from "../../../autodiff/index.js";
import { add, dot, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { linkLogDensity, type Row } from "../../../model/index.js";
import type { Setup, Smoother } from "../../engine/contract.js";
import { GaussianMixture, WeightedSample } from "../../marginals/index.js";
import { type Conditional, type Supply, takeMoments } from "../../numerics/gaussian/conditional.js";
import { against, type LaterRows, rootOf, smoothedBy } from "../../numerics/gaussian/later-rows.js";
import { throughRow } from "../../numerics/gaussian/filter.js";
import type { Moments } from "../../numerics/gaussian/linearised.js";
import { metropolisAmong } from "../../numerics/particles/rejoin.js";
import { effectiveSize, ownIndices, systematicIndices } from "../../numerics/particles/weights.js";

/** The particles of one row: their moments before its update, which is cheaper to repeat than to keep, and their shares after. */
export interface Generation extends Moments {
  readonly shares: Value;
  readonly ancestors: Value;
}

/** At the row after, for its predicted moments. */
export interface Futures extends LaterRows {
  /** The particle of this row that made each path's prediction. */
  readonly ancestors: Value;
}

/** Drawn states that the past fixes agree if they are this near, for their size. */
const SAME = 1e-10;
/** Each is a Kalman step and a factorisation. */
const METROPOLIS_STEPS = 4;
/** More particles are for the sake of rare events, which the paths meet whatever their number. */
const MOST_PATHS = 2000;

export function rbpfSmoother(
  { system: { layout }, key }: Setup,
  conditional: Conditional,
): Smoother<Moments, Generation, Futures> {
  /** A filtered particle, stepped to the drawn states of a path. */
  function joined(filtered: Moments, future: LaterRows, ahead: Row) {
    const densities: Value[] = [];
    const supply: Supply = (link, place) => {
      const held = ad.concat((link.rule?.targets ?? []).map((series) => layout.part(future.mean, series)));
      densities[place] ??= linkLogDensity(link, held);
      return held;
    };
    // The densities are read first, outside any derivative that the step takes.
    conditional.supplied(filtered.mean, ahead, supply);
    const predicted = conditional.step(filtered, ahead, supply);
    const apart = ad.less(mul(SAME, ad.abs(future.mean)), ad.abs(sub(predicted.mean, future.mean)));
    const { r, root, logRatio } = against(future, predicted);
    const logDensity = ad.select(
      dot(conditional.mask, apart),
      -Infinity,
      densities.reduce((a, b) => add(a, b), logRatio),
    );
    return { r, root, logDensity, backward: transpose(predicted.forward(ad.eye(layout.size))) };
  }

  return {
    start(last) {
      const ancestors = ownIndices(Math.min(MOST_PATHS, last.mean.shape[1]));
      const { mean, covariance } = takeMoments(last, ancestors);
      return { mean, covariance, r: ad.zeros(mean.shape), root: ad.zeros(covariance.shape), ancestors };
    },
    step({ ancestors: parents, ...futures }, { shares, ancestors, ...priors }, { row, ahead, isLast }) {
      const [[count], [paths]] = [shares.shape, parents.shape];
      const rowKey = ad.foldKey(ad.foldKey(key, 3), row.t);
      const pool = systematicIndices(shares, ad.foldKey(rowKey, 0));
      const filtered = ad.mapLast((prior: Moments) => {
        const { mean, covariance } = conditional.observe(prior, row);
        return { mean, covariance };
      }, priors);
      const logDensities = (which: Value) =>
        ad.mapLast(([one, future]) => joined(one, future, ahead).logDensity, [
          takeMoments(filtered, which),
          futures,
        ] as const);
      const chosen = ad.cond(
        isLast,
        () => ad.take(pool, ad.constant(ad.range(paths).map((k) => Math.floor(((k + 0.5) * count) / paths)))),
        () => metropolisAmong(pool, parents, logDensities, rowKey, METROPOLIS_STEPS),
      );
      const back = ([prior, future]: readonly [Moments, LaterRows]) => {
        const { mean, covariance, update } = conditional.observe(prior, row);
        const next = joined({ mean, covariance }, future, ahead);
        // Past the last row the transition may be undefined, and there is nothing to carry back.
        const [r, root] = [next.r, next.root].map((part) => ad.select(isLast, 0, matmul(next.backward, part)));
        const earlier = throughRow({ r: ad.asColumn(r), n: ad.tril(ad.gram(root)) }, update);
        return {
          smoothed: smoothedBy({ mean, covariance, r, root }),
          future: { ...prior, r: ad.flatten(earlier.r), root: rootOf(earlier.n) },
        };
      };
      const { smoothed, future } = ad.mapLast(back, [takeMoments(priors, chosen), futures] as const);
      const even = ad.filled([paths], 1 / paths);
      return {
        later: { ...future, ancestors: ad.take(ancestors, chosen) },
        estimate: new GaussianMixture(new WeightedSample(smoothed.mean, even), smoothed.covariance),
        monitors: { smoothedSize: effectiveSize(ad.scatterAdd(even, chosen, count)) },
      };
    },
  };
}
