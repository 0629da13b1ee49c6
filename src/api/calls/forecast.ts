// Forecasting the rows after the last.
import { type DataInput, toTable } from "../../data/index.js";
import { counted, InferenceError } from "../../diagnostics/index.js";
import {
  type Forecast,
  forecast as forecastRows,
  futureRecords,
  futureSteps,
  JointFuture,
  methods,
  noVarianceWarnings,
  Scenario,
  SeriesProblem,
  TO_CONDITION,
} from "../../inference/index.js";
import type { SeriesEstimate } from "../../inference/index.js";
import { diffuseSize } from "../../model/index.js";
import { refuseTooMany, type Run } from "../../sample/index.js";
import { FLAG, option, unchecked, whole } from "../../schema/index.js";
import { callOf, command, type Settled } from "../command.js";
import { elementsOf, type Model } from "../model.js";
import { STEPS, stepsOf, type OptionsOf } from "../options.js";
import { problemOf, seriesOf } from "../problem.js";
import { QUANTILE_OPTIONS, refuseQuantiles, withQuantiles } from "../results/quantiles.js";
import { inArrays, type Series, type SeriesSummary, toLazySummaries } from "../results/series.js";
import { type StatesResult, summariesOf } from "./states.js";
import { futurePaths, PATHS_FOR_EACH_DRAW, type Total, totalsOf, toTotals } from "../results/totals.js";
import { commonFields, DRAWS_OPTIONS, runAsAsked } from "../parameters/used-parameters.js";

const FORECAST_OPTIONS = {
  /** By default, as many as `future` has rows. */
  steps: option(STEPS, "how many rows ahead; by default, as many as --future has"),
  /** The inputs of the future rows, and their times if the steps are uneven. Any observed values in it are conditioned on. */
  future: option(
    unchecked<DataInput>("table"),
    "the inputs and times of the future rows, and any observed values to assume",
  ),
  /** Also give each observed series' sum over the steps. */
  total: option(FLAG, "also give each observed series' total over the steps"),
  /** How many joint draws of the future to give. */
  paths: option(whole(1, 1e7), "also draw so many paths of the observed series"),
  ...QUANTILE_OPTIONS,
  ...DRAWS_OPTIONS,
};
/** The options of `forecast`. */
export type ForecastOptions = OptionsOf<typeof FORECAST_OPTIONS>;

/** What `forecast` gives. */
export interface ForecastResult extends StatesResult {
  /** These intervals include the observation noise. */
  readonly observed: Record<string, SeriesSummary>;
  /** With the option `total`, for each observed series but angles. */
  readonly total?: Record<string, Total>;
  /** With the option `paths`: for each observed series, by path and then by row. */
  readonly paths?: Record<string, Series[]>;
}

export const FORECAST = command({
  name: "forecast",
  summary: "predict future rows, with intervals that include observation noise",
  examples: [
    "ssm forecast nile.ssm nile.csv --steps 10",
    "ssm forecast sales.ssm sales.csv --params fit.json --future prices.csv",
  ],
  options: FORECAST_OPTIONS,
  needs: () => ({ operations: { last: "forecast" } }),
  size: (model, rows, { steps = rows.future ?? 0, paths = 0 }) =>
    steps * (summariesOf(model, true) + paths * elementsOf(model.observed)),
  pooling: "fit first",
  run: (model, data: DataInput, options) => predict(model, data, options).result,
});

/** The rows after the last. */
export const forecast = callOf(FORECAST);

/** For a chart: the result, and its observed series at any other level, with no second fit. */
export const FORECAST_FAN = command({ ...FORECAST, run: predict });

function predict(model: Model, data: DataInput, options: Settled<typeof FORECAST_OPTIONS>) {
  const posed = seriesOf(problemOf(model, data, options, FORECAST));
  const future = options.future && toTable(options.future);
  const asked = options.steps ?? (future && futureSteps(posed.data, future));
  const steps = stepsOf(asked, "say how far to forecast with --steps (the option 'steps')");
  const horizon = { steps, future, level: options.level, paths: options.draws && PATHS_FOR_EACH_DRAW };
  // A fault in the future rows should not wait for a fit.
  const records = futureRecords(posed, horizon);
  const scenario = Scenario.of(posed.data, records);
  refuseQuantiles(options.quantiles);
  refuseTooMany((options.paths ?? 0) * steps * elementsOf(model.observed), "ask for fewer paths");
  const joint = options.total || options.paths ? new JointFuture(records, posed.data.rows) : undefined;
  const able = scenario ? posed.withChoice(methods.chooseAgain(posed.model, posed.choice, TO_CONDITION)) : posed;
  const run: Run<Forecast> = (one, values, level) =>
    scenario ? scenario.forecast(one, values, level) : forecastRows(one, values, { ...horizon, level });
  const answer = runAsAsked(able, options, run, true);
  const { used, found, problem } = answer;
  refuseBlank(problem, found.observed);
  const summarise = withQuantiles(answer, options.quantiles);
  const paths = joint && options.paths ? futurePaths(answer, joint, records, options.paths) : undefined;
  const summed = joint && options.total ? totalsOf(answer, joint, options.paths) : undefined;
  const random = found.random || paths !== undefined || summed?.random === true;
  const result: ForecastResult = {
    ...commonFields(
      problem,
      used,
      {
        ...found,
        random,
        warnings: [
          ...found.warnings,
          ...noVarianceWarnings([...found.observed, ...found.estimates]),
          ...(summed?.warnings ?? []),
        ],
      },
      horizon.level,
    ),
    time: [...found.time],
    observed: inArrays(summarise(({ observed }) => observed)),
    states: inArrays(summarise(({ estimates }) => estimates)),
    ...(summed && { total: toTotals(summed.totals) }),
    ...(paths && { paths }),
  };
  const observedAt = (level: number) => inArrays(toLazySummaries(answer.atLevel(level).observed, 0));
  return { result, warnings: result.warnings, observedAt };
}

export function refuseBlank({ model }: SeriesProblem, observed: readonly SeriesEstimate[]): void {
  const { diffuse } = model.structure;
  const blank = observed.find(({ mean }) => mean.every(Number.isNaN));
  if (!blank || !diffuse) return;
  throw new InferenceError({
    code: "still-diffuse",
    message: `'${blank.name}' cannot be forecast: it depends on diffuse states that the data has not settled`,
    span: diffuse.span,
    hint: `the model has ${counted(diffuseSize(model), "diffuse value")}, and each needs a recorded one: give more rows, or a proper start`,
  });
}
