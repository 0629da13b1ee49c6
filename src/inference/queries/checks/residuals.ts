// One-step predictions of the observed series, and their standardised errors.
import * as ad from "../../../autodiff/index.js";
import { gaussianObservation, hasRegimes, observedSeries, type Row, type System } from "../../../model/index.js";
import { forwardPass } from "../../engine/passes.js";
import { type ParameterValues, SeriesProblem } from "../../engine/series-problem.js";
import { type GaussianMarginal, MixedPrediction } from "../../marginals/index.js";
import { blankUndefined, intervalArgument, intervalOf, toSeriesEstimate, type SeriesEstimate } from "../states.js";
import { summariseSeries } from "../summary.js";
import { drawnPredictions } from "./pit.js";
import { hostNormalCdf } from "../../../distributions/index.js";
import { lawAsDerived, observedLayout, type Trace } from "./observed.js";

/** Each element's error over its own deviation. There is none at a gap, or while its prediction is still diffuse. */
export function standardised(predicted: GaussianMarginal, row: Row, system: System): ad.Value[] {
  const { mean, variance, flat } = predicted;
  const observation = gaussianObservation(system, row);
  const isDefined = flat ? ad.and(observation.seen, ad.not(ad.sum(ad.abs(flat), 1))) : observation.seen;
  const errors =
    predicted instanceof MixedPrediction
      ? predicted.standardise((centre) => observation.residual(centre))
      : ad.div(observation.residual(mean), ad.sqrt(variance));
  const residuals = ad.select(isDefined, errors, Number.NaN);
  const layout = observedLayout(system.model);
  return layout.slots.map(({ series }) => layout.part(residuals, series));
}

export function toTraces({ model }: SeriesProblem, residuals: readonly Float64Array[]): Trace[] {
  return observedSeries(model).map(({ name, shape }, i) => ({ name, shape, values: residuals[i] }));
}

/** Whether the predictions come from draws, for want of a Gaussian that stands for them. */
export function drawsPredictions({ model, choice }: SeriesProblem): boolean {
  // A method for regimes predicts with a Gaussian in each.
  const { nonGaussian } = hasRegimes(model) ? model.structure.observation : model.structure.whole;
  return !choice.plan.operations.predictive || nonGaussian !== undefined;
}

function gaussianPredictions(problem: SeriesProblem, values: ParameterValues, level: number) {
  const { model } = problem;
  const layout = observedLayout(model);
  const compiled = problem.compile("predictions", [[2]], (stage, argument) => {
    const setup = stage.setup();
    const filter = stage.operation("predictive")(setup);
    return forwardPass(setup, filter, (_, row, prior) => {
      const predicted = filter.predictObserved(prior, row);
      const law = predicted instanceof MixedPrediction ? predicted.mixture : predicted;
      return {
        residuals: standardised(predicted, row, setup.system),
        summaries: layout.slots.map(({ series }) =>
          summariseSeries({ model, layout }, series, law, intervalOf(argument)),
        ),
      };
    }).watched;
  });
  return compiled.run(values, [intervalArgument(level)]);
}

/** A residual is the normal quantile of its `pit`, the predictive distribution's value at the observation. */
export function predictionsOf(
  problem: SeriesProblem,
  values: ParameterValues,
  level: number,
): { predicted: SeriesEstimate[]; residuals: Trace[]; pit: Trace[] } {
  const { model, data } = problem;
  const layout = observedLayout(model);
  const { residuals, summaries } = (drawsPredictions(problem) ? drawnPredictions : gaussianPredictions)(
    problem,
    values,
    level,
  );
  const pit = residuals.map((own) => own.map((residual) => hostNormalCdf(residual)));
  const rows = { first: data.skipped, from: data.skipped, unknownFrom: data.rows };
  const predicted = layout.slots.map(({ series }, i) => {
    const estimated = toSeriesEstimate(series, summaries[i]);
    blankUndefined(estimated, lawAsDerived(model, series), data, rows);
    return estimated;
  });
  return { predicted, residuals: toTraces(problem, residuals), pit: toTraces(problem, pit) };
}
