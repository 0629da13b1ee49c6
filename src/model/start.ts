// The state at the anchor, built by following the start plan.
import * as ad from "../autodiff/index.js";
import { sizeOf, type Value } from "../autodiff/index.js";
import { correlatedNormal, type Law } from "../distributions/index.js";
import { autoregression } from "./autoregression.js";
import { type Chain, chainCovariance, shockChain } from "./chain.js";
import { Layout } from "./layout.js";
import type { Model, Rule, Series } from "./model.js";
import type { Row } from "./row.js";
import { lyapunovByBlocks } from "./sparsity.js";
import type { StationaryBlock } from "./start-plan.js";
import type { System } from "./system.js";

/** The number of diffuse elements. */
export function diffuseSize({ start }: Model): number {
  return ad.totalSize(start.steps.flatMap((step) => (step.kind === "diffuse" ? step.place.series : [])));
}

/** The start for the first row kept. The diffuse elements take the values `diffuse`, or else zero. */
export function startChain(system: System, row: Row, diffuse?: Value): Chain {
  const { anchor, stationary, steps, depths } = system.model.start;
  const anchorLag = 1 - anchor;
  const longRun = stationary && longRunOf(system, stationary, row);
  return (choose) => {
    const values = new Map(system.layout.slots.map(({ series }) => [series, [] as Value[]]));
    const give = (series: Series, lag: number, value: Value) => ((values.get(series) ?? [])[lag] = value);
    // Lags that the equations never need hold zero, and derived series that read them are left undefined.
    const pieces = (series: Series, oldest: number, newest: number, needed = Infinity) =>
      ad.range(oldest - newest + 1).map((i) => {
        const given = oldest - i < needed ? values.get(series)?.[oldest - i] : undefined;
        return given ?? ad.zeros([sizeOf(series.shape)]);
      });

    if (longRun) {
      const drawn = choose({ law: correlatedNormal(longRun.mean, longRun.covariance), logged: false });
      for (const { series, depth } of longRun.layout.slots) {
        for (let back = 0; back < depth; back++)
          give(series, anchorLag + back, longRun.layout.part(drawn, series, back));
      }
    }
    let used = 0;
    let last: { rule: Rule; shift: number; law: Law } | undefined;
    for (const step of steps) {
      if (step.kind === "diffuse") {
        const { series, lag } = step.place;
        const size = sizeOf(series.shape);
        give(series, lag, diffuse ? ad.slice(diffuse, used, (used += size)) : ad.zeros([size]));
        continue;
      }
      const context = system.context((...range) => ad.concat(pieces(...range)), row, step.shift);
      // The lags of a long season all repeat one statement.
      if (last?.rule !== step.rule || last.shift !== step.shift) last = { ...step, law: step.rule.law(context) };
      system.resolve(step.rule, context, choose, last.law).forEach((value, i) => {
        const place = step.places[i];
        if (place) give(place.series, place.lag, value);
      });
    }
    return system.layout.join(({ series, depth }) =>
      pieces(series, anchorLag + depth - 1, anchorLag, anchorLag + (depths.get(series) ?? 0)),
    );
  };
}

/** With fewer lags the general solution costs little, and keeps more digits beside a unit root. */
const LONG_LAGS = 8;

export function longRunOf(whole: System, block: StationaryBlock, row: Row) {
  const layout = new Layout(block.depths);
  const system = whole.over(layout);
  const step = (x: Value) => system.transition(x, row, block.equations);
  const origin = ad.zeros([layout.size]);
  const dynamics = ad.jacobian((x) => shockChain(step(x)))(origin);
  const noise = chainCovariance(step(origin));
  const present = layout.size - 1;
  const isOneSeries = layout.slots.length === 1 && layout.slots[0].depth === layout.size && layout.size >= LONG_LAGS;
  const lagged = isOneSeries ? autoregression(ad.at(dynamics, present)) : undefined;
  const solved = lagged
    ? ad.check(ad.mul(lagged.covariance, ad.at(ad.at(noise, present), present)), lagged.isStable, ad.unstable)
    : lyapunovByBlocks(dynamics, noise);
  const covariance = ad.attribute(solved, block.span);
  const drift = shockChain(step(origin));
  const mean =
    drift.fill === 0 ? drift : ad.attribute(ad.solve(ad.sub(ad.eye(layout.size), dynamics), drift), block.span);
  return { layout, dynamics, mean, covariance: ad.symmetrize(covariance), isStable: lagged?.isStable };
}

/** 0 if the stationary states have no long-run distribution at these parameters, and otherwise 1. */
export function isStable(system: System, row: Row): Value {
  const block = system.model.start.stationary;
  if (!block) return ad.lift(1);
  const longRun = longRunOf(system, block, row);
  const dynamics = ad.stopGradient(longRun.dynamics);
  const isNumber = (x: Value) => ad.equal(ad.sum(x), ad.sum(x));
  // Dynamics that are themselves undefined are a fault to report, not instability.
  return ad.or(
    longRun.isStable ?? isNumber(lyapunovByBlocks(dynamics, ad.eye(dynamics.shape[0]))),
    ad.not(isNumber(dynamics)),
  );
}
