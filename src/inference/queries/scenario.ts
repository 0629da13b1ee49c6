// A forecast that is given some of the future's observations. It is the smoother's estimate over the rows ahead.
import { sizeOf } from "../../autodiff/index.js";
import { counted, quoted } from "../../diagnostics/index.js";
import { observedSeries } from "../../model/index.js";
import type { Needs } from "../engine/needs.js";
import { type ParameterValues, SeriesProblem } from "../engine/series-problem.js";
import { type Dataset, toDataset } from "../panel/dataset.js";
import type { Column, Records } from "../panel/records.js";
import { atSteps, type Forecast } from "./forecast.js";
import { estimateStates, type SeriesEstimate, withRecorded } from "./states.js";

export const TO_CONDITION: Needs = {
  operations: { smoother: "condition a forecast on future observations" },
  otherwise: "take the observed columns out of the future rows",
};

/** The observed series that have a value from the row `from` on. */
export function observedAhead({ model, series }: Records, from: number): string[] {
  const hasValue = ({ values, columns }: Column) =>
    values.subarray(from * columns.length).some((x) => !Number.isNaN(x));
  return observedSeries(model).flatMap((one) => (hasValue(series.get(one) as Column) ? [one.name] : []));
}

export class Scenario {
  private constructor(
    private readonly past: Dataset,
    private readonly whole: Dataset,
  ) {}

  /** `records` are the data and then the future rows. Absent if those observe nothing. */
  static of(past: Dataset, records: Records): Scenario | undefined {
    return observedAhead(records, past.rows).length > 0 ? new Scenario(past, toDataset(records)) : undefined;
  }

  forecast({ choice, seed }: SeriesProblem, values: ParameterValues, level: number): Forecast {
    const { past, whole } = this;
    const found = estimateStates(new SeriesProblem(whole, choice, seed), values, true, level);
    const isAsked = (row: number) => row >= past.rows && !whole.time.isInserted?.(row);
    const ahead = (estimated: SeriesEstimate) =>
      atSteps(estimated, (step) => isAsked(whole.rows - estimated.mean.length / sizeOf(estimated.shape) + step));
    const given = `${counted(whole.observations - past.observations, "future value")} of ${quoted(observedAhead(whole, past.rows), "and")}`;
    return {
      ...found,
      observed: withRecorded(whole, found.observed).map(ahead),
      estimates: found.estimates.map(ahead),
      time: whole.time.labels.slice().filter((_, row) => isAsked(row)),
      warnings: [`the forecast takes ${given} as given, and 'loglik' includes them`, ...found.warnings],
    };
  }
}
