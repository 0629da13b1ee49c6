// Filtering, smoothing and forecasting.
import { type DataInput, type Sequence, toTable } from "../data/index.js";
import { grouped, quoted } from "../diagnostics/index.js";
import {
  chooseMethod,
  estimateStates,
  forecast as forecastRows,
  futureRecords,
  futureSteps,
  type ParameterValues,
  PooledProblem,
  pooledRefusal,
  Problem,
} from "../inference/index.js";
import type { StateResult } from "../inference/index.js";
import { averageOver, type Run } from "../learn/index.js";
import { askedLearner, type FitOptions, progressReporter, runFit } from "./fit.js";
import type { Model } from "./model.js";
import { levelOf, stepsOf } from "./options.js";
import { completeParams, type Params, type ParamsInput, readParams, writeParams } from "./params.js";
import { type MethodOptions, problemOf, refuseNoRows, type Result, resultOf } from "./problem.js";
import type { SampleResult } from "./sample.js";
import { drawsOf, readSample } from "./saved-sample.js";
import { inArrays, type LazySeries, type SeriesSummary, toLazySummaries, toSummaries } from "./series.js";

export interface StatesOptions extends MethodOptions, Pick<FitOptions, "optimizer" | "onProgress"> {
  /** Any that are left out are fitted first, and the result says so. */
  readonly params?: ParamsInput;
  /** The probability that each interval covers. 0.95 by default. */
  readonly level?: number;
}

export interface SmoothOptions extends StatesOptions {
  /** The result of `sample`. Averaging over its draws brings the parameters' uncertainty into the intervals. */
  readonly draws?: SampleResult;
}

export interface StatesResult extends Result {
  readonly loglik: number;
  /** Those that were used. Intervals take them as known, unless `draws` is present. */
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
  readonly states: Record<string, SeriesSummary>;
}

const OPTIONS = ["params", "level", "optimizer", "onProgress"];

interface UsedParameters {
  readonly values: ParameterValues;
  readonly converged?: boolean;
  readonly draws?: number;
  readonly warnings: string[];
}

function parametersFor(problem: Problem, options: StatesOptions): UsedParameters {
  const { model } = problem;
  const fixed = readParams(model, options.params);
  const lacking = model.parameters.map(({ name }) => name).filter((name) => !fixed.has(name));
  const learner = askedLearner(model, options.optimizer);
  const onProgress = progressReporter(model, options);
  if (lacking.length === 0) return { values: completeParams(model, options.params), warnings: [] };
  // The fit is the one that `fit` would make, so it takes the method that its learner prefers.
  const name = (options.method ?? model.infer) ? undefined : learner?.learner.preferredMethod?.(model);
  const fitted =
    name && name !== problem.method.name
      ? new Problem(problem.data, chooseMethod(model, { name, settings: {} }), problem.seed)
      : problem;
  const { learned, assessment } = runFit({ problem: fitted, fixed, start: new Map(), onProgress }, learner);
  const notice =
    fixed.size === 0
      ? "no parameters were given, so they were fitted first"
      : `${quoted(lacking)} ${lacking.length === 1 ? "was not given, so it was" : "were not given, so they were"} fitted first`;
  return { values: learned.values, converged: learned.converged, warnings: [notice, ...assessment.warnings] };
}

/** A sample brings its method and that method's settings, where the caller names no other. */
function withMethodOf<Options extends SmoothOptions>(options: Options): Options {
  if (options.draws === undefined) return options;
  const { method, settings } = readSample(options.draws);
  return options.method === undefined ? { ...settings, ...options, method } : options;
}

