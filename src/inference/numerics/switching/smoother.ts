// Two ways back through a Gaussian for each regime. Each takes a step for every pair of regimes, and merges.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, select, sub, transpose, type Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import { type Row, wrapWhere } from "../../../model/index.js";
import type { Smoother } from "../../engine/contract.js";
import { onOneTurn } from "../../marginals/index.js";
import { takeMoments } from "../gaussian/conditional.js";
import { directionsOf } from "../gaussian/directions.js";
import { throughRow } from "../gaussian/filter.js";
import { against, type LaterRows, smoothedBy } from "../gaussian/later-rows.js";
import type { Moments } from "../gaussian/linearised.js";
import { largestShare } from "../gaussian/regressions.js";
import { type Remembered, withinColumns } from "../regimes.js";
import { type Mixed, type RegimeGaussians, shareBetween } from "./gaussians.js";

export type Memory = Mixed & Remembered;

export interface Joined {
  /** Given all the rows: the regimes' probabilities, and the origins of the row after. */
  readonly shares: Value;
  readonly joins: Value;
}

/** Kim's (1994). It takes the later rows to say nothing of a regime beyond what the next regime does. */
export function kimSmoother(gaussians: RegimeGaussians): Smoother<Mixed, Memory, Memory & Joined> {
  const { regimes, targets } = gaussians;

  function back(regime: Value, from: Moments, to: Moments, ahead: Row): Moments {
    const { mean, covariance, forward } = gaussians.stepInto(regime, from, ahead);
    const { free } = directionsOf(ad.zeros(mean.shape), covariance);
    const factor = ad.cholesky(maskCovariance(covariance, free));
    const gain = transpose(ad.choleskySolve(factor, select(ad.asColumn(free), forward(from.covariance), 0)));
    return {
      mean: add(from.mean, matmul(gain, sub(to.mean, mean))),
      covariance: add(from.covariance, matmul(gain, matmul(sub(to.covariance, covariance), transpose(gain)))),
    };
  }

  return {
    start({ mean, covariance, shares }) {
      const origins = regimes.staying(shares);
      return { mean, covariance, shares, origins, joins: origins };
    },
    step(later, { origins, ...filtered }, { ahead, isLast }) {
      const smooth = () => {
        const each = ad.mapLast(([regime, from, to]) => back(regime, from, to, ahead), [
          targets,
          takeMoments(filtered, regimes.before),
          takeMoments(later, regimes.after),
        ] as const);
        const { mean, covariance, shares } = gaussians.merged(each, mul(later.origins, later.shares), regimes.before);
        return { mean, covariance, shares };
      };
      const last = () => ({ mean: filtered.mean, covariance: filtered.covariance, shares: filtered.shares });
      const found = ad.cond(isLast, last, smooth);
      return {
        later: { ...found, origins, joins: later.origins },
        estimate: gaussians.estimate(found),
        monitors: { rough: ad.lift(1) },
      };
    },
  };
}

/** For a regime's filtered moments. The futures that were merged differ in r, and `scatter` is a root of its covariance. */
interface Future extends LaterRows {
  readonly scatter: Value;
}

/**
 * Roots of two matrices with the same difference as these, and less in common. Futures that disagree say less than any
 * one of them, and without this the paths that a filter has merged would each be corrected as if they were certain.
 */
function cancelled(n: Value, spread: Value): Pick<Future, "root" | "scatter"> {
  const { free, factor } = directionsOf(ad.zeros([n.shape[0]]), add(n, spread));
  const rootOf = (part: Value) => transpose(ad.solveTriangular(factor, select(ad.asColumn(free), part, 0)));
  return { root: rootOf(n), scatter: rootOf(spread) };
}

/** How far the smoothed states lie from the filter's mean, in its variances, for the worst element. Each averages 1. */
function straying(filtered: Mixed, smoothed: Mixed, { regimes, angles }: RegimeGaussians): Value {
  const centre = ad.asColumn(matmul(onOneTurn(filtered.mean, filtered.shares, angles), filtered.shares));
  const squares = ({ mean, covariance, shares }: Mixed) => {
    const offsets = wrapWhere(ad.asColumn(angles), sub(mean, centre));
    return matmul(add(ad.square(offsets), ad.mapLast(ad.diagonalOf, covariance)), shares);
  };
  // What is known exactly has only rounding errors to compare.
  const floor = ad.square(mul(1e-6, ad.flatten(centre)));
  return largestShare(select(regimes.isFinite, 0, squares(smoothed)), add(squares(filtered), floor));
}

