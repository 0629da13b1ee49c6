// Judging a model by forecasts of rows that it has not seen.
import type { DataInput } from "../data/index.js";
import { attempt, counted, InputError, quoted } from "../diagnostics/index.js";
import { runBacktest, type Scorer, type ScoreTable } from "../inference/queries/checks/index.js";
import {
  estimateStates,
  firstRows,
  labelling,
  mayGiveWay,
  reliably,
  SeriesProblem,
  toDataset,
} from "../inference/index.js";
import { recordedInputs } from "../model/index.js";
import { demand, NUMBER, option, whole } from "../schema/index.js";
import { callOf, command, type Settled } from "./command.js";
import { errorAround } from "./fit-error.js";
import type { Model } from "./model.js";
import { PARAMS, type OptionsOf } from "./options.js";
import { type Params, readParams, writeParams } from "./params.js";
import { Pooled } from "./pooled.js";
import { problemOf, type Result, resultOf, seriesOf } from "./problem.js";
import { type Series, toSeries } from "./series.js";
import { INTERVAL_OPTIONS, parametersFor } from "./used-parameters.js";

// The data sets the ranges.
export const SCHEDULE_OPTIONS = {
  /** How many rows ahead each origin forecasts. 1 by default. */
  steps: option(NUMBER, "how many rows ahead each origin forecasts", { default: 1 }),
  /** How many rows come before the first origin. Half of them by default. */
  initial: option(NUMBER, "how many rows come before the first forecast (default: half)"),
  /** Fit again, to all the rows so far, after every so many. */
  refit: option(NUMBER, "fit again after every N rows (default: never)"),
};

const OPTIONS = {
  ...SCHEDULE_OPTIONS,
  ...INTERVAL_OPTIONS,
  /** Values by name, or a whole fit. Any that are left out are fitted to the rows before the first origin. */
  params: PARAMS,
};
/** The options of `backtest`. */
export type BacktestOptions = OptionsOf<typeof OPTIONS>;

/** Each has an entry for one step ahead, then for two, and so on. */
export interface Scores {
  readonly rmse: Series;
  /** The continuous ranked probability score, in the series' units. Lower is better. */
  readonly crps: Series;
  /** The share of the values that fell within their intervals. */
  readonly coverage: Series;
}

/** The scores of one observed series, beside those of the naive forecast. */
export interface SeriesScores extends Scores {
  /** How many forecasts were scored. */
  readonly count: Series;
  /** Of a random walk from the last recorded value, on the same rows. */
  readonly naive: Scores;
}

/** What `backtest` gives. */
export interface BacktestResult extends Result {
  readonly initial: number;
  readonly steps: number;
  readonly refit?: number;
  readonly level: number;
  /** Those used at the first origin. */
  readonly params: Params;
  /** The parameters that were fitted, always to rows before the origin. The others were given. */
  readonly fitted: string[];
  /** Whether every fit converged. Absent if there was none. */
  readonly converged?: boolean;
  readonly scores: Record<string, SeriesScores>;
}

export const BACKTEST = command({
  name: "backtest",
  summary: "forecast from each later row in turn, and score that against a naive forecast",
  examples: ["ssm backtest nile.ssm nile.csv --steps 5", "ssm backtest nile.ssm nile.csv --initial 30 --refit 10"],
  options: OPTIONS,
  needs: () => ({ operations: { filter: "take rows one at a time" } }),
  fitsTo: rowsBeforeOrigins,
  run: score,
});

/** Forecasts from each row after the first few, given only the rows before it, and scores the forecasts. */
export const backtest = callOf(BACKTEST);

