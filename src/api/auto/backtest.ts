// Judging `auto` by forecasts of rows that it has not seen.
import { range } from "../../autodiff/index.js";
import { DATA_OPTIONS, type DataInput } from "../../data/index.js";
import { InputError, quoted } from "../../diagnostics/index.js";
import type { Column, Records } from "../../inference/index.js";
import { isDue, Scorer } from "../../inference/queries/checks/index.js";
import { checkOptions, option } from "../../schema/index.js";
import { backtest as ofModel, BACKTEST, type BacktestResult, caveats, forecastsSize } from "../calls/backtest.js";
import { SCHEDULE_OPTIONS, scheduleWithin, SCORING_OPTIONS, scoredBy } from "../calls/backtest.js";
import { command, type Settled } from "../command.js";
import type { Model } from "../model.js";
import { LEVEL_OPTIONS, type OptionsOf } from "../options.js";
import { readerFor } from "./columns.js";
import type { Combination } from "./combine.js";
import { CHOOSING_OPTIONS, pastOf } from "./index.js";
import { naivePeriod, periodsIn } from "../periods.js";
import { columnsWith, forecastColumn, type Forecasted, holidaysOf } from "./series.js";

/** Each costs about as much as a forecast does. */
const USUAL_ORIGINS = 30;

const OPTIONS = {
  ...SCHEDULE_OPTIONS,
  /** The rows between origins. By default, enough for about 30 origins. */
  stride: option(SCHEDULE_OPTIONS.stride, `the rows between origins (default: for about ${USUAL_ORIGINS} origins)`),
  ...SCORING_OPTIONS,
  ...CHOOSING_OPTIONS,
  ...LEVEL_OPTIONS,
  ...DATA_OPTIONS,
};
/** The options of `backtest` with `"auto"` in place of a model. */
export type AutoBacktestOptions = OptionsOf<typeof OPTIONS>;

export const AUTO_BACKTEST = command({
  name: "backtest auto",
  summary: "score the forecasts of 'auto' in place of a model's",
  examples: ["ssm backtest auto sales.csv --steps 12", "ssm backtest auto shops.csv --by shop --steps 7 --refit 28"],
  options: OPTIONS,
  modelFor: readerFor,
  size: (model, { data }, options) =>
    forecastsSize(model, data, { stride: Math.ceil(data / 2 / USUAL_ORIGINS), ...options }),
  overall: BACKTEST.overall,
  run: score,
});

function ofAuto(_: "auto", data: DataInput, options: AutoBacktestOptions = {}): BacktestResult {
  const checked = checkOptions(AUTO_BACKTEST.name, OPTIONS, options);
  return score(readerFor(data, checked), data, checked);
}

/** Forecasts from each row after the first few, given only the rows before it, and scores the forecasts. */
export const backtest = ((model: Model | "auto", data: DataInput, options?: never) =>
  model === "auto" ? ofAuto(model, data, options) : ofModel(model, data, options)) as typeof ofAuto & typeof ofModel;

function score(reader: Model, data: DataInput, options: Settled<typeof OPTIONS>): BacktestResult {
  const records = pastOf(reader, data, options);
  const given = scheduleWithin(records.rows, 2, options);
  const schedule = { ...given, stride: options.stride ?? usualStride(records.rows - given.initial) };
  const found = columnsWith(records, "observed").map((column) => scoreColumn(records, column, schedule, options));
  const scorers = found.flatMap(({ scorer }) => scorer ?? []);
  const warnings = found.flatMap((one) => one.warnings);
  if (scorers.length === 0) throw new InputError({ code: "no-values", message: warnings[0] });
  const inputs = columnsWith(records, "input").flatMap(({ columns }) => columns);
  return {
    method: "auto",
    warnings: [...records.warnings, ...warnings, ...caveats(inputs, scorers)],
    ...schedule,
    level: options.level,
    params: {},
    fitted: [],
    ...scoredBy(scorers, records.time),
  };
}

/** It shares no factor with the common seasons, so that the origins fall in all their phases. */
function usualStride(rows: number): number {
  let stride = Math.ceil(rows / USUAL_ORIGINS);
  while ([2, 3, 5, 7].some((factor) => stride % factor === 0)) stride++;
  return stride;
}

function scoreColumn(
  records: Records,
  column: Column,
  schedule: ReturnType<typeof scheduleWithin>,
  options: Settled<typeof OPTIONS>,
) {
  const { initial, stride, steps } = schedule;
  const { level, forecasts: keeps } = options;
  const [name] = column.columns;
  const holidays = holidaysOf(records, options);
  let scorer: Scorer | undefined;
  let fit: { rows: number; found: Forecasted } | undefined;
  for (let rows = initial; rows < records.rows; rows += stride) {
    // One that had too few values for the models has nothing worth keeping.
    const isKept = fit && fit.found.members.length > 1 && !isDue(schedule, fit.rows, rows);
    const task = { records, rows, steps: Math.min(steps, records.rows - rows), period: periodsIn(options), holidays };
    const found = forecastColumn(column, { ...task, earlier: isKept ? fit?.found : undefined });
    if (!found) continue;
    if (!isKept) fit = { rows, found };
    const period = naivePeriod(task.period ?? found.periods, initial);
    scorer ??= new Scorer({ name, shape: [], kind: "real" }, column.values, { steps, level, period, keeps });
    const [lower, upper] = [(1 - level) / 2, (1 + level) / 2].map((share) => found.quantile(share));
    scorer.score(rows, { mean: found.mean, sd: found.sd, lower, upper }, crpsOf(found, column.values.subarray(rows)));
  }
  const blank = `${quoted([name])} has no values before the last origin, so it cannot be forecast`;
  return { scorer, warnings: fit ? fit.found.warnings.map((one) => `in the first ${fit.rows} rows, ${one}`) : [blank] };
}

const QUANTILES = 50;

/** Twice the mean of the quantiles' pinball losses. */
function crpsOf(forecast: Combination, values: Float64Array): Float64Array {
  const crps = new Float64Array(forecast.mean.length);
  for (const share of range(QUANTILES).map((i) => (i + 0.5) / QUANTILES)) {
    forecast.quantile(share).forEach((end, step) => {
      crps[step] += (2 * (end - values[step]) * (Number(values[step] < end) - share)) / QUANTILES;
    });
  }
  return crps;
}
