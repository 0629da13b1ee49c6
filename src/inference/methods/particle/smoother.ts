// The Metropolis steps of the smoother's paths. Where the transition has no density, a path stays with its ancestors.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Link, linkLogDensity, type Row, type System } from "../../../model/index.js";
import type { Rejoin } from "../../numerics/particles/backward.js";
import { isInvertible, logDivisorOf } from "../../numerics/truncation/noise.js";
import { metropolisAmong } from "../../numerics/particles/rejoin.js";

/** Whether a state could have come from any particle: it holds no lag, and nothing in it is fixed by the past. */
export function canRejoin({ model, layout }: Pick<System, "model" | "layout">): boolean {
  const fixedByPast = model.transitions.some(
    ({ distribution, needs }) =>
      distribution === undefined && needs.reads.some(({ series, oldest }) => series.role === "state" && oldest > 0),
  );
  const { bounds } = model.structure;
  const hasDensity = !bounds || bounds.conditioned || isInvertible(bounds);
  return hasDensity && !fixedByPast && layout.slots.every(({ depth }) => depth === 1);
}

export function rejoinUnder(system: System): Rejoin | undefined {
  return canRejoin(system) ? (...args) => rejoin(system, ...args) : undefined;
}

function rejoin(system: System, ...[ahead, { members, pool, later }, key]: Parameters<Rejoin>): Value {
  const logDensities = (indices: Value) =>
    ad.mapLast(
      ([x, next]) => transitionLogDensity(system, x, next, ahead),
      [ad.take(members, indices, 1), later.states],
    );
  return metropolisAmong(pool, later.ancestors, logDensities, key);
}

function transitionLogDensity(system: System, x: Value, next: Value, row: Row): Value {
  let total = ad.lift(0);
  const follow = (link: Link) => {
    const held = ad.concat((link.rule?.targets ?? []).map((series) => system.layout.part(next, series)));
    total = ad.add(total, linkLogDensity(link, held));
    return held;
  };
  const chain = system.transition(x, row);
  chain(follow);
  const isTruncated = system.model.structure.bounds?.conditioned === false;
  return isTruncated ? ad.sub(total, logDivisorOf(system, row, chain)) : total;
}
