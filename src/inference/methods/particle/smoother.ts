// Backward sampling at a cost linear in the particles. Each path starts from its own ancestor, which is already a valid
// draw, and takes Metropolis steps among the row's particles. Where the transition has no density, it stays there.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Link, type Row, type System, wrappedLogDensity } from "../../../model/index.js";
import { isInvertible, logDivisorOf } from "../../numerics/truncation/noise.js";
import type { Smoother } from "../../engine/contract.js";
import { WeightedSample } from "../../marginals/sample.js";
import { metropolisAmong } from "../../numerics/particles/rejoin.js";
import { effectiveSize, ownIndices, systematicIndices } from "../../numerics/particles/weights.js";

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

export function backwardSampler(system: System, key: Value): Smoother<{ readonly members: Value }, Generation, Paths> {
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
        () => (canRejoin(system) ? rejoin(system, ahead, { members, pool, later }, rowKey) : later.ancestors),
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

/** Whether a state could have come from any particle: it holds no lag, and nothing in it is fixed by the past. */
function canRejoin({ model, layout }: System): boolean {
  const fixedByPast = model.transitions.some(
    ({ distribution, needs }) =>
      distribution === undefined && needs.reads.some(({ series, oldest }) => series.role === "state" && oldest > 0),
  );
  const { bounds } = model.structure;
  const hasDensity = !bounds || bounds.conditioned || isInvertible(bounds);
  return hasDensity && !fixedByPast && layout.slots.every(({ depth }) => depth === 1);
}

function rejoin(system: System, ahead: Row, from: { members: Value; pool: Value; later: Paths }, key: Value): Value {
  const { members, pool, later } = from;
  const logDensities = (indices: Value) =>
    ad.mapLast(
      ([x, next]) => transitionLogDensity(system, x, next, ahead),
      [ad.take(members, indices, 1), later.states],
    );
  return metropolisAmong(pool, later.ancestors, logDensities, key);
}

function transitionLogDensity(system: System, x: Value, next: Value, row: Row): Value {
  let total = ad.lift(0);
  const follow = ({ rule, law, logged }: Link) => {
    const targets = rule?.targets ?? [];
    const held = ad.concat(targets.map((series) => system.layout.part(next, series)));
    total = ad.add(total, wrappedLogDensity(law, targets, logged ? ad.exp(held) : held));
    return held;
  };
  const chain = system.transition(x, row);
  chain(follow);
  const isTruncated = system.model.structure.bounds?.conditioned === false;
  return isTruncated ? ad.sub(total, logDivisorOf(system, row, chain)) : total;
}
