// The smoother. Given all the rows, a state is jointly Gaussian with the hidden variables of the draws before it, which
// the filter kept, and of those after it, which are gathered and pruned on the way back. So its cost is linear in the
// number of rows. Everything follows from the Kalman smoother's r and N, and nothing is inverted.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, sub, transpose, type Value } from "../../../autodiff/index.js";
import type { Normal, Selection } from "../../../distributions/index.js";
import { sandwich, type System } from "../../../model/index.js";
import { type Later, type RowUpdate, throughRow } from "../../numerics/gaussian/filter.js";
import { linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Smoother } from "../../engine/contract.js";
import { SkewNormalMarginal } from "../../marginals/skew-normal.js";
import { appended, type Kept, type Limits, noneKept, prune } from "./pruning.js";
import { joined, mapped, selectionOfChain, strengthsOf } from "../../numerics/skew-normal/selection.js";

export interface Memory {
  /** The filtered belief. The parent's covariance is the lower triangle. */
  readonly parent: Normal;
  readonly hidden: Kept;
  readonly update: RowUpdate;
  /** The variables of the row's skewed noise, beside the state followed by them. */
  readonly noise?: Selection;
}

interface Ahead {
  readonly news: Later;
  /**
   * The variables of later draws, given all the rows. For anything v that bears on later rows only through the state x,
   * their covariance with v given all the rows is `cross` times that of x with v given the earlier rows.
   */
  readonly coming: Kept;
}

/** Variables that bear on some rows only through a state with this covariance, given what those rows say of it. */
export function conditionedOn<Some extends Selection>({ r, n }: Later, hidden: Some, covariance: Value): Some {
  const weighed = matmul(hidden.cross, ad.mirrorLower(n));
  return {
    ...hidden,
    mean: add(hidden.mean, ad.flatten(matmul(hidden.cross, r))),
    covariance: sub(hidden.covariance, matmul(weighed, transpose(hidden.cross))),
    cross: sub(hidden.cross, matmul(weighed, covariance)),
  };
}

/** Adds the variables of a draw that has just entered the state. `isDrawn` is 0 if there is no such draw. */
function gathered({ news, coming }: Ahead, added: Selection | undefined, isDrawn = ad.lift(1)): Kept {
  if (!added) return coming;
  const given = conditionedOn(news, added, ad.zeros(news.n.shape));
  const own = {
    ...given,
    cross: ad.neg(matmul(added.cross, ad.mirrorLower(news.n))),
    used: ad.broadcast(isDrawn, added.mean.shape),
  };
  return appended(coming, own, matmul(coming.cross, transpose(added.cross)));
}

/** From just after a row's update to just before it. */
function beforeUpdate({ news, coming }: Ahead, { update, noise }: Memory): Ahead {
  const [size] = news.r.shape;
  const [count] = coming.used.shape;
  const more = noise?.mean.shape[0] ?? 0;
  // `cross` goes back as r does, but takes nothing from the innovations.
  const columns = ad.padTo(ad.concat([news.r, transpose(coming.cross)], 1), size + more);
  const innovations = ad.concat([update.innovations, ad.zeros([update.innovations.shape[0], count])], 1);
  const wide = more > 0 ? ad.blockDiagonal([news.n, ad.zeros([more, more])]) : news.n;
  const earlier = throughRow({ r: columns, n: wide }, { ...update, innovations });
  const [r, cross] = ad.split(earlier.r, [1, count], 1);
  const all = gathered({ news: { r, n: earlier.n }, coming: { ...coming, cross: transpose(cross) } }, noise);
  const ofState = (rows: Value) => ad.slice(rows, 0, size);
  return { news: { r: ofState(r), n: ad.slice(ofState(earlier.n), 0, size, 1) }, coming: mapped(all, ofState) };
}

export function skewedSmoother(system: System, limits: Limits, noiseCount: number): Smoother<unknown, Memory, Ahead> {
  const { size } = system.layout;
  return {
    start: () => ({
      news: { r: ad.zeros([size, 1]), n: ad.zeros([size, size]) },
      coming: noneKept(limits.dimension + noiseCount, size),
    }),
    step(later, memory, { ahead, isLast }) {
      const { backward } = linearTransition(system, ahead);
      // Past the last row the transition may be undefined, and there is nothing to carry back.
      const back = (columns: Value) => ad.select(isLast, 0, backward(columns));
      const shocks = selectionOfChain(system.transition(ad.zeros([size]), ahead));
      const all = mapped(gathered(later, shocks, ad.not(isLast)), back);
      const news = { r: back(later.news.r), n: ad.tril(sandwich(back, ad.mirrorLower(later.news.n))) };

      const filtered = ad.mirrorLower(memory.parent.covariance);
      const state = conditionedOn(news, { mean: memory.parent.mean, covariance: filtered, cross: filtered }, filtered);
      const parent = { mean: state.mean, covariance: ad.mirrorLower(state.covariance) };
      const besideState = (coming: Kept) => ({ ...coming, cross: matmul(coming.cross, filtered) });
      const { kept: coming, lost } = prune(all, strengthsOf(besideState(all), parent.covariance), limits);
      const past = conditionedOn(news, memory.hidden, filtered);
      const selection = joined(past, besideState(coming), matmul(memory.hidden.cross, transpose(coming.cross)));
      return {
        later: beforeUpdate({ news, coming }, memory),
        estimate: new SkewNormalMarginal({ parent, selection }),
        monitors: { lostAhead: lost },
      };
    },
  };
}