/** Makes a run at the parameters given or fitted, or else averages runs over a sample's draws. */
function runAsAsked<Found extends StateResult>(problem: Problem, options: SmoothOptions, run: Run<Found>) {
  if (problem instanceof PooledProblem) throw pooledRefusal();
  refuseNoRows(problem);
  const level = levelOf(options);
  if (options.draws === undefined) {
    const used = parametersFor(problem, options);
    return { used, found: run(problem, used.values, level) };
  }
  const draws = drawsOf(problem.model, options.draws, options.params);
  const { found, means, used } = averageOver(problem, draws, level, run);
  const share = used < draws.count ? `${grouped(used)} of the ${grouped(draws.count)}` : grouped(used);
  const notice = `the intervals include the parameters' uncertainty, from ${share} draws`;
  return { used: { values: means, draws: used, warnings: [notice, ...draws.warnings] }, found };
}

function commonFields(problem: Problem, used: UsedParameters, found: StateResult, level: number) {
  const { column } = problem.data.time;
  return {
    ...resultOf(problem, { ...found, warnings: [...new Set([...used.warnings, ...found.warnings])] }),
    loglik: found.loglik,
    params: writeParams(problem.model, used.values),
    ...(used.converged !== undefined && { converged: used.converged }),
    ...(used.draws !== undefined && { draws: used.draws }),
    level,
    ...(column !== undefined && { timeColumn: column }),
  };
}

/** A result whose rows stay packed until they are written out. As arrays, they would take several times the memory. */
export interface LazyStatesResult extends Omit<StatesResult, "time" | "states"> {
  readonly time: Sequence<string | number>;
  readonly states: Record<string, SeriesSummary<LazySeries>>;
}

export function lazyStates(model: Model, data: DataInput, options: SmoothOptions, smoothed: boolean): LazyStatesResult {
  const problem = problemOf(model, data, withMethodOf(options), smoothed ? [...OPTIONS, "draws"] : OPTIONS);
  const level = levelOf(options);
  const { used, found } = runAsAsked(problem, options, (one, values, share) =>
    estimateStates(one, values, smoothed, share),
  );
  const { time, skipped } = problem.data;
  return {
    ...commonFields(problem, used, found, level),
    time: time.labels,
    states: toLazySummaries(found.tracks, skipped),
  };
}

function states(model: Model, data: DataInput, options: StatesOptions, smoothed: boolean): StatesResult {
  const result = lazyStates(model, data, options, smoothed);
  return { ...result, time: result.time.slice(), states: inArrays(result.states) };
}

/** The states at each row, given the rows up to it. */
export function filter(model: Model, data: DataInput, options: StatesOptions = {}): StatesResult {
  return states(model, data, options, false);
}

/** The states at each row, given all the rows. */
export function smooth(model: Model, data: DataInput, options: SmoothOptions = {}): StatesResult {
  return states(model, data, options, true);
}

export interface ForecastOptions extends SmoothOptions {
  /** By default, as many as `future` has rows. */
  readonly steps?: number;
  /** The inputs of the future rows, and their times if the steps are uneven. */
  readonly future?: DataInput;
}

export interface ForecastResult extends StatesResult {
  /** These intervals include the observation noise. */
  readonly observed: Record<string, SeriesSummary>;
}

/** The rows after the last. */
export function forecast(model: Model, data: DataInput, options: ForecastOptions = {}): ForecastResult {
  const problem = problemOf(model, data, withMethodOf(options), [...OPTIONS, "draws", "steps", "future"]);
  const future = options.future && toTable(options.future);
  const asked = options.steps ?? (future && futureSteps(problem.data, future));
  const steps = stepsOf(asked, "say how far to forecast with --steps (the option 'steps')");
  const horizon = { steps, future, level: levelOf(options) };
  // A fault in the future rows should not wait for a fit.
  futureRecords(problem, horizon);
  const { used, found } = runAsAsked(problem, options, (one, values, level) =>
    forecastRows(one, values, { ...horizon, level }),
  );
  return {
    ...commonFields(problem, used, found, horizon.level),
    time: [...found.time],
    observed: toSummaries(found.observed),
    states: toSummaries(found.tracks),
  };
}
