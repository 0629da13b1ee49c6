// The two steps of the filter, with the stages that the smoother retraces. The newest hidden variables come first.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { type Normal, part, type Selection } from "../../../distributions/index.js";
import { asMatrix, type Row, startChain, type System } from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { augmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { dilutionOf } from "../../numerics/gaussian/condition.js";
import { kalmanFilter, type Later, type RowUpdate, throughRow } from "../../numerics/gaussian/filter.js";
import { atTheMean, type Linearisation, linearTransition } from "../../numerics/gaussian/linearised.js";
import { jointOf } from "../../numerics/skew-normal/form.js";
import { mapped, selectionOfChain, selectionOfLaws, strengthsOf } from "../../numerics/skew-normal/selection.js";
import { misfitOf, noSites, type Sited, sweep } from "./propagation.js";
import { appended, type Kept, type Limits, noneKept, placesOf, prune } from "./pruning.js";

/** The state and the hidden variables, jointly Gaussian once the sites stand in for z ≥ 0. */
export interface Joint {
  readonly parent: Normal;
  readonly hidden: Kept;
}

/** The hidden variables of a row's skewed observation noise. */
function noiseSelection(system: System, row: Row): Selection | undefined {
  const context = system.contextAt(ad.zeros([system.layout.size]), row);
  return selectionOfLaws(system.model.observations.map(({ law }) => law(context)));
}

/** For a state that is followed by the noise's hidden variables. Given those, the noise is Gaussian. */
function withSkewedNoise(system: System): Linearisation {
  const plain = atTheMean(system);
  const { size } = system.layout;
  return {
    ...plain,
    observation(row, belief) {
      const observation = plain.observation(row, part(belief, 0, size));
      const selection = noiseSelection(system, row);
      if (!selection) return observation;
      const slopes = transpose(ad.choleskySolve(ad.cholesky(selection.covariance), selection.cross));
      const moved = sub(ad.slice(belief.mean, size, belief.mean.shape[0]), selection.mean);
      return {
        ...observation,
        predicted: add(observation.predicted, matmul(slopes, moved)),
        loadings: ad.concat([observation.loadings, slopes], 1),
        noise: ad.mirrorLower(sub(asMatrix(observation.noise), matmul(slopes, selection.cross))),
      };
    },
  };
}

/** Correlated hidden variables of one draw take this many sweeps to settle. */
const OPENING_SWEEPS = 4;

/** A draw's hidden variables with their sites, and what those do to the mean and covariance of the vector beside them. */
function withSites({ mean, covariance, cross }: Selection): { added: Kept; effect: Normal } {
  const [count] = mean.shape;
  let sited: Sited = { mean, covariance, sites: noSites(count), used: ad.ones([count]) };
  for (let i = 0; i < (count > 1 ? OPENING_SWEEPS : 1); i++) sited = sweep(sited);
  const slopes = ad.choleskySolve(ad.cholesky(covariance), cross);
  const moved = matmul(sited.covariance, slopes);
  return {
    added: { mean: sited.mean, covariance: sited.covariance, cross: moved, used: sited.used, sites: sited.sites },
    effect: {
      mean: matmul(transpose(slopes), sub(sited.mean, mean)),
      covariance: matmul(transpose(slopes), sub(moved, cross)),
    },
  };
}

const SMALLEST_TIER = 8;

/**
 * Fits the sites to a row that has been seen. `logRatio` is log P(z ≥ 0) after the row, less that before it. The cost is
 * cubic in the places, so those that are not in use are left out.
 */
function refitted(
  seen: Joint,
  before: Kept,
  tier = SMALLEST_TIER,
): Joint & Record<"logRatio" | "third" | "fourth", Value> {
  const [places, size] = seen.hidden.cross.shape;
  const over = (count: number) => {
    const hidden = placesOf(seen.hidden, 0, count);
    const { mean, covariance } = jointOf({ parent: seen.parent, selection: hidden });
    const { sites, logScale, ...joint } = sweep({ mean, covariance, sites: hidden.sites, used: hidden.used });
    const cross = ad.slice(ad.slice(joint.covariance, 0, count), count, count + size, 1);
    const after = { ...part(joint, 0, count), cross, used: hidden.used, sites };
    const [now, then] = [after, placesOf(before, 0, count)].map(misfitOf);
    return {
      parent: part(joint, count, count + size),
      hidden: count < places ? appended(after, noneKept(places - count, size)) : after,
      logRatio: add(logScale, sub(now.total, then.total)),
      third: sub(now.third, then.third),
      fourth: sub(now.fourth, then.fourth),
    };
  };
  if (tier >= places) return over(places);
  return ad.cond(
    ad.at(before.used, tier),
    () => refitted(seen, before, 2 * tier),
    () => over(tier),
  );
}

export type SkewedSteps = ReturnType<typeof skewedSteps>;

export function skewedSteps(setup: Setup<unknown>, limits: Limits) {
  const { system } = setup;
  const { size } = system.layout;
  const start = augmentedStart(setup, undefined);
  const gaussian = kalmanFilter(setup, start, withSkewedNoise(system));
  const whole = ({ mean, covariance }: Normal) => ({ mean, covariance: ad.mirrorLower(covariance) });

  function pruned(wide: Joint, strengths: Value, tolerance: number) {
    const { kept, indices, lost } = prune(wide.hidden, strengths, { ...limits, tolerance, byAge: true });
    return { wide, indices, lost, result: { parent: wide.parent, hidden: kept } };
  }

  /** The `fresh` variables have yet to meet a row, so they come before all others. */
  function withRoom(wide: Joint, fresh = 0) {
    const isFresh = ad.constant(ad.range(fresh + limits.dimension).map((i) => Number(i < fresh)));
    return pruned(wide, add(strengthsOf(wide.hidden, wide.parent.covariance), isFresh), 0);
  }

  /** Where only a sum of the states is known, no single one shows a variable's strength, but the newest variable does. */
  function withoutWeak(wide: Joint) {
    const { covariance } = wide.hidden;
    const newest = ad.slice(covariance, 0, 1, 1);
    const withNewest = strengthsOf({ ...wide.hidden, cross: newest }, ad.slice(newest, 0, 1));
    return pruned(wide, ad.max(strengthsOf(wide.hidden, wide.parent.covariance), withNewest), limits.tolerance);
  }

  function admit({ parent, hidden }: Joint, drawn: Selection | undefined) {
    if (!drawn) return withRoom({ parent, hidden });
    const { added, effect } = withSites(drawn);
    const moved = whole({ mean: add(parent.mean, effect.mean), covariance: add(parent.covariance, effect.covariance) });
    return withRoom({ parent: moved, hidden: appended(added, hidden) }, drawn.mean.shape[0]);
  }

  /** Takes in the row with the sites as they are. `news` is about the state and then the noise's hidden variables. */
  function observe({ parent, hidden }: Joint, row: Row) {
    const drawn = noiseSelection(system, row);
    const noise = drawn && mapped(withSites(drawn).added, (columns) => ad.zeros([size, columns.shape[1]]));
    const head = noise
      ? {
          mean: ad.concat([parent.mean, noise.mean]),
          covariance: ad.blockDiagonal([parent.covariance, noise.covariance]),
        }
      : parent;
    const [width] = head.mean.shape;
    const updated = gaussian.update({ mean: head.mean, covariance: ad.tril(head.covariance) }, row);
    const { innovations, precisions, blocks } = updated.memory as RowUpdate;
    const update = { innovations, precisions, blocks };
    const nothing: Later = { r: ad.zeros([width, 1]), n: ad.zeros([width, width]) };
    const { r, n } = throughRow(nothing, update);
    const news = { r: ad.flatten(r), n: ad.mirrorLower(n) };

    const cross = mapped(hidden, (columns) => ad.padTo(columns, width)).cross;
    const weighed = matmul(cross, news.n);
    const moved = sub(cross, matmul(weighed, head.covariance));
    const older = {
      ...hidden,
      mean: add(hidden.mean, matmul(cross, news.r)),
      covariance: sub(hidden.covariance, matmul(weighed, transpose(cross))),
      cross: ad.slice(moved, 0, size, 1),
    };
    const after = whole(updated.belief);
    const withNoise = (own: Kept) =>
      appended(
        { ...own, ...part(after, size, width), cross: ad.slice(ad.slice(after.covariance, size, width), 0, size, 1) },
        older,
        transpose(ad.slice(moved, size, width, 1)),
      );
    return {
      prior: { parent, hidden: noise ? appended(noise, hidden) : hidden },
      seen: { parent: part(after, 0, size), hidden: noise ? withNoise(noise) : older },
      news,
      logLikelihood: updated.logLikelihood,
      dilution: dilutionOf(ad.padTo(ad.diagonalOf(start.covariance), width), update),
    };
  }

  return {
    noiseCount: (row: Row) => noiseSelection(system, row)?.mean.shape[0] ?? 0,
    start(row: Row) {
      const parent = whole(part(gaussian.start(row), 0, size));
      return admit({ parent, hidden: noneKept(limits.dimension, size) }, selectionOfChain(startChain(system, row)));
    },
    predict({ parent, hidden }: Joint, row: Row) {
      const moved = {
        parent: whole(part(gaussian.predict({ ...parent, covariance: ad.tril(parent.covariance) }, row), 0, size)),
        hidden: mapped(hidden, linearTransition(system, row).forward),
      };
      return admit(moved, selectionOfChain(system.transition(ad.zeros([size]), row)));
    },
    update(predicted: Joint, row: Row) {
      const observed = observe(predicted, row);
      const { logRatio, third, fourth, parent, hidden } = refitted(observed.seen, observed.prior.hidden);
      const logLikelihood = add(observed.logLikelihood, logRatio);
      return { ...observed, ...withoutWeak({ parent: whole(parent), hidden }), logLikelihood, third, fourth };
    },
  };
}
