// The pruned skewed Kalman filter of Guljanov, Mutschler and Trede (2022). It is the Kalman filter of the model's
// Gaussian parent, which also carries the hidden variables z of recent skewed draws, jointly Gaussian with the state.
// The belief is that Gaussian given z ≥ 0. In this form no covariance is inverted, so any may be singular.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { type Normal, part, type Selection } from "../../../distributions/index.js";
import { asMatrix, type Row, startChain, type System } from "../../../model/index.js";
import { augmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { kalmanFilter, type Later, type RowUpdate, throughRow } from "../../numerics/gaussian/filter.js";
import { atTheMean, type Linearisation, linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Filter, SavedNames, Setup, Smoothing } from "../../engine/contract.js";
import { SkewNormalMarginal } from "../../marginals/skew-normal.js";
import { dilutionOf } from "../../numerics/gaussian/condition.js";
import { appended, type Kept, type Limits, logMassRatio, noneKept, prune } from "./pruning.js";
import { mapped, selectionOfChain, selectionOfLaws, strengthsOf } from "../../numerics/skew-normal/selection.js";
import { conditionedOn, type Memory, skewedSmoother } from "./smoother.js";

interface Belief {
  /** Its covariance is the lower triangle. */
  readonly parent: Normal;
  readonly hidden: Kept;
  /** The largest correlation that was dropped for lack of a place since the last update. */
  readonly lost: Value;
}

export const SKEWED_NAMES: SavedNames<Belief> = {
  parent: { mean: "parent.mean", covariance: "parent.covariance" },
  hidden: { mean: "hidden.mean", covariance: "hidden.covariance", cross: "hidden.cross", used: "hidden.used" },
  lost: "lost",
};

/** The hidden variables of a row's skewed observation noise. */
function noiseSelection(system: System, row: Row): Selection | undefined {
  const context = system.contextAt(ad.zeros([system.layout.size]), row);
  return selectionOfLaws(system.model.observations.map(({ law }) => law(context)));
}

/** For a state that is followed by the noise's hidden variables, less their means. Given those, the noise is Gaussian. */
function withSkewedNoise(system: System): Linearisation {
  const plain = atTheMean(system);
  return {
    ...plain,
    observation(row, belief) {
      const observation = plain.observation(row, part(belief, 0, system.layout.size));
      const selection = noiseSelection(system, row);
      if (!selection) return observation;
      const slopes = transpose(ad.choleskySolve(ad.cholesky(selection.covariance), selection.cross));
      return {
        ...observation,
        loadings: ad.concat([observation.loadings, slopes], 1),
        noise: ad.mirrorLower(sub(asMatrix(observation.noise), matmul(slopes, selection.cross))),
      };
    },
  };
}

export function skewedFilter(setup: Setup<unknown>, limits: Limits): Filter<Belief, undefined, Memory> & Smoothing {
  const { system } = setup;
  const { size } = system.layout;
  const start = augmentedStart(setup, undefined);
  const gaussian = kalmanFilter(setup, start, withSkewedNoise(system));

  const noiseCount = noiseSelection(system, setup.rows.first)?.mean.shape[0] ?? 0;

  function admit({ parent, hidden, lost }: Belief, added: Selection | undefined): Belief {
    const all = added ? appended(hidden, added) : hidden;
    const pruned = prune(all, strengthsOf(all, parent.covariance), limits);
    return { parent, hidden: pruned.kept, lost: ad.max(lost, pruned.lost) };
  }

  /** The belief that a row updates, and the variables that its noise adds. */
  function widened(belief: Belief, row: Row): { prior: Belief; noise?: Selection } {
    const selection = noiseSelection(system, row);
    if (!selection) return { prior: belief };
    const [more] = selection.mean.shape;
    const parent = {
      mean: ad.padTo(belief.parent.mean, size + more),
      covariance: ad.blockDiagonal([belief.parent.covariance, ad.tril(selection.covariance)]),
    };
    const hidden = mapped(belief.hidden, (columns) => ad.padTo(columns, size + more));
    const noise = { ...selection, cross: ad.concat([ad.zeros([more, size]), selection.covariance], 1) };
    return { prior: admit({ ...belief, parent, hidden }, noise), noise };
  }

  return {
    start(row) {
      const parent = part(gaussian.start(row), 0, size);
      const belief = { parent, hidden: noneKept(limits.dimension, size), lost: ad.lift(0) };
      return admit(belief, selectionOfChain(startChain(system, row)));
    },
    predict({ parent, hidden, lost }, row) {
      const moved = {
        parent: part(gaussian.predict(parent, row), 0, size),
        hidden: mapped(hidden, linearTransition(system, row).forward),
        lost,
      };
      return admit(moved, selectionOfChain(system.transition(ad.zeros([size]), row)));
    },
    update(predicted, row) {
      const { prior, noise } = widened(predicted, row);
      const updated = gaussian.update(prior.parent, row);
      const { innovations, precisions, blocks } = updated.memory as RowUpdate;
      const update = { innovations, precisions, blocks };
      const [width] = prior.parent.mean.shape;
      const nothing: Later = { r: ad.zeros([width, 1]), n: ad.zeros([width, width]) };
      const news = throughRow(nothing, update);
      const after = conditionedOn(news, prior.hidden, ad.mirrorLower(prior.parent.covariance));

      const parent = part(updated.belief, 0, size);
      const hidden = { ...after, cross: ad.slice(after.cross, 0, size, 1) };
      return {
        belief: { parent, hidden, lost: ad.lift(0) },
        logLikelihood: add(updated.logLikelihood, logMassRatio(after, prior.hidden)),
        memory: { parent, hidden, update, noise },
        monitors: {
          dimension: ad.sum(hidden.used),
          lost: prior.lost,
          dilution: dilutionOf(ad.padTo(ad.diagonalOf(start.covariance), width), update),
        },
      };
    },
    estimate: ({ parent, hidden: { mean, covariance, cross } }) =>
      new SkewNormalMarginal({
        parent: { mean: parent.mean, covariance: ad.mirrorLower(parent.covariance) },
        selection: { mean, covariance, cross },
      }),
    smoother: skewedSmoother(system, limits, noiseCount),
  };
}
