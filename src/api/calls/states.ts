// Filtering and smoothing.
import { type DataInput, type Sequence } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import { checkSplitSteps, disturbancesOf, predictionsOf, withTimes } from "../../inference/queries/checks/index.js";
import { drawsPredictions, estimateStates, SeriesProblem, withRecorded } from "../../inference/index.js";
import { FLAG, option, TIMES } from "../../schema/index.js";
import { callOf, command, perform, type Settled } from "../command.js";
import { elementsOf, type Model, widthOf } from "../model.js";
import { type OptionsOf } from "../options.js";
import { type Params } from "../parameters/params.js";
import { problemOf, type Result, seriesOf } from "../problem.js";
import { covarianceOf, refuseCovariance } from "../results/covariance.js";
import { QUANTILE_OPTIONS, refuseQuantiles, withQuantiles } from "../results/quantiles.js";
import {
  atRows,
  type LazySeries,
  mapParts,
  type Series,
  type SeriesSummary,
  toLazySummaries,
  toLazyTraces,
} from "../results/series.js";
import { filteredStates } from "../early-rows.js";
import { commonFields, DRAWS_OPTIONS, INTERVAL_OPTIONS, runAsAsked } from "../parameters/used-parameters.js";

const AT_TIMES = {
  /** For a model that reads the time: the result is for these times, in place of the data's rows. */
  at: option(TIMES, "estimate at these times, separated by commas, in place of the rows; repeatable", {
    hint: 'as in [1.5, 2.5] or ["2024-01-31"]',
  }),
};

const COVARIANCE = {
  /** Also give the joint covariance of the states at each row. */
  covariance: option(FLAG, "also give the covariance of all the states at each row"),
};

const FILTER_OPTIONS = {
  ...INTERVAL_OPTIONS,
  ...COVARIANCE,
  ...AT_TIMES,
  /** Also give the one-step predictions and their standardised errors. */
  residuals: option(FLAG, "also give one-step predictions and their standardised errors"),
};
/** The options of `filter`. */
export type FilterOptions = OptionsOf<typeof FILTER_OPTIONS>;

const SMOOTH_OPTIONS = {
  ...DRAWS_OPTIONS,
  ...COVARIANCE,
  ...QUANTILE_OPTIONS,
  ...AT_TIMES,
  /** Also give each equation's standardised smoothed noise, which shows outliers and breaks. */
  disturbances: option(FLAG, "also give each equation's standardised noise, for outliers and breaks"),
};
/** The options of `smooth`. */
export type SmoothOptions = OptionsOf<typeof SMOOTH_OPTIONS>;

type EitherOptions = Settled<typeof FILTER_OPTIONS & typeof SMOOTH_OPTIONS>;

/** What `filter`, `smooth` and `forecast` all give. */
export interface StatesResult<Rows = Series> extends Result {
  /** Null if the method has no likelihood. */
  readonly loglik: number | null;
  /** Those that were used. */
  readonly params: Params;
  /** How many of a sample's draws were averaged over. `params` and `loglik` are then means over those. */
  readonly draws?: number;
  /** Whether their fit converged. Absent if all were given. */
  readonly converged?: boolean;
  readonly level: number;
  readonly time: (string | number)[];
  /** The column that the times come from. Absent if they are row numbers. */
  readonly timeColumn?: string;
  /** The states and the `let` series. */
  readonly states: Record<string, SeriesSummary<Rows>>;
  /** From `filter` and `smooth` with the option `covariance`: a matrix for each row, over the elements named. */
  readonly covariance?: Rows;
  readonly covarianceNames?: string[];
}

/** What `filter` gives. */
export interface FilterResult<Rows = Series> extends StatesResult<Rows> {
  /** With the option `residuals`: each observation given the rows before it, with its noise. */
  readonly predicted?: Record<string, SeriesSummary<Rows>>;
  /** The predictive distribution's value at each observation, randomised for counts. It is uniform if the model is right. */
  readonly pit?: Record<string, Rows>;
  /** The normal quantiles of `pit`. Under a Gaussian prediction, each is its error over its deviation. */
  readonly residuals?: Record<string, Rows>;
}

/** What `smooth` gives. */
export interface SmoothResult<Rows = Series> extends StatesResult<Rows> {
  /** As recorded, with a deviation of 0, and estimated where they are missing. */
  readonly observed: Record<string, SeriesSummary<Rows>>;
  /** With the option `disturbances`, by the series that each noisy equation gives. */
  readonly disturbances?: Record<string, Rows>;
}

/** A result whose rows stay packed until they are written out. As arrays, they would take several times the memory. */
export type LazyStatesResult = Omit<FilterResult<LazySeries> & Partial<SmoothResult<LazySeries>>, "time"> & {
  readonly time: Sequence<string | number>;
};

export function lazyStates(model: Model, data: DataInput, options: FilterOptions & SmoothOptions, smoothed: boolean) {
  if (smoothed) return perform({ ...SMOOTH, run: lazySmooth }, model, data, options);
  return perform({ ...FILTER, run: lazyFilter }, model, data, options);
}

function lazyFilter(model: Model, data: DataInput, options: Settled<typeof FILTER_OPTIONS>): LazyStatesResult {
  return statesOf(seriesOf(problemOf(model, data, options, FILTER)), options, false);
}

function lazySmooth(model: Model, data: DataInput, options: Settled<typeof SMOOTH_OPTIONS>): LazyStatesResult {
  return statesOf(seriesOf(problemOf(model, data, options, SMOOTH)), options, true);
}

