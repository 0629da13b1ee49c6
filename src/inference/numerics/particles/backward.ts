// Backward sampling at a cost linear in the particles. Each path starts from its own ancestor, which is already a valid
// draw, and may then take Metropolis steps among the row's particles.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import type { Row } from "../../../model/index.js";
import type { Pass, Path, Setup, Smoother, Smoothing } from "../../engine/contract.js";
import { bothPasses } from "../../engine/passes.js";
import { WeightedSample } from "../../marginals/sample.js";
import { effectiveSize, ownIndices, systematicIndices } from "./weights.js";

/** The particles of one row, after its update. */
export interface Generation {
  readonly members: Value;
  readonly shares: Value;
  /** For each, the particle of the row before that it came from. */
  readonly ancestors: Value;
}

/** Each path's state at the row after, and the particle of this row that the filter drew it from. */
export interface Paths {
  readonly states: Value;
  readonly ancestors: Value;
}

/** Gives each path its particle among `members`. `pool` holds those in proportion to their weights. */
export type Rejoin = (ahead: Row, from: { members: Value; pool: Value; later: Paths }, key: Value) => Value;

export function backwardSampler(key: Value, rejoin?: Rejoin): Smoother<{ readonly members: Value }, Generation, Paths> {
  return {
    start: ({ members }) => ({ states: members, ancestors: ownIndices(members.shape[1]) }),
    step(later, generation, { row, ahead, isLast }) {
      const { members, shares, ancestors } = generation;
      const [count] = shares.shape;
      const rowKey = ad.foldKey(key, row.t);
      const pool = systematicIndices(shares, ad.foldKey(rowKey, 0));
      const chosen = ad.cond(
        isLast,
        () => pool,
        () => rejoin?.(ahead, { members, pool, later }, rowKey) ?? later.ancestors,
      );
      const states = ad.take(members, chosen, 1);
      const visits = ad.scatterAdd(ad.filled([count], 1 / count), chosen, count);
      return {
        later: { states, ancestors: ad.take(ancestors, chosen) },
        estimate: new WeightedSample(members, ad.select(isLast, shares, visits)),
        monitors: { smoothedSize: effectiveSize(visits) },
      };
    },
  };
}

/** The smoother's paths are equally likely, so any one picked at random is a draw. */
export function drawPathOf<Belief>(
  setup: Setup,
  filter: Pass<Belief, unknown, Generation> & Smoothing<Belief, Generation, Paths>,
  key: Value,
): Path {
  const pick = ({ later: { states } }: { later: Paths }) =>
    ad.flatten(ad.take(states, ad.floor(ad.mul(ad.randomUniform(key, [1]), states.shape[1])), 1));
  return { states: bothPasses(setup, filter, pick).picked };
}
