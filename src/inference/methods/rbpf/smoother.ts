// Rao–Blackwellised backward sampling (Lindsten, Bunch, Särkkä, Schön and Godsill, 2016). Each path holds the drawn states
// of the later rows, and what those rows say of the linear ones. It joins a particle's past, and the two give its Gaussian.
import * as ad from "../../../autodiff/index.js";
import { add, dot, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { linkLogDensity, type Row } from "../../../model/index.js";
import type { Setup, Smoother } from "../../engine/contract.js";
import { GaussianMixture, WeightedSample } from "../../marginals/index.js";
import { type Conditional, type Supply, takeMoments } from "../../numerics/gaussian/conditional.js";
import { directionsOf } from "../../numerics/gaussian/directions.js";
import { throughRow } from "../../numerics/gaussian/filter.js";
import type { Moments } from "../../numerics/gaussian/linearised.js";
import { metropolisAmong } from "../../numerics/particles/rejoin.js";
import { effectiveSize, ownIndices, systematicIndices } from "../../numerics/particles/weights.js";

/** The particles of one row: their moments before its update, which is cheaper to repeat than to keep, and their shares after. */
export interface Generation extends Moments {
  readonly shares: Value;
  readonly ancestors: Value;
}

/** At the row after: Durbin and Koopman's r and a root of their N, which weigh the later rows against these predicted moments. */
interface Future extends Moments {
  readonly r: Value;
  readonly root: Value;
}

export interface Futures extends Future {
  /** The particle of this row that made each path's prediction. */
  readonly ancestors: Value;
}

/** Drawn states that the past fixes agree if they are this near, for their size. */
const SAME = 1e-10;
/** Each is a Kalman step and a factorisation. */
const METROPOLIS_STEPS = 4;

/** The same later rows against other predicted moments, and the logarithm of how much likelier those make them. */
function against(future: Future, predicted: Moments) {
  const { r, root } = future;
  const [shift, widening] = [sub(predicted.mean, future.mean), sub(predicted.covariance, future.covariance)];
  const inner = add(ad.eye(r.shape[0]), matmul(transpose(root), matmul(widening, root)));
  const factor = ad.cholesky(inner);
  const newRoot = transpose(ad.solveTriangular(factor, transpose(root)));
  const moved = matmul(transpose(root), shift);
  const error = sub(r, matmul(root, moved));
  const spread = matmul(widening, error);
  const whitened = matmul(transpose(newRoot), spread);
  const squares = sub(dot(error, spread), add(dot(whitened, whitened), dot(moved, moved)));
  return {
    r: sub(error, matmul(newRoot, whitened)),
    root: newRoot,
    logRatio: add(dot(shift, r), mul(0.5, sub(squares, ad.choleskyLogDet(factor)))),
  };
}

export function rbpfSmoother(
  { system: { layout }, key }: Setup,
  conditional: Conditional,
): Smoother<Moments, Generation, Futures> {
  /** A filtered particle, stepped to the drawn states of a path. */
  function joined(filtered: Moments, future: Future, ahead: Row) {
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
    start: ({ mean, covariance }) => ({
      mean,
      covariance,
      r: ad.zeros(mean.shape),
      root: ad.zeros(covariance.shape),
      ancestors: ownIndices(mean.shape[1]),
    }),
    step({ ancestors: parents, ...futures }, { shares, ancestors, ...priors }, { row, ahead, isLast }) {
      const [count] = shares.shape;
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
        () => pool,
        () => metropolisAmong(pool, parents, logDensities, rowKey, METROPOLIS_STEPS),
      );
      const back = ([prior, future]: readonly [Moments, Future]) => {
        const { mean, covariance, update } = conditional.observe(prior, row);
        const next = joined({ mean, covariance }, future, ahead);
        // Past the last row the transition may be undefined, and there is nothing to carry back.
        const [r, root] = [next.r, next.root].map((part) => ad.select(isLast, 0, matmul(next.backward, part)));
        const earlier = throughRow({ r: ad.asColumn(r), n: ad.tril(ad.gram(root)) }, update);
        return {
          smoothed: {
            mean: add(mean, matmul(covariance, r)),
            covariance: sub(covariance, ad.gram(matmul(covariance, root))),
          },
          future: {
            ...prior,
            r: ad.flatten(earlier.r),
            root: directionsOf(ad.zeros(r.shape), ad.mirrorLower(earlier.n)).columns,
          },
        };
      };
      const { smoothed, future } = ad.mapLast(back, [takeMoments(priors, chosen), futures] as const);
      const even = ad.filled([count], 1 / count);
      return {
        later: { ...future, ancestors: ad.take(ancestors, chosen) },
        estimate: new GaussianMixture(new WeightedSample(smoothed.mean, even), smoothed.covariance),
        monitors: { smoothedSize: effectiveSize(ad.scatterAdd(even, chosen, count)) },
      };
    },
  };
}
