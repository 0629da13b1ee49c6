// One-step predictions of the observed series, and their standardised errors.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import type { CompileOptions } from "../../../backend/index.js";
import { InputError, quoted } from "../../../diagnostics/index.js";
import { gaussianObservation, observedSeries, type Row, type System } from "../../../model/index.js";
import type { Marginals } from "../../marginals/marginal.js";
import { METHODS } from "../../methods/index.js";
import type { ParameterValues, Problem, TraceContext } from "../../engine/problem.js";
import { blankUndefined, intervalArgument, intervalOf, toSeriesEstimate, type SeriesEstimate } from "../states.js";
import { summariseMarginals } from "../summary.js";
import { lawAsDerived, observedLayout, type Trace } from "./observed.js";

/** A fit runs the program once, so compiling it is most of its cost. */
const RUN_ONCE: CompileOptions = { unrollBudget: 300, compact: true };

export function refuseNoResiduals({ method }: Problem): void {
  if (method.predictsGaussian) return;
  const names = METHODS.filter((one) => one.predictsGaussian).map(({ name }) => name);
  throw new InputError({
    code: "no-residuals",
    message: `'${method.name}' gives no residuals, as its predictions are not Gaussian`,
    hint: `check the forecasts with 'backtest', or use ${quoted(names, "or")} if the model allows`,
  });
}

/** Filters, and gives what `watch` makes of each row's prediction. */
function watchPredictions<Output>(
  stage: TraceContext,
  watch: (predicted: Marginals, row: Row, system: System) => Output,
): Output {
  const { filter, system } = stage.filter(stage.parameters);
  return stage.rows.sweep({
    start: (row) => filter.start(row),
    predict: (belief, row) => filter.predict(belief, row),
    update(prior, row) {
      const predicted = filter.predictObserved?.(prior, row);
      if (!predicted) throw new Error("a method that declares 'predictsGaussian' has no 'predictObserved'");
      return { belief: filter.update(prior, row).belief, output: watch(predicted, row, system) };
    },
  }).outputs;
}

/** Each element's error over its own deviation. There is none at a gap, or while its prediction is still diffuse. */
function standardised({ mean, variance, flat }: Marginals, row: Row, system: System): Value[] {
  const observation = gaussianObservation(system, row);
  const isDefined = flat ? ad.and(observation.seen, ad.not(ad.sum(ad.abs(flat), 1))) : observation.seen;
  const residuals = ad.select(isDefined, ad.div(observation.residual(mean), ad.sqrt(variance)), Number.NaN);
  const layout = observedLayout(system.model);
  return layout.slots.map(({ series }) => layout.part(residuals, series));
}

function toTraces({ model }: Problem, residuals: readonly Float64Array[]): Trace[] {
  return observedSeries(model).map(({ name, shape }, i) => ({ name, shape, values: residuals[i] }));
}

export function residualsOf(problem: Problem, values: ParameterValues): Trace[] {
  const compiled = problem.compile("residuals", [], (stage) => watchPredictions(stage, standardised), RUN_ONCE);
  return toTraces(problem, compiled.run(values));
}

export function predictionsOf(
  problem: Problem,
  values: ParameterValues,
  level: number,
): { predicted: SeriesEstimate[]; residuals: Trace[] } {
  const { model, data } = problem;
  const layout = observedLayout(model);
  const compiled = problem.compile("predictions", [[2]], (stage, argument) =>
    watchPredictions(stage, (predicted, row, system) => ({
      residuals: standardised(predicted, row, system),
      summaries: layout.slots.map(({ series }) => {
        const own = ad.mapTree(predicted, (part) => layout.part(part, series));
        return summariseMarginals(model, series, own, intervalOf(argument));
      }),
    })),
  );
  const { residuals, summaries } = compiled.run(values, [intervalArgument(level)]);
  const rows = { first: data.skipped, from: data.skipped, unknownFrom: data.rows };
  const predicted = layout.slots.map(({ series }, i) => {
    const estimated = toSeriesEstimate(series, summaries[i]);
    blankUndefined(estimated, lawAsDerived(model, series), data, rows);
    return estimated;
  });
  return { predicted, residuals: toTraces(problem, residuals) };
}
