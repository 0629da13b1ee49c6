// Forecasts and simulation under constraints, in the meaning that the model gives them.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { InputError } from "../../diagnostics/index.js";
import {
  type Bounds,
  drawChain,
  type Model,
  type Row,
  type RowFormat,
  startChain,
  throughSteps,
} from "../../model/index.js";
import { WeightedSample } from "../marginals/sample.js";
import { drawEach, type Future } from "./future.js";
import { equalWeights, ownIndices, pickByShare, resample, reweigh } from "../numerics/particles/weights.js";
import {
  type Arrival,
  invertedNoise,
  invertsExactly,
  isInvertible,
  screenedNoise,
} from "../numerics/truncation/noise.js";

/** A filter takes a row's observations as given when it truncates, which a draw of the whole row cannot do. */
export function refuseCircularDraws({ constraints, transitions }: Model): void {
  if (constraints.length === 0) return;
  const reads = [...constraints, ...transitions].flatMap(({ needs }) => needs.reads);
  const read = reads.find(({ series, newest }) => series.role === "observed" && newest === 0);
  if (!read) return;
  throw new InputError({
    code: "constrained-draws",
    message: `a constrained state cannot be drawn when it depends on '${read.series.name}[t]', which is drawn with it`,
    span: read.span,
    hint: `read '${read.series.name}[t-1]', or an input`,
  });
}

const noneLeft = () => ({
  code: "unreachable-constraint",
  message: "none of the simulated paths met the constraints",
  hint: "the equations put almost no probability within them: check the start, the bounds and the parameters",
});

/** Draws for a weighted sample, resampled once it is uneven. A sample of one is drawn exactly. */
function arrive(arrival: Arrival, shares: Value, key: Value) {
  const { system, parents, chainOf } = arrival;
  const bounds = system.model.structure.bounds as Bounds;
  const [count] = shares.shape;
  const inverts = count === 1 ? invertsExactly(bounds) : isInvertible(bounds);
  const { noise, logWeights } = (inverts ? invertedNoise : screenedNoise)(arrival, key);
  const members = ad.mapLast(([parent, own]) => drawChain(chainOf(parent), own), [parents, noise]);
  if (!logWeights) return { members, shares, ancestors: ownIndices(count) };

  const weighed = reweigh({ logs: ad.log(shares), shares }, logWeights);
  const { ancestors, weights } = resample(weighed.weights, 0.5, ad.foldKey(key, -1));
  const survivors = ad.check(ad.take(members, ancestors, 1), ad.not(ad.equal(weighed.logMean, -Infinity)), noneLeft);
  return { members: ad.attribute(survivors, system.model.constraints[0].span), shares: weights.shares, ancestors };
}

/** One row of a forecast. Conditioned constraints count as observed up to that row, as they do in a filter. */
export function advanceWithin(future: Future, sample: WeightedSample, row: Row, key: Value): WeightedSample {
  const arrival = { system: future.system, row, parents: sample.members, chainOf: (x: Value) => future.step(x, row) };
  const { members, shares } = arrive(arrival, sample.shares, key);
  return new WeightedSample(members, shares);
}

/** A conditioned path is picked from a sample, which is kept for every row and so shrinks as they grow many. */
const CANDIDATES = { most: 1024, fewest: 32, numbers: 2 ** 23 };

export function candidateCount({ structure }: Model, numbersInPath: number): number {
  if (!structure.bounds?.conditioned) return 1;
  const affordable = 2 ** Math.floor(Math.log2(CANDIDATES.numbers / numbersInPath));
  return Math.min(CANDIDATES.most, Math.max(CANDIDATES.fewest, affordable));
}

/** The series of the states of `future` along one path. A conditioned one is given that every row's constraints hold. */
export function pathWithin(
  future: Future,
  { format, first, packed }: { format: RowFormat; first: Row; packed: Value },
  { count, key }: { count: number; key: Value },
): Value {
  const { past, system } = future;
  const { anchor } = system.model.start;
  const noParents = ad.zeros([1, count]);
  const chainOf = () => startChain(past, first);
  const { shares: even } = equalWeights(count);
  const start =
    anchor === 1
      ? arrive({ system: past, row: first, parents: noParents, chainOf }, even, ad.foldKey(key, 0))
      : { members: drawEach(noParents, chainOf, ad.foldKey(key, 0)), shares: even };

  const step = ({ members, shares }: { members: Value; shares: Value }, packedRow: Value) => {
    const row = format.unpack(packedRow);
    const rowKey = ad.foldKey(key, row.t);
    const move = () =>
      throughSteps(row, { members, shares, ancestors: ownIndices(count) }, (before, at) => {
        const arrival = { system, row: at, parents: before.members, chainOf: (x: Value) => future.step(x, at) };
        const next = arrive(arrival, before.shares, ad.foldKey(key, at.t));
        return { members: next.members, shares: next.shares, ancestors: ad.take(before.ancestors, next.ancestors) };
      });
    // Under the anchor 1 the start is the state at the first row, so only its observations are left to draw.
    const observe = () => ({
      members: drawEach(members, (x) => future.step(x, row, system.model.observations), rowKey),
      shares,
      ancestors: ownIndices(count),
    });
    const next = ad.cond(anchor === 1 ? ad.equal(row.t, first.t) : 0, observe, move);
    return { carry: { members: next.members, shares: next.shares }, output: [next.members, next.ancestors] };
  };
  const lifted = { members: ad.mapLast((x) => future.lift(x, first), start.members), shares: start.shares };
  const { carry: last, outputs } = ad.scan(step, lifted, packed);

  const traceBack = (index: Value, [members, ancestors]: Value[]) => ({
    carry: ad.take(ancestors, index),
    output: ad.flatten(ad.take(members, index, 1)),
  });
  return ad.scan(traceBack, pickByShare(last.shares, ad.foldKey(key, -1)), outputs, { reverse: true }).outputs;
}
