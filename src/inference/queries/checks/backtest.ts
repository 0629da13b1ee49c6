// Forecasting from each row in turn, as one stream, and scoring the forecasts against the rows that followed.
import { type Label, sequence } from "../../../data/index.js";
import { withRole } from "../../../model/index.js";
import { SeriesProblem } from "../../engine/series-problem.js";
import type { Column, Records } from "../../panel/records.js";
import { RowFilter, type StreamSetup } from "../stream/index.js";
import { Scorer, type Scoring } from "./scores.js";

export interface Schedule {
  /** How many rows come before the first origin. */
  readonly initial: number;
  readonly steps: number;
  /** The rows between origins, and at least between fits. */
  readonly stride: number;
  readonly refit?: number;
}

/** Whether parameters that were fitted to so many rows are to be fitted again, now that there are `rows`. */
export const isDue = ({ refit = Infinity }: Schedule, fitted: number, rows: number) => rows - fitted >= refit;

export interface BacktestPlan extends Schedule, Omit<Scoring, "logged"> {
  /** New parameters to use once so many rows are known, if they change there. The first origin must have some. */
  parametersAt(rows: number): Pick<StreamSetup, "values" | "error"> | undefined;
}

export interface Backtest {
  /** One for each observed series. */
  readonly scorers: readonly Scorer[];
  readonly warnings: readonly string[];
  readonly random: boolean;
}

export function runBacktest(problem: SeriesProblem, plan: BacktestPlan): Backtest {
  const { model, data, choice, seed } = problem;
  const { initial, stride, steps, level } = plan;
  const scorers = withRole(model, "observed").map((series) => {
    const { values } = data.series.get(series) as Column;
    return new Scorer(series, values, { ...plan, logged: model.logged.has(series) });
  });
  const deepest = Math.max(...data.format.values.slots.map(({ depth }) => depth));
  const warnings = new Set<string>();
  let random = choice.plan.random ?? false;
  let running: RowFilter | undefined;

  for (let origin = initial; origin < data.rows; origin += stride) {
    const parameters = plan.parametersAt(origin);
    if (parameters) running = new RowFilter({ model, choice, seed, ...parameters });
    const filter = running as RowFilter;
    while (filter.history.rows < origin) filter.takeNext(data);

    const before = Math.max(0, origin - deepest);
    const window = rowsBetween(data, before, Math.min(data.rows, origin + steps));
    const rows = { first: data.skipped - before, from: origin - before };
    const found = filter.forecastOver(window, rows, { level, scored: true });
    scorers.forEach((scorer, i) => scorer.score(origin, found.observed[i], found.crps?.[i]));
    for (const warning of found.warnings) warnings.add(warning);
    random ||= found.random;
  }
  return { scorers, warnings: [...warnings, ...(running?.reviewed() ?? [])], random };
}

function rowsBetween(records: Records, from: number, to: number): Records {
  const cut = ({ values, columns }: Column) => ({
    values: values.subarray(from * columns.length, to * columns.length),
    columns,
  });
  const labels = sequence(to - from, (row) => records.time.labels.at(from + row) as Label);
  return {
    model: records.model,
    rows: to - from,
    before: from,
    series: new Map([...records.series].map(([one, column]) => [one, cut(column)])),
    time: { ...records.time, labels },
    place: (row, column) => records.place(from + row, column),
  };
}
