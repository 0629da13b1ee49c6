// The smoother: Durbin and Koopman's r and N for the state and the filter's hidden variables together, in which a change
// of the sites is one more observation. The variables of later draws are gathered and pruned on the way back, since they
// too shape a state's law. So its cost is linear in the number of rows, and nothing is inverted.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { type Normal, part } from "../../../distributions/index.js";
import { linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Setup, Smoother } from "../../engine/contract.js";
import { SkewNormalMarginal } from "../../marginals/skew-normal.js";
import { withoutSites } from "../../numerics/skew-normal/form.js";
import { joined, mapped, strengthsOf } from "../../numerics/skew-normal/selection.js";
import { combined, noSites, type Sites } from "./propagation.js";
import { appended, type Kept, type Limits, noneKept, prune } from "./pruning.js";
import { type Joint, type SkewedSteps } from "./steps.js";

export function marginalOf({ parent, hidden }: Joint): SkewNormalMarginal {
  return new SkewNormalMarginal(withoutSites({ parent, selection: hidden }, hidden.sites));
}

/** What the later rows say of a vector s: the state, and then the hidden variables. */
interface Ahead {
  /** One column. */
  readonly r: Value;
  readonly n: Value;
  /** What they go on to add to each variable's site. */
  readonly change: Sites;
  /**
   * The variables of later draws, given all the rows. For anything v that bears on later rows only through s, their
   * covariance with v given all the rows is `cross` times that of s with v given the earlier rows.
   */
  readonly coming: Kept;
}

function stacked({ parent, hidden }: Joint): Normal {
  return joined({ ...parent, cross: parent.covariance }, hidden, transpose(hidden.cross));
}

/** For the vector that a linear step starts from. `back` multiplies columns by the step's transpose. */
function pulledBack({ r, n, change, coming }: Ahead, back: (columns: Value) => Value): Ahead {
  return { r: back(r), n: back(transpose(back(n))), change, coming: mapped(coming, back) };
}

function smoothed({ r, n }: Ahead, { mean, covariance }: Normal): Normal {
  return {
    mean: add(mean, ad.flatten(matmul(covariance, r))),
    covariance: ad.symmetrize(sub(covariance, matmul(covariance, matmul(n, covariance)))),
  };
}

export function skewedSmoother(
  { system, rows }: Setup<unknown>,
  steps: SkewedSteps,
  limits: Limits,
): Smoother<unknown, Joint, Ahead> {
  const { size } = system.layout;
  const places = limits.dimension;

  function beforePruning(ahead: Ahead, { wide, indices, result }: ReturnType<SkewedSteps["predict"]>): Ahead {
    const sources = ad.asColumn(ad.constant(ad.range(wide.hidden.used.shape[0])));
    const scatter = mul(ad.equal(sources, indices), result.hidden.used);
    const back = (columns: Value) => {
      const [state, hidden] = ad.split(columns, [size, places]);
      return ad.concat([state, matmul(scatter, hidden)]);
    };
    return { ...pulledBack(ahead, back), change: combined(ahead.change, ahead.change, (x) => matmul(scatter, x)) };
  }

  /** The newest variables of `wide` become coming ones. `back` is for the state. */
  function beforeDraws(ahead: Ahead, wide: Joint, back = (columns: Value) => columns): Ahead {
    const count = wide.hidden.used.shape[0] - places;
    const total = size + count + places;
    const older = (columns: Value) =>
      ad.concat([back(ad.slice(columns, 0, size)), ad.slice(columns, size + count, total)]);
    if (count === 0) return pulledBack(ahead, older);
    const prior = stacked(wide);
    const own = (matrix: Value) => ad.slice(matrix, size, size + count);
    const drawn = {
      ...part(smoothed(ahead, prior), size, size + count),
      cross: sub(own(ad.eye(total)), matmul(own(prior.covariance), ahead.n)),
      used: ad.ones([count]),
      sites: combined(wide.hidden.sites, ahead.change, (a, b) => ad.slice(add(a, b), 0, count)),
    };
    const coming = appended(ahead.coming, drawn, matmul(ahead.coming.cross, transpose(own(prior.covariance))));
    const change = combined(ahead.change, ahead.change, (x) => ad.slice(x, count, count + places));
    return pulledBack({ ...ahead, change, coming }, older);
  }

  function beforeUpdate(ahead: Ahead, update: ReturnType<SkewedSteps["update"]>): Ahead {
    const { prior, news, wide } = update;
    const swept = stacked(wide);
    const change = combined(wide.hidden.sites, prior.hidden.sites, sub);
    const { precision, pull } = combined(change, change, (x) => ad.concat([ad.zeros([size]), x]));
    const unpruned = beforePruning(ahead, update);
    const throughSites = (columns: Value) =>
      sub(columns, mul(ad.asColumn(precision), matmul(swept.covariance, columns)));
    const seen = pulledBack(unpruned, throughSites);
    const withSites = {
      r: add(seen.r, ad.asColumn(sub(pull, mul(precision, swept.mean)))),
      n: add(seen.n, throughSites(mul(precision, ad.eye(precision.shape[0])))),
      change: combined(unpruned.change, change, add),
      coming: seen.coming,
    };
    const reach = matmul(news.n, ad.slice(stacked(prior).covariance, 0, news.r.shape[0]));
    const unseen = pulledBack(withSites, (columns) => sub(columns, ad.padTo(matmul(reach, columns), columns.shape[0])));
    const r = add(unseen.r, ad.asColumn(ad.padTo(news.r, unseen.r.shape[0])));
    const n = ad.symmetrize(add(unseen.n, ad.blockDiagonal([news.n, ad.zeros([places, places])])));
    return beforeDraws({ ...unseen, r, n }, prior);
  }

  const nothing = (room: number): Ahead => ({
    r: ad.zeros([size + places, 1]),
    n: ad.zeros([size + places, size + places]),
    change: noSites(places),
    coming: noneKept(room, size + places),
  });

  return {
    start: () => nothing(places + steps.noiseCount(rows.first)),
    step(later, predicted, { row, ahead, isLast }) {
      const update = steps.update(predicted, row);
      const next = steps.predict(update.result, ahead);
      const carried = beforeDraws(beforePruning(later, next), next.wide, linearTransition(system, ahead).backward);
      // Past the last row the transition may be undefined, and there is nothing to carry back.
      const all = ad.cond(
        isLast,
        () => nothing(carried.coming.used.shape[0]),
        () => carried,
      );

      const filtered = stacked(update.result);
      const joint = smoothed(all, filtered);
      const parent = part(joint, 0, size);
      const besideState = (coming: Kept) => ({
        ...coming,
        cross: matmul(coming.cross, ad.slice(filtered.covariance, 0, size, 1)),
      });
      const { kept: coming, lost } = prune(all.coming, strengthsOf(besideState(all.coming), parent.covariance), limits);
      const ofHidden = (matrix: Value) => ad.slice(matrix, size, size + places);
      const past = {
        ...part(joint, size, size + places),
        cross: ad.slice(ofHidden(joint.covariance), 0, size, 1),
        used: update.result.hidden.used,
        sites: combined(update.result.hidden.sites, all.change, add),
      };
      const between = matmul(ofHidden(filtered.covariance), transpose(coming.cross));
      return {
        later: beforeUpdate({ ...all, coming }, update),
        estimate: marginalOf({ parent, hidden: appended(past, besideState(coming), between) }),
        monitors: { lostAhead: lost },
      };
    },
  };
}
