// Several copies of a predictor as one, weighted by their past squared errors: Algorithm 2 of Vural, Ergüt and Kozat.
import { brief, InputError } from "../../diagnostics/index.js";
import type { RowFilter } from "../../inference/index.js";
import { elementName, observedSeries } from "../../model/index.js";
import type { Prediction } from "./replay.js";

/** The logarithms of the weights, which sum to 1, after a row of `outputs` values with these squared errors. */
export function reweighted(logWeights: readonly number[], squaredErrors: readonly number[], outputs: number): number[] {
  // At this rate the mixture's total squared error is within 8 · outputs · log(copies) of its best copy's.
  const lowered = logWeights.map((logWeight, j) => logWeight - squaredErrors[j] / (8 * outputs));
  const total = logSumExp(lowered);
  return lowered.map((logWeight) => logWeight - total);
}

function logSumExp(logs: readonly number[]): number {
  const top = Math.max(...logs);
  return top + Math.log(logs.reduce((sum, log) => sum + Math.exp(log - top), 0));
}

export interface Mixed extends Pick<Prediction, "mean" | "variance"> {
  readonly logLikelihood: number;
}

export function mixed(predictions: readonly Prediction[], logWeights: readonly number[]): Mixed {
  const logLikelihood = logSumExp(predictions.map(({ outputs }, j) => logWeights[j] + outputs[0][0]));
  const [first] = predictions;
  if (predictions.length === 1) return { mean: first.mean, variance: first.variance, logLikelihood };
  const average = (of: (one: Prediction) => number) =>
    predictions.reduce((sum, one, j) => sum + Math.exp(logWeights[j]) * of(one), 0);
  const mean = first.mean.map((_, i) => average((one) => one.mean[i]));
  const variance = mean.map((centre, i) => average((one) => one.variance[i] + (one.mean[i] - centre) ** 2));
  return { mean, variance, logLikelihood };
}

/** The thresholds and the rate of a mixture are made for values from −1 to 1. Checks the row that is staged. */
export function refuseOutOfRange({ setup: { model }, history }: RowFilter): void {
  for (const series of observedSeries(model)) {
    const recorded = history.next.recorded.subarray(...history.format.values.positions(series));
    const isLogged = model.logged.has(series);
    const held = isLogged ? recorded.map(Math.log) : recorded;
    const element = held.findIndex((value) => Math.abs(value) > 1);
    if (element < 0) continue;
    const what = `${isLogged ? "the logarithm of " : ""}'${elementName(series, element)}'`;
    throw new InputError({
      code: "value-range",
      message: `at row ${history.rows + 1}, ${what} is ${brief(held[element])}, but 'mixture_ekf' takes values from −1 to 1`,
      hint: "scale the data by a range that is known in advance, or use another updater",
    });
  }
}
