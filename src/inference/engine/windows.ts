// Filtering a few rows at a time. Each window takes the belief that the one before it ended on as a constant, so that
// the parameters may change in between and no derivative reaches further back.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { InputError } from "../../diagnostics/index.js";
import type { Row } from "../../model/index.js";
import { stepsAtRows } from "../panel/substeps.js";
import { type Filter } from "./contract.js";
import { forwardPass } from "./passes.js";
import { SeriesProblem, type TraceContext } from "./series-problem.js";

/** The same problem on each `size` rows in turn. They share their compiled programs. */
export function windowsOf({ data, choice, seed }: SeriesProblem, size: number): SeriesProblem[] {
  const { width } = data.format;
  const ends = stepsAtRows(data.packed, width);
  return ad.range(Math.ceil(data.kept / size)).map((i) => {
    const from = i * size;
    const kept = Math.min(size, data.kept - from);
    const first = (ends[from - 1] ?? -1) + 1;
    const steps = ends[from + kept - 1] + 1 - first;
    const packed = data.packed.subarray(first * width, (first + steps + 1) * width);
    return new SeriesProblem({ ...data, skipped: data.skipped + from, kept, steps, packed }, choice, seed);
  });
}

/** A tree laid out like the filter's belief. It is traced for its shapes, and never run. */
export function beliefTemplate(problem: SeriesProblem): unknown {
  return problem.compile("belief", [], (stage) => stage.operation("filter")(stage.setup()).start(stage.rows.first))
    .result;
}

/** Goes on from `belief`, which is about the row before, if `resumes` is 1. Otherwise it starts as usual. */
export function filterWindow(
  stage: TraceContext,
  parameters: readonly Value[],
  { resumes, belief }: { readonly resumes: Value; readonly belief: unknown },
): { logLikelihood: Value; last: unknown } {
  const setup = stage.setup(parameters);
  const { system } = setup;
  const filter = stage.operation("filter")(setup);
  const finish: Filter["finish"] = (final, deferred) => {
    const finished = filter.finish?.(final, deferred) ?? { logLikelihood: ad.lift(0) };
    if (finished.logLikelihood.fill === 0) return finished;
    throw new InputError({
      code: "optimizer-refused",
      message: "'window' needs a likelihood that is a sum over rows, which a diffuse or very wide start does not give",
      span: system.model.structure.diffuse?.span,
      hint: "give a start that covers the plausible values, or leave out 'window'",
    });
  };
  const start = (row: Row) =>
    ad.cond(
      resumes,
      () => (system.model.start.anchor === 1 ? filter.predict(belief, row) : belief),
      () => filter.start(row),
    );
  const { trace, last } = forwardPass(setup, { ...filter, start, finish });
  return { logLikelihood: ad.select(trace.stable, trace.total, -Infinity), last };
}
