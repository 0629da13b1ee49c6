// Filtering, smoothing and forecasting.
import { type DataInput, type Sequence, toTable } from "../data/index.js";
import { counted, grouped, InferenceError, InputError, quoted } from "../diagnostics/index.js";
import { fitReliably } from "../fit/index.js";
import { checkSplitSteps, disturbancesOf, predictionsOf, withTimes } from "../inference/queries/checks/index.js";
import {
  drawsPredictions,
  estimateStates,
  type Forecast,
  forecast as forecastRows,
  futureRecords,
  futureSteps,
  JointFuture,
  mayGiveWay,
  methods,
  type ParameterValues,
  Problem,
  reliably,
  reportedLoglik,
  Scenario,
  SeriesProblem,
  TO_CONDITION,
  withRecorded,
} from "../inference/index.js";
import type { SeriesEstimate, StateResult } from "../inference/index.js";
import { diffuseSize } from "../model/index.js";
import { averageOver, refuseTooMany, type Run } from "../sample/index.js";
import { FLAG, option, TIMES, unchecked, whole } from "../schema/index.js";
import { callOf, command, perform, type Settled, WHOLE_FIT } from "./command.js";
import { pickRows, toLazyTraces } from "./checks.js";
import { askedLearner, progressReporter } from "./fit.js";
import { aboutMedians } from "./quantiles.js";
import { elementsOf, type Model, widthOf } from "./model.js";
import {
  FITTING_OPTIONS,
  LEVEL_OPTIONS,
  METHOD_OPTIONS,
  PARAMS,
  SAVED_OPTIONS,
  STEPS,
  stepsOf,
  type OptionsOf,
} from "./options.js";
import { completeParams, type Params, readParams, writeParams } from "./params.js";
import { problemOf, type Result, resultOf, seriesOf } from "./problem.js";
import type { SampleResult } from "./sample.js";
import { type Answer, attempt } from "./answer.js";
import { covarianceOf, refuseCovariance } from "./covariance.js";
import { drawsOf } from "./draws.js";
import { type FitError, movedValues, saveErrorPoints, withFitError } from "./fit-error.js";
import { collapsed, isSymmetric, QUANTILE_OPTIONS, refuseQuantiles, withQuantiles } from "./quantiles.js";
import { inArrays, type LazySeries, mapParts, type Series, type SeriesSummary, toLazySummaries } from "./series.js";
import { futurePaths, PATHS_FOR_EACH_DRAW, type Total, totalsOf, toTotals } from "./totals.js";

