// Forecasting with no model from the user: several are fitted to each series, and their forecasts are combined.
import { DATA_OPTIONS, type DataInput, type DataOptions, type TimeAxis, toTable } from "../../data/index.js";
import { InputError, noRows } from "../../diagnostics/index.js";
import { futureRecords, futureSteps, readRecords, toDataset } from "../../inference/index.js";
import { badOption, checkOptions, COLUMNS, option, unchecked, whole } from "../../schema/index.js";
import { command, type Settled } from "../command.js";
import { checkedOf, type Model } from "../model.js";
import { LEVEL_OPTIONS, type OptionsOf, stepsOf } from "../options.js";
import { QUANTILE_OPTIONS, refuseQuantiles } from "../results/quantiles.js";
import { PERIODS, periodsIn } from "../periods.js";
import type { Result } from "../problem.js";
import { type Series, type SeriesSummary, toSeries } from "../results/series.js";
import { readerFor } from "./columns.js";
import { rowFormula } from "./row-count.js";
import { columnsWith, forecastColumn, type Forecasted, holidaysOf } from "./series.js";
import { nameOf, sourceOf, summaryOf } from "./source.js";

const MOST_STEPS = 100_000;

/** Which series to forecast, and with what. */
export const CHOOSING_OPTIONS = {
  /** The columns to forecast. By default, all that hold numbers, but for the time and the inputs. */
  columns: option(COLUMNS, "the columns to forecast (default: all that hold numbers); repeatable"),
  /** The rows in a season, or in each of several; 1 for none. By default they are found from the times, or else the values. */
  period: option(PERIODS, "the rows in each season, as in 24,168, or 1 for none (default: found)"),
  /** Columns that are known in advance, and move the others. */
  inputs: option(COLUMNS, "columns that are known in advance, and move the others; repeatable"),
};

const OPTIONS = {
  /** How many rows ahead. By default, as many as `future` has. */
  steps: option(whole(1, MOST_STEPS), "how many rows ahead; by default, as many as --future has"),
  ...CHOOSING_OPTIONS,
  /** The inputs of the future rows. */
  future: option(unchecked<DataInput>("table"), "the inputs of the future rows"),
  ...LEVEL_OPTIONS,
  ...QUANTILE_OPTIONS,
  ...DATA_OPTIONS,
};
/** The options of `auto`. */
export type AutoOptions = OptionsOf<typeof OPTIONS>;

/** One of the models that were fitted to a series. */
export interface AutoCandidate {
  readonly name: string;
  readonly summary: string;
  /** Its share of the forecast. */
  readonly weight: number;
  /** The deviation of its errors one step ahead, in the series' units. Null for a model of counts. */
  readonly error: number | null;
}

/** What was chosen for a series, and why. */
export interface AutoChoice {
  /** The text of the candidate that has the most weight, for `compile`. */
  readonly source: string;
  /** The same in a sentence. */
  readonly reason: string;
  /** The seasons that were allowed for, in rows. */
  readonly periods: number[];
  /** By falling weight. */
  readonly candidates: AutoCandidate[];
}

/** What `auto` gives. Each series goes by its column's name. */
export interface AutoResult extends Pick<Result, "seed" | "warnings"> {
  readonly method: "auto";
  readonly level: number;
  readonly time: (string | number)[];
  readonly timeColumn?: string;
  /** The combined forecasts. One that has no values to go by is all null. */
  readonly observed: Record<string, SeriesSummary & { readonly median: Series }>;
  readonly models: Record<string, AutoChoice>;
}

export const AUTO = command({
  name: "auto",
  summary: "forecast with no model file, by fitting several models and combining them",
  examples: ["ssm auto sales.csv --steps 12", "ssm auto shops.csv --by shop --steps 28 --out ahead.csv"],
  options: OPTIONS,
  modelFor: readerFor,
  size: ({ observed }, rows, { steps = rows.future ?? 0, quantiles = [] }) =>
    observed.length * steps * (5 + quantiles.length),
  run: predict,
});

/** Forecasts each column of numbers, by fitting several models and combining them. */
export function auto(data: DataInput, options: AutoOptions = {}): AutoResult {
  const checked = checkOptions("auto", OPTIONS, options);
  return predict(readerFor(data, checked), data, checked);
}

