// Judging a model by forecasts of rows that it has not seen.
import type { DataInput, TimeAxis } from "../../data/index.js";
import { counted, InputError, labelling, quoted } from "../../diagnostics/index.js";
import { isDue, runBacktest, type Schedule, type Scorer } from "../../inference/queries/checks/index.js";
import { estimateStates, firstRows, mayGiveWay, reliably, SeriesProblem, toDataset } from "../../inference/index.js";
import { recordedInputs } from "../../model/index.js";
import { refuseTooMany } from "../../sample/index.js";
import { demand, FLAG, NUMBER, option, whole } from "../../schema/index.js";
import { callOf, command, type Settled } from "../command.js";
import { errorAround, unknownError } from "../parameters/fit-error.js";
import { elementsOf, type Model } from "../model.js";
import { PARAMS, type OptionsOf } from "../options.js";
import { type Params, readParams, writeParams } from "../parameters/params.js";
import { naivePeriod, PERIODS, periodsIn, periodsOfTimes } from "../periods.js";
import { firstRowsOfEach } from "../pooled.js";
import { problemOf, type Result, resultOf, seriesOf } from "../problem.js";
import { forecastsOf, meanScores, scoresOf, type SeriesScores, type SingleForecast } from "../results/scores.js";
import { INTERVAL_OPTIONS, parametersFor } from "../parameters/used-parameters.js";

// The data sets the ranges.
export const SCHEDULE_OPTIONS = {
  /** How many rows ahead each origin forecasts. 1 by default. */
  steps: option(NUMBER, "how many rows ahead each origin forecasts", { default: 1 }),
  /** How many rows come before the first origin. Half of them by default. */
  initial: option(NUMBER, "how many rows come before the first forecast (default: half)"),
  /** Fit again, to all the rows so far, after every so many. */
  refit: option(NUMBER, "fit again after every N rows (default: never)"),
  /** The rows between origins. 1 by default. */
  stride: option(NUMBER, "forecast only from every Nth row (default: 1)"),
};

export const SCORING_OPTIONS = {
  /** The rows in a season, for MASE and the seasonal naive forecast; 1 for none. By default it is found from the times. */
  period: option(PERIODS, "the rows in a season, for MASE and the seasonal naive forecast (default: from the times)"),
  /** Also give each single forecast. */
  forecasts: option(FLAG, "give the single forecasts as CSV, in place of the table of scores"),
};

const OPTIONS = {
  ...SCHEDULE_OPTIONS,
  ...SCORING_OPTIONS,
  ...INTERVAL_OPTIONS,
  /** Values by name, or a whole fit. Any that are left out are fitted to the rows before the first origin. */
  params: PARAMS,
};
/** The options of `backtest`. */
export type BacktestOptions = OptionsOf<typeof OPTIONS>;

/** What `backtest` gives. */
export interface BacktestResult extends Result {
  readonly initial: number;
  readonly steps: number;
  readonly stride: number;
  readonly refit?: number;
  readonly level: number;
  /** Those used at the first origin. */
  readonly params: Params;
  /** The parameters that were fitted, always to rows before the origin. The others were given. */
  readonly fitted: string[];
  /** Whether every fit converged. Absent if there was none. */
  readonly converged?: boolean;
  readonly scores: Record<string, SeriesScores>;
  /** With the option `forecasts`. */
  readonly forecasts?: SingleForecast[];
}

export const BACKTEST = command({
  name: "backtest",
  summary: "forecast from each later row in turn, and score that against a naive forecast",
  examples: ["ssm backtest nile.ssm nile.csv --steps 5", "ssm backtest nile.ssm nile.csv --initial 30 --refit 10"],
  options: OPTIONS,
  needs: () => ({ operations: { filter: "take rows one at a time" } }),
  fitsTo: (model, data, options) =>
    firstRowsOfEach(
      data,
      problemOf(model, data, options, { options: OPTIONS }),
      (one) => scheduleOf(one, options).initial,
    ),
  size: (model, { data }, options) => forecastsSize(model, data, options),
  overall: {
    part: (result) => (result as BacktestResult).scores,
    whole: (parts) => meanScores(parts as BacktestResult["scores"][]),
  },
  run: score,
});

/** Of a model. The library's call also takes "auto". */
export const backtest = callOf(BACKTEST);