/** Each regime holds what the later rows say of the state in it. That weighs the regimes before it, and corrects their Gaussians. */
export function twoFilterSmoother(gaussians: RegimeGaussians): Smoother<Mixed, Memory, Future & Joined> {
  const { regimes, conditional, targets, angles } = gaussians;
  const { before, after } = regimes;

  function back(regime: Value, from: Moments, future: Future, ahead: Row) {
    const predicted = gaussians.stepInto(regime, from, ahead);
    const { mean, covariance, logDensity, update } = conditional.observe(predicted, ahead);
    const near = add(future.mean, wrapWhere(angles, sub(mean, future.mean)));
    const { r, root, logRatio, carry } = against(future, { mean: near, covariance });
    // The scatter's columns go back as r does, but that the row's innovation adds nothing to them.
    const columns = ad.concat([ad.asColumn(r), carry(future.scatter)], 1);
    const innovations = ad.concat([update.innovations, ad.zeros([update.innovations.shape[0], r.shape[0]])], 1);
    const earlier = throughRow({ r: columns, n: ad.tril(ad.gram(root)) }, { ...update, innovations });
    const slopes = predicted.forward(ad.eye(r.shape[0]));
    const [own, scatter] = ad.split(matmul(transpose(slopes), earlier.r), [1, r.shape[0]], 1);
    return {
      r: ad.flatten(own),
      n: matmul(transpose(slopes), matmul(ad.mirrorLower(earlier.n), slopes)),
      spread: ad.gram(scatter),
      logDensity: add(logDensity, logRatio),
    };
  }

  function stepBack(later: Future & Joined, filtered: Mixed, ahead: Row) {
    const ofPairs = ad.mapTree({ ...later, joins: undefined }, (part) => ad.take(part, after, part.shape.length - 1));
    const each = ad.mapLast(([regime, from, future]) => back(regime, from, future, ahead), [
      targets,
      takeMoments(filtered, before),
      ofPairs,
    ] as const);
    const prior = regimes.pairs(filtered.shares, ahead);
    const logs = ad.max(
      add(ad.log(prior), select(prior, ad.reshape(each.logDensity, prior.shape), 0)),
      -Number.MAX_VALUE,
    );
    const joins = withinColumns(ad.exp(sub(logs, ad.largest(logs, 0))));
    const { shares, gather } = gaussians.averaging(mul(joins, later.shares), before);
    const r = gather(each.r);
    const between = ad.mapLast((one: Value) => ad.outer(one, one), sub(each.r, ad.take(r, before, 1)));
    const roots = ad.mapLast(
      ([n, spread]) => cancelled(n, spread),
      [gather(each.n), gather(add(each.spread, between))],
    );
    return { r, ...roots, shares, joins };
  }

  const unknown = ({ mean, covariance, shares }: Mixed) => ({
    r: ad.zeros(mean.shape),
    root: ad.zeros(covariance.shape),
    scatter: ad.zeros(covariance.shape),
    shares,
    joins: regimes.staying(shares),
  });
  return {
    start: (last) => ({ mean: last.mean, covariance: last.covariance, ...unknown(last) }),
    step(later, filtered, { ahead, isLast }) {
      const { shares, joins, ...said } = ad.cond(
        isLast,
        () => unknown(filtered),
        () => stepBack(later, filtered, ahead),
      );
      const futures = { mean: filtered.mean, covariance: filtered.covariance, ...said };
      const { between, ...moments } = ad.mapLast((future: Future) => {
        const [{ mean, covariance }, spread] = [smoothedBy(future), ad.gram(matmul(future.covariance, future.scatter))];
        return { mean, covariance: add(covariance, spread), between: spread };
      }, futures);
      return {
        later: { ...futures, shares, joins },
        estimate: gaussians.estimate({ ...moments, shares }),
        monitors: {
          mergedBack: shareBetween(between, moments.covariance, shares),
          strayed: straying(filtered, { ...moments, shares }, gaussians),
        },
      };
    },
  };
}