/** The reader has no inputs for the holidays, as only the times say which there are. */
export function pastOf(reader: Model, data: DataInput, options: DataOptions) {
  const past = toDataset(readRecords(checkedOf(reader), toTable(data), { ...options, holidays: undefined }));
  if (past.rows === 0) throw noRows();
  return past;
}

function predict(reader: Model, data: DataInput, options: Settled<typeof OPTIONS>): AutoResult {
  const { level, quantiles } = options;
  refuseQuantiles(quantiles);
  const past = pastOf(reader, data, options);
  const future = options.future && toTable(options.future);
  const asked = options.steps ?? (future && futureSteps(past, future));
  const steps = stepsOf(asked, "say how far to forecast with --steps (the option 'steps')");
  if (steps > MOST_STEPS) throw badOption("steps", steps, OPTIONS.steps.expected);
  const records = futureRecords({ data: past }, { steps, future, level });
  // The times between those that were asked for have to pass, but are not reported.
  const passed = records.rows - past.rows;
  const kept = [...Array(passed).keys()].filter((step) => !records.time.isInserted?.(past.rows + step));
  const task = {
    records,
    rows: past.rows,
    steps: passed,
    period: periodsIn(options),
    holidays: holidaysOf(records, options),
  };
  const found = columnsWith(records, "observed").map(
    (column) => [column.columns[0], forecastColumn(column, task)] as const,
  );
  const blank = found.flatMap(([name, one]) => (one ? [] : [`'${name}' has no values, so it cannot be forecast`]));
  if (blank.length === found.length) throw new InputError({ code: "no-values", message: blank[0] });

  const rowsOf = (values?: Float64Array) =>
    toSeries(
      Float64Array.from(kept, (step) => values?.[step] ?? Number.NaN),
      [],
    );
  function summarise(one?: Forecasted) {
    const [median, lower, upper, ...more] = [0.5, (1 - level) / 2, (1 + level) / 2, ...(quantiles ?? [])].map((share) =>
      rowsOf(one?.quantile(share)),
    );
    const each = quantiles && { quantiles: kept.map((_, row) => more.map((values) => values[row])) };
    return { mean: rowsOf(one?.mean), median, sd: rowsOf(one?.sd), lower, upper, ...each };
  }
  const assumed = columnsWith(records, "observed").some(({ values }) =>
    values.subarray(past.rows).some((value) => !Number.isNaN(value)),
  );
  return {
    method: "auto",
    level,
    time: kept.map((step) => records.time.labels.at(past.rows + step) as string | number),
    ...(past.time.column !== undefined && { timeColumn: past.time.column }),
    observed: Object.fromEntries(found.map(([name, one]) => [name, summarise(one)])),
    models: Object.fromEntries(found.flatMap(([name, one]) => (one ? [[name, choiceOf(name, one, past.time)]] : []))),
    warnings: [
      ...past.warnings,
      ...blank,
      ...found.flatMap(([, one]) => one?.warnings ?? []),
      ...(assumed ? ["the future rows hold values of a series that is forecast, which are not used"] : []),
    ],
  };
}

function choiceOf(
  observed: string,
  { members, weights, trial, periods, inputs }: Forecasted,
  time: TimeAxis,
): AutoChoice {
  const ranked = members.map((member, i) => ({ ...member, weight: weights[i] })).sort((a, b) => b.weight - a.weight);
  const [{ candidate, weight }] = ranked;
  const tried = trial.origins > 0 ? ` and their forecasts from ${trial.origins} earlier rows` : "";
  const share = `has ${Math.round(100 * weight)}% of the weight among ${ranked.length} candidates, by their errors one step ahead${tried}`;
  return {
    source: sourceOf(candidate, { observed, inputs }, rowFormula(time)),
    reason: `${summaryOf(candidate)}${ranked.length > 1 ? `; it ${share}` : ", as the values are too few or too alike for more"}`,
    periods: [...periods],
    candidates: ranked.map((one) => ({
      name: nameOf(one.candidate),
      summary: summaryOf(one.candidate),
      weight: one.weight,
      error: Number.isFinite(one.error) ? one.error : null,
    })),
  };
}