function statesOf(asked: SeriesProblem, options: EitherOptions, smoothed: boolean): LazyStatesResult {
  const { level } = options;
  refuseChecks(options);
  // Parameters are fitted to the data's own rows, and only the estimates are made over the wider ones.
  const widened = options.at && withTimes(asked, Array.from<string | number>(options.at));
  refuseQuantiles(options.quantiles);
  if (options.covariance) refuseCovariance(asked);
  const answer = runAsAsked(asked, options, (one, values, share) => {
    const estimate = (posed: SeriesProblem) =>
      smoothed ? estimateStates(posed, values, true, share) : filteredStates(posed, values, share);
    if (!widened) return estimate(one);
    const wide = estimate(new SeriesProblem(widened.problem.data, one.choice, one.seed));
    return { ...wide, warnings: [...wide.warnings, ...checkSplitSteps(one, values, wide)] };
  });
  const { used, problem } = answer;
  const found = {
    ...answer.found,
    random: answer.found.random || (options.residuals === true && drawsPredictions(problem)),
  };
  const summarise = smoothed ? withQuantiles(answer, options.quantiles) : undefined;
  const shown = widened?.problem.withChoice(problem.choice) ?? problem;
  const { time, skipped } = shown.data;
  const predictions = options.residuals ? predictionsOf(shown, used.values, level) : undefined;
  const result: LazyStatesResult = {
    ...commonFields(problem, used, found, level),
    time: widened ? atRows(time.labels, widened.rows) : time.labels,
    states: summarise?.(({ estimates }) => estimates, skipped) ?? toLazySummaries(found.estimates, skipped),
    ...(summarise && { observed: summarise(({ observed }) => withRecorded(shown.data, observed)) }),
    ...(options.covariance && covarianceOf(answer, shown, smoothed)),
    ...(predictions && {
      predicted: toLazySummaries(predictions.predicted, skipped),
      residuals: toLazyTraces(predictions.residuals, skipped),
      pit: toLazyTraces(predictions.pit, skipped),
    }),
    ...(options.disturbances && { disturbances: toLazyTraces(disturbancesOf(shown, used.values), skipped) }),
  };
  return widened ? { ...result, ...mapSeries(result, (series) => atRows(series, widened.rows)) } : result;
}

/** Refuses what cannot be given, before any fit. */
function refuseChecks({ disturbances, draws }: EitherOptions): void {
  if (disturbances && draws !== undefined) {
    const message = "disturbances are for one set of parameters, and cannot be averaged over draws";
    throw new InputError({
      code: "bad-option",
      message,
      hint: "give the parameters with --params (the option 'params')",
    });
  }
}

/** The fields of a result that hold series, with each series changed. */
function mapSeries<To>(result: LazyStatesResult, change: (series: LazySeries) => To) {
  const { states, observed, predicted, residuals, pit, disturbances, covariance } = result;
  const each = <From, Changed>(named: Record<string, From>, f: (entry: From) => Changed) =>
    Object.fromEntries(Object.entries(named).map(([name, entry]) => [name, f(entry)]));
  const parts = (summary: SeriesSummary<LazySeries>) => mapParts(summary, change);
  return {
    states: each(states, parts),
    ...(observed && { observed: each(observed, parts) }),
    ...(predicted && { predicted: each(predicted, parts) }),
    ...(residuals && { residuals: each(residuals, change) }),
    ...(pit && { pit: each(pit, change) }),
    ...(covariance && { covariance: change(covariance) }),
    ...(disturbances && { disturbances: each(disturbances, change) }),
  };
}

function unpacked(result: LazyStatesResult) {
  return { ...result, time: result.time.slice(), ...mapSeries(result, (series) => series.slice()) };
}

/** The numbers in one row: each element has a mean, a deviation and two bounds. */
export function summariesOf(model: Model, withObserved = false): number {
  return 4 * (widthOf(model) + (withObserved ? elementsOf(model.observed) : 0));
}

export const FILTER = command({
  name: "filter",
  summary: "estimate the states at each row, given the rows up to it",
  examples: [
    "ssm filter nile.ssm nile.csv",
    "ssm filter nile.ssm nile.csv --params fit.json --level 0.8 --out level.csv",
    "ssm filter nile.ssm later.csv --resume state.json --save-state state.json",
    "ssm filter ar1.ssm y.csv --optimizer 'online(updater: ekf)'",
    "tail -f -n +1 log.csv | ssm filter nile.ssm - --params fit.json",
  ],
  options: FILTER_OPTIONS,
  needs: ({ residuals }) => ({ operations: { filter: "filter", ...(residuals && { likelihood: "give residuals" }) } }),
  size: (model, rows, { residuals }) => rows.data * summariesOf(model, residuals),
  pooling: "fit first",
  run: (model, data: DataInput, options) => unpacked(lazyFilter(model, data, options)) as FilterResult,
});

/** The states at each row, given the rows up to it. */
export const filter = callOf(FILTER);

export const SMOOTH = command({
  name: "smooth",
  summary: "estimate the states at each row, given all the rows",
  examples: [
    "ssm smooth nile.ssm nile.csv",
    "ssm smooth nile.ssm nile.csv --params fit.json --level 0.8 --out level.csv",
    "ssm smooth nile.ssm nile.csv --disturbances",
  ],
  options: SMOOTH_OPTIONS,
  needs: ({ disturbances }) => ({
    operations: { smoother: "smooth", ...(disturbances && { disturbances: "give disturbances" }) },
    ...(disturbances && { otherwise: "leave out --disturbances (the option 'disturbances')" }),
  }),
  size: (model, rows) => rows.data * summariesOf(model, true),
  pooling: "fit first",
  run: (model, data: DataInput, options) => unpacked(lazySmooth(model, data, options)) as SmoothResult,
});

/** The states at each row, given all the rows. */
export const smooth = callOf(SMOOTH);