function score(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): BacktestResult {
  const posed = seriesOf(problemOf(model, data, options, BACKTEST));
  const { initial, steps, refit } = scheduleOf(posed, options);
  const { level } = options;
  const given = readParams(posed.model, options.params);
  const fitted = posed.model.parameters.map(({ name }) => name).filter((name) => !given.has(name));
  if (refit !== undefined && fitted.length === 0) {
    throw new InputError({ code: "bad-option", message: "'refit' has nothing to fit, as every parameter has a value" });
  }

  const fits: (ReturnType<typeof parametersFor> & { rows: number })[] = [];
  function fitTo(rows: number) {
    const past = new SeriesProblem(toDataset(firstRows(posed.data, rows)), posed.choice, posed.seed);
    const used = labelling(fitLabel(rows), () => parametersFor(past, options));
    fits.push({ ...used, rows });
    const error = options.knownParams ? undefined : errorAround(posed.model, used.values, used.error);
    // A forecast that rests on an arbitrary value is scored like any other, and its fit has said so.
    return { values: used.values, error: error && { ...error, flat: [] } };
  }
  const first = fitTo(initial);
  const parametersAt = (rows: number) =>
    rows === initial ? first : (rows - initial) % (refit ?? Infinity) === 0 ? fitTo(rows) : undefined;
  const problem = mayGiveWay(posed.choice)
    ? reliably(posed, (one) => estimateStates(one, first.values, false, level)).problem
    : posed;
  const found = runBacktest(problem, { initial, steps, level, parametersAt });
  const warnings = [...fitWarnings(fits), ...found.warnings, ...caveats(problem, found.scorers)];
  return {
    ...resultOf(problem, { warnings, random: found.random }),
    initial,
    steps,
    ...(refit !== undefined && { refit }),
    level,
    params: writeParams(problem.model, fits[0].values),
    fitted,
    ...(fitted.length > 0 && { converged: fits.every(({ converged }) => converged) }),
    scores: Object.fromEntries(found.scorers.map((scorer) => [scorer.series.name, scoresOf(scorer)])),
  };
}

/** A series that is too short to be scored gives all its rows, and its own run says why it fails. */
function rowsBeforeOrigins(model: Model, data: Pooled, options: Settled<typeof OPTIONS>): Pooled {
  const { parts } = problemOf(model, data, options, BACKTEST);
  const initials = new Map(
    parts.map(({ label, problem }) => [label, attempt(() => scheduleOf(problem, options).initial)]),
  );
  return new Pooled(data.sets.map((set) => ({ ...set, rows: initials.get(set.label) })));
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
  const fewest = Math.max(2, skipped + 1);
  if (rows <= fewest) {
    const message = `the data has ${counted(rows, "row")}, but a backtest needs at least ${fewest + 1}`;
    throw new InputError({ code: "too-few-rows", message });
  }
  const initial = demand("initial", whole(fewest, rows - 1), options.initial ?? Math.max(fewest, Math.ceil(rows / 2)));
  const left = `${counted(rows - initial, "row")} follow the first ${initial}, which 'initial' sets`;
  return {
    initial,
    steps: demand("steps", whole(1, rows - initial), options.steps, left),
    refit: options.refit === undefined ? undefined : demand("refit", whole(1, rows), options.refit),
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

function caveats({ model }: SeriesProblem, scorers: readonly Scorer[]): string[] {
  const inputs = recordedInputs(model).map(({ name }) => name);
  const unscored = scorers.reduce((total, scorer) => total + scorer.unscored, 0);
  return [
    ...(inputs.length > 0 ? [`the forecasts take the recorded values of ${quoted(inputs)} as known in advance`] : []),
    ...(unscored > 0
      ? [`the scores leave out ${counted(unscored, "forecast")} for which the earlier rows said too little`]
      : []),
  ];
}

function scoresOf({ series: { shape }, counts, own, naive }: Scorer): SeriesScores {
  const inRows = ({ rmse, crps, coverage }: ScoreTable) => ({
    rmse: toSeries(rmse, shape),
    crps: toSeries(crps, shape),
    coverage: toSeries(coverage, shape),
  });
  return { count: toSeries(counts, shape), ...inRows(own.means(counts)), naive: inRows(naive.means(counts)) };
}