export const STATES_OPTIONS = {
  /** Values by name, or a whole fit. Any that are left out are fitted first, and the result says so. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  ...LEVEL_OPTIONS,
  ...METHOD_OPTIONS,
  ...FITTING_OPTIONS,
};
/** The options that `filter`, `smooth` and `forecast` share. */
export type StatesOptions = OptionsOf<typeof STATES_OPTIONS>;

export const INTERVAL_OPTIONS = {
  ...STATES_OPTIONS,
  /** Deviations and intervals include the error of parameters that come from a fit, unless this is set. */
  knownParams: option(FLAG, "leave the error of fitted parameters out of the intervals"),
};

export const DRAWS_OPTIONS = {
  ...INTERVAL_OPTIONS,
  /** The result of `sample`. Averaging over its draws brings the parameters' uncertainty into the intervals. */
  draws: option(unchecked<SampleResult>("sample"), "a saved sample, to include the parameters' uncertainty"),
};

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

interface UsedParameters {
  readonly values: ParameterValues;
  readonly converged?: boolean;
  readonly draws?: number;
  /** Present if they come from a fit. */
  readonly error?: FitError;
  readonly warnings: string[];
}

export function parametersFor(
  problem: SeriesProblem,
  options: Settled<typeof METHOD_OPTIONS & typeof FITTING_OPTIONS>,
): UsedParameters {
  const { model } = problem;
  const fixed = readParams(model, options.params);
  const lacking = model.parameters.map(({ name }) => name).filter((name) => !fixed.has(name));
  const learner = askedLearner(model, options.optimizer);
  if (options.optimizer !== undefined && learner?.entry.needs.operations?.likelihood) {
    const likelihood = "use --optimizer (the option 'optimizer')";
    const otherwise = `give the method's own settings after its name, as in "${problem.choice.entry.name}(…)"`;
    methods.require(model, problem.choice, { operations: { likelihood }, otherwise });
  }
  const onProgress = progressReporter(model, options);
  if (lacking.length === 0)
    return { values: completeParams(model, options.params), error: options[WHOLE_FIT], warnings: [] };
  // The fit is the one that `fit` would make.
  const choice = methods.chooseAgain(model, problem.choice, learner?.entry.needs ?? {});
  const task = { problem: Problem.of(problem).withChoice(choice), fixed, start: new Map(), onProgress };
  const { learned, assessment } = fitReliably(task, learner);
  const notice =
    fixed.size === 0
      ? "no parameters were given, so they were fitted first"
      : `${quoted(lacking)} ${lacking.length === 1 ? "was not given, so it was" : "were not given, so they were"} fitted first`;
  const errorPoints = assessment.errorPoints && saveErrorPoints(model, learned.values, assessment.errorPoints);
  const error = { errorPoints, unidentified: assessment.unidentified };
  return { values: learned.values, converged: learned.converged, error, warnings: [notice, ...assessment.warnings] };
}

/** Makes a run at the parameters given or fitted, or else averages runs over a sample's draws. */
export function runAsAsked<Found extends StateResult>(
  problem: SeriesProblem,
  options: Settled<typeof DRAWS_OPTIONS>,
  run: Run<Found>,
  isForecast = false,
): Answer<Found> & { used: UsedParameters } {
  const { level } = options;
  if (options.draws === undefined) {
    const used = parametersFor(problem, options);
    const { values, error } = used;
    const { problem: checked, found } = reliably(problem, (one) => run(one, values, level));
    const counts = options.knownParams ? undefined : error;
    function widened<Other extends StateResult>(
      other: Run<Other>,
      share: number,
      centre = other(checked, values, share),
    ) {
      const job = {
        model: problem.model,
        values,
        level: share,
        isForecast,
        // A default that breaks down at one of these values gives way there alone.
        run: (at: ParameterValues) =>
          mayGiveWay(checked.choice)
            ? (attempt(() => other(checked, at, share)) ?? reliably(checked, (one) => other(one, at, share)).found)
            : other(checked, at, share),
      };
      return counts ? withFitError(centre, counts, job) : centre;
    }
    const whole = widened(run, level, found);
    let middle: Found | undefined;
    return {
      used,
      problem: checked,
      found: whole,
      atLevel(share) {
        middle ??= isSymmetric(found) ? collapsed(found) : run(checked, values, 0);
        return share === 0 ? middle : share === level ? whole : widened(aboutMedians(run, found, middle), share);
      },
      ask: (other) => widened(other, level),
      spread: () => ({ centre: values, moved: movedValues(problem.model, values, counts?.errorPoints) }),
    };
  }
  const draws = drawsOf(problem.model, options.draws, options.params);
  const checked = mayGiveWay(problem.choice)
    ? reliably(problem, (one) => run(one, draws.at(0), level)).problem
    : problem;
  const { found, means, used, atLevel } = averageOver(checked, draws, level, run);
  const share = used < draws.count ? `${grouped(used)} of the ${grouped(draws.count)}` : grouped(used);
  const notice = `the intervals include the parameters' uncertainty, from ${share} draws`;
  return {
    used: { values: means, draws: used, warnings: [notice, ...draws.warnings] },
    found,
    problem: checked,
    atLevel,
    ask: (other) => averageOver(checked, draws, level, other).found,
    spread: () => ({ draws }),
  };
}

export function commonFields(problem: SeriesProblem, used: UsedParameters, found: StateResult, level: number) {
  const { column } = problem.data.time;
  return {
    ...resultOf(problem, { ...found, warnings: [...new Set([...used.warnings, ...found.warnings])] }),
    loglik: reportedLoglik(problem.choice, found.loglik),
    params: writeParams(problem.model, used.values),
    ...(used.converged !== undefined && { converged: used.converged }),
    ...(used.draws !== undefined && { draws: used.draws }),
    level,
    ...(column !== undefined && { timeColumn: column }),
  };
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

/** For smoothing the same data at many values of the parameters, without reading it again. */
export function lazySmoother(model: Model, data: DataInput) {
  const problem = seriesOf(problemOf(model, data, { level: LEVEL_OPTIONS.level.default }, SMOOTH));
  return (options: Pick<EitherOptions, "params" | "onProgress">) =>
    statesOf(problem, { ...options, level: LEVEL_OPTIONS.level.default }, true);
}

function statesOf(asked: SeriesProblem, options: EitherOptions, smoothed: boolean): LazyStatesResult {
  const { level } = options;
  refuseChecks(options);
  // Parameters are fitted to the data's own rows, and only the estimates are made over the wider ones.
  const widened = options.at && withTimes(asked, Array.from<string | number>(options.at));
  refuseQuantiles(options.quantiles);
  if (options.covariance) refuseCovariance(asked);
  const answer = runAsAsked(asked, options, (one, values, share) => {
    if (!widened) return estimateStates(one, values, smoothed, share);
    const wide = estimateStates(new SeriesProblem(widened.problem.data, one.choice, one.seed), values, smoothed, share);
    return { ...wide, warnings: [...wide.warnings, ...checkSplitSteps(one, values, wide.loglik)] };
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
    time: widened ? pickRows(time.labels, widened.rows) : time.labels,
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
  return widened ? { ...result, ...mapSeries(result, (series) => pickRows(series, widened.rows)) } : result;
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
function summariesOf(model: Model, withObserved = false): number {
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
  run: predict,
});

/** The rows after the last. */
export const forecast = callOf(FORECAST);

function predict(model: Model, data: DataInput, options: Settled<typeof FORECAST_OPTIONS>): ForecastResult {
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
  return {
    ...commonFields(
      problem,
      used,
      { ...found, random, warnings: [...found.warnings, ...(summed?.warnings ?? [])] },
      horizon.level,
    ),
    time: [...found.time],
    observed: inArrays(summarise(({ observed }) => observed)),
    states: inArrays(summarise(({ estimates }) => estimates)),
    ...(summed && { total: toTotals(summed.totals) }),
    ...(paths && { paths }),
  };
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
