// The most probable sequence of the finite states, by Viterbi's algorithm.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { finiteValues } from "../../model/index.js";
import type { Pass, Setup, Smoothing } from "../engine/contract.js";
import { bothPasses } from "../engine/passes.js";
import { Regimes, withinColumns } from "./regimes.js";

/**
 * A series: the number of each row's regime. `origins` is a series of the probabilities of the regimes `before`, given
 * the one of their column, and `last` holds the regimes' at the last row.
 */
function viterbi(origins: Value, before: Value, last: Value): Value {
  const shape = origins.shape.slice(1);
  /** Of the columns of `scores`, the one of `labels` beside the highest. */
  const best = (scores: Value, labels: Value) =>
    ad.neg(ad.largest(ad.select(ad.equal(scores, ad.largest(scores, 0)), ad.neg(labels), -Infinity), 0));
  const step = ({ scores, moves }: Record<"scores" | "moves", Value>, shares: Value) => {
    const joint = ad.select(moves, ad.add(ad.reshape(ad.take(scores, before), shape), ad.log(shares)), 0);
    return {
      carry: { scores: ad.largest(joint, 0), moves: ad.lift(1) },
      output: best(joint, ad.reshape(before, shape)),
    };
  };
  const { carry, outputs } = ad.scan(step, { scores: ad.zeros(last.shape), moves: ad.lift(0) }, origins);
  const final = ad.flatten(best(ad.add(carry.scores, ad.log(last)), ad.constant(ad.range(last.shape[0]))));
  const back = (regime: Value, sources: Value) => ({ carry: ad.take(sources, regime), output: regime });
  return ad.scan(back, final, outputs, { reverse: true }).outputs;
}

/** A series of state vectors, from the origins of every row's regimes, and their probabilities at the last. */
export function likeliestPath({ system }: Setup, origins: Value, last: Value, depth = 1): Value {
  const { before, vectors } = new Regimes(system, depth);
  return ad.mapFirst((regime: Value) => ad.flatten(ad.take(vectors, regime, 1)), viterbi(origins, before, last));
}

/** The same from a smoother that gives the origins of the row after, as `joins`. */
export function likeliestSmoothed<Belief, Memory, Later extends Record<"joins" | "shares", Value>>(
  setup: Setup,
  filter: Pass<Belief, unknown, Memory> & Smoothing<Belief, Memory, Later>,
  depth: number,
): Value {
  const { picked } = bothPasses(setup, filter, ({ later: { joins, shares } }) => ({ joins, shares }));
  const first = ad.mapTree(picked, ({ shape }) => ad.ones(shape.slice(1)));
  const { carry, outputs } = ad.scan(
    (earlier, row: typeof picked) => ({ carry: row, output: earlier.joins }),
    first,
    picked,
  );
  return likeliestPath(setup, outputs, carry.shares, depth);
}

/** The same from a smoother's paths, for each finite state by itself: that of the chain which makes their moves as often. */
export function likeliestAmong<Belief, Memory, Later>(
  setup: Setup,
  filter: Pass<Belief, unknown, Memory> & Smoothing<Belief, Memory, Later>,
  statesOf: (later: Later) => Value,
): Value {
  const { layout, model } = setup.system;
  const finite = layout.slots.flatMap(({ series }) => (finiteValues(model, series) ? series : []));
  const { picked } = bothPasses(setup, filter, ({ later }) =>
    finite.map((series) => ad.at(statesOf(later), layout.positions(series)[0])),
  );
  const paths = finite.map((series, i) => {
    const values = finiteValues(model, series) as number[];
    const step = (earlier: Value, drawn: Value) => {
      const flags = ad.equal(ad.asColumn(ad.constant(values)), drawn);
      return { carry: flags, output: withinColumns(ad.matmul(earlier, ad.transpose(flags))) };
    };
    const { carry, outputs } = ad.scan(step, ad.ones([values.length, picked[i].shape[1]]), picked[i]);
    const before = ad.constant(values.flatMap((_, k) => values.map(() => k)));
    return ad.mapFirst((k: Value) => ad.add(k, values[0]), viterbi(outputs, before, ad.sum(carry, 1)));
  });
  const vectorOf = (row: Value[]) =>
    layout.join(({ series, depth }) => [
      ad.broadcast(row[finite.indexOf(series)] ?? 0, [depth * ad.sizeOf(series.shape)]),
    ]);
  return ad.mapFirst(vectorOf, paths);
}