function score(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): BacktestResult {
  const posed = seriesOf(problemOf(model, data, options, BACKTEST));
  const schedule = scheduleOf(posed, options);
  const { initial, refit } = schedule;
  const { level, forecasts: keeps } = options;
  refuseTooMany(forecastsSize(model, posed.data.rows, options), "ask for fewer steps, or a longer stride");
  const given = readParams(posed.model, options.params);
  const fitted = posed.model.parameters.map(({ name }) => name).filter((name) => !given.has(name));
  if (refit !== undefined && fitted.length === 0) {
    throw new InputError({ code: "bad-option", message: "'refit' has nothing to fit, as every parameter has a value" });
  }

  const fits: (ReturnType<typeof parametersFor> & { rows: number })[] = [];
  const doubts = new Set<string>();
  function fitTo(rows: number) {
    const past = new SeriesProblem(toDataset(firstRows(posed.data, rows)), posed.choice, posed.seed);
    const used = labelling(fitLabel(rows), () => parametersFor(past, options));
    const counts = options.knownParams ? undefined : used.error;
    for (const doubt of labelling(fitLabel(rows), () => unknownError(posed.model, counts))) doubts.add(doubt);
    fits.push({ ...used, rows });
    const error = errorAround(posed.model, used.values, counts);
    // A forecast that rests on an arbitrary value is scored like any other, and its fit has said so.
    return { values: used.values, error: error && { ...error, flat: [] } };
  }
  const first = fitTo(initial);
  const parametersAt = (rows: number) =>
    rows === initial ? first : isDue(schedule, fits[fits.length - 1].rows, rows) ? fitTo(rows) : undefined;
  const problem = mayGiveWay(posed.choice)
    ? reliably(posed, (one) => estimateStates(one, first.values, false, level)).problem
    : posed;
  const period = naivePeriod(periodsIn(options) ?? periodsOfTimes(problem.data.time) ?? [], initial);
  const found = runBacktest(problem, { ...schedule, level, period, keeps, parametersAt });
  const inputs = recordedInputs(problem.model).map(({ name }) => name);
  const warnings = [...fitWarnings(fits), ...doubts, ...found.warnings, ...caveats(inputs, found.scorers)];
  return {
    ...resultOf(problem, { warnings, random: found.random }),
    ...schedule,
    level,
    params: writeParams(problem.model, fits[0].values),
    fitted,
    ...(fits[0].converged !== undefined && { converged: fits.every(({ converged }) => converged) }),
    ...scoredBy(found.scorers, problem.data.time),
  };
}

export function scoredBy(scorers: readonly Scorer[], time: TimeAxis): Pick<BacktestResult, "scores" | "forecasts"> {
  return {
    scores: Object.fromEntries(scorers.map((scorer) => [scorer.series.name, scoresOf(scorer)])),
    ...(scorers[0].scoring.keeps && { forecasts: scorers.flatMap((scorer) => forecastsOf(scorer, time)) }),
  };
}

const FIELDS_OF_A_FORECAST = 8;

/** About how many numbers the single forecasts take. */
export function forecastsSize(
  model: Model,
  rows: number,
  options: Partial<Schedule> & { forecasts?: boolean },
): number {
  const { forecasts, initial = rows / 2, stride = 1, steps = 1 } = options;
  const origins = Math.ceil((rows - initial) / Math.max(1, stride));
  return forecasts ? origins * Math.min(steps, rows) * elementsOf(model.observed) * FIELDS_OF_A_FORECAST : 0;
}

export function scheduleOf(
  { model, data: { rows, skipped } }: SeriesProblem,
  options: Settled<typeof SCHEDULE_OPTIONS>,
) {
  if (model.observations.length === 0) {
    const message = "the model observes nothing, so a backtest has no forecast to score";
    const hint = "observe the states where they are known, as in 'recorded[t] = z[t]'";
    throw new InputError({ code: "nothing-observed", message, span: model.span, hint });
  }
  // The naive forecast needs two rows, and the filter one besides those that the lags use up.
  return scheduleWithin(rows, Math.max(2, skipped + 1), options);
}

/** `fewest` rows must come before the first origin. */
export function scheduleWithin(rows: number, fewest: number, options: Settled<typeof SCHEDULE_OPTIONS>): Schedule {
  if (rows <= fewest) {
    const message = `the data has ${counted(rows, "row")}, but a backtest needs at least ${fewest + 1}`;
    throw new InputError({ code: "too-few-rows", message });
  }
  const initial = demand("initial", whole(fewest, rows - 1), options.initial ?? Math.max(fewest, Math.ceil(rows / 2)));
  const left = `${counted(rows - initial, "row")} follow the first ${initial}, which 'initial' sets`;
  return {
    initial,
    steps: demand("steps", whole(1, rows - initial), options.steps, left),
    stride: demand("stride", whole(1), options.stride ?? 1),
    ...(options.refit !== undefined && { refit: demand("refit", whole(1, rows), options.refit) }),
  };
}

const fitLabel = (rows: number) => `the fit to the first ${rows} rows`;

/** Each is given once, with the first fit that gave it. */
function fitWarnings(fits: readonly { rows: number; warnings: readonly string[] }[]): string[] {
  const firstWith = new Map<string, number>();
  for (const { rows, warnings } of fits) {
    // The first only says that there was a fit.
    for (const warning of warnings.slice(1)) if (!firstWith.has(warning)) firstWith.set(warning, rows);
  }
  return [...firstWith].map(([warning, rows]) => `in ${fitLabel(rows)}, ${warning}`);
}

export function caveats(inputs: readonly string[], scorers: readonly Scorer[]): string[] {
  const unscored = scorers.reduce((total, scorer) => total + scorer.unscored, 0);
  return [
    ...(inputs.length > 0 ? [`the forecasts take the recorded values of ${quoted(inputs)} as known in advance`] : []),
    ...(unscored > 0
      ? [`the scores leave out ${counted(unscored, "forecast")} for which the earlier rows said too little`]
      : []),
  ];
}
