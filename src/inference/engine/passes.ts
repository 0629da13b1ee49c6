// The forward and the backward pass over a series' rows, inside a graph.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import { isStable, type Row } from "../../model/index.js";
import type { Monitors, Pass, Setup, Smoother, Smoothing, Update } from "./contract.js";
import type { TraceContext } from "./series-problem.js";

/** What a forward pass gives, whatever else its caller asked for. */
export interface FilterTrace {
  readonly total: Value;
  /** 0 where the states that start as stationary are not stable. */
  readonly stable: Value;
  readonly terms: Value;
  readonly monitors: Monitors;
}

/** `watch` gives what is wanted from each row. */
export function forwardPass<Belief, Memory, Watched = undefined>(
  { system, rows }: Setup,
  pass: Pass<Belief, unknown, Memory>,
  watch?: (update: Update<Belief, unknown, Memory>, row: Row, prior: Belief) => Watched,
) {
  const update = (prior: Belief, row: Row, beside: unknown) => {
    const updated = pass.update(prior, row, beside);
    const { belief, logLikelihood, deferred, monitors = {} } = updated;
    return { belief, output: { logLikelihood, deferred, monitors, watched: watch?.(updated, row, prior) as Watched } };
  };
  const { final, last, outputs } = rows.sweep({ ...pass, update }, true);
  const { logLikelihood: terms, deferred, monitors, watched } = outputs;
  const finished = pass.finish?.(final, deferred);
  const sum = ad.scan((total, term: Value) => ({ carry: ad.add(total, term) }), 0, terms).carry;
  const trace: FilterTrace = {
    total: ad.add(sum, finished?.logLikelihood ?? 0),
    stable: pass.isStable ?? isStable(system, rows.first),
    terms,
    monitors: { ...monitors, ...finished?.monitors },
  };
  return { trace, watched, last: last as Belief };
}

type Stepped<Later> = ReturnType<Smoother<unknown, unknown, Later>["step"]>;

/** Filters, and then smooths from the last row to the first. `pick` gives what is kept of each row. */
export function bothPasses<Belief, Memory, Later, Picked>(
  setup: Setup,
  filter: Pass<Belief, unknown, Memory> & Smoothing<Belief, Memory, Later>,
  pick: (stepped: Stepped<Later>, row: Row) => Picked,
) {
  const { trace, watched: memories, last } = forwardPass(setup, filter, ({ memory }) => memory as Memory);
  const { carry, outputs } = setup.rows.sweepBack(
    filter.smoother.start(last, memories),
    memories,
    (later, memory, at) => {
      const stepped = filter.smoother.step(later, memory, at);
      return { carry: stepped.later, output: { picked: pick(stepped, at.row), monitors: stepped.monitors } };
    },
  );
  const monitors = { ...trace.monitors, ...outputs.monitors };
  return { trace: { ...trace, monitors }, memories, later: carry, picked: outputs.picked };
}

export interface LogLikelihood {
  readonly value: Value;
  /** What fitting and sampling add to it, where the start calls for that. */
  readonly marginalTerm?: Value;
  /** 1 if every monitor is 0 throughout, which leaves a review nothing to report. */
  readonly quiet: Value;
}

/** It keeps nothing of each row, so it is the pass to repeat and to differentiate. */
export function logLikelihoodOf(
  stage: TraceContext,
  parameters: readonly Value[],
  build = stage.operation("likelihood"),
): LogLikelihood {
  const setup = stage.setup(parameters);
  const filter = build(setup);
  const { final, outputs } = stage.rows.sweep({
    start: (row) => ({ belief: filter.start(row), total: ad.lift(0), noise: ad.lift(0) }),
    predict: (running, row) => ({ ...running, belief: filter.predict(running.belief, row) }),
    alongside: filter.alongside,
    update({ belief, total, noise }, row, beside) {
      const updated = filter.update(belief, row, beside);
      return {
        belief: {
          belief: updated.belief,
          total: ad.add(total, updated.logLikelihood),
          noise: withSizes(noise, updated.monitors),
        },
        output: updated.deferred,
      };
    },
  });
  const finished = filter.finish?.(final.belief, outputs);
  const total = ad.add(final.total, finished?.logLikelihood ?? 0);
  return {
    value: ad.select(filter.isStable ?? isStable(setup.system, stage.rows.first), total, -Infinity),
    marginalTerm: finished?.marginalTerm,
    // Whole series of monitors come from a check, which would cost as much again.
    quiet: Object.values(finished?.monitors ?? {}).some(({ shape }) => ad.isSeries(shape))
      ? ad.lift(0)
      : ad.not(withSizes(final.noise, finished?.monitors)),
  };
}

function withSizes(total: Value, monitors: Monitors = {}): Value {
  return Object.values(monitors).reduce((sum, monitor) => ad.add(sum, ad.sum(ad.abs(ad.stopGradient(monitor)))), total);
}
