// Forecasts from any method's last estimate: in closed form where the future is linear, and otherwise by simulation.
import { sizeOf, foldKey, leaves, partition, rebuild, ROWS, type Value } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import type { Table } from "../../data/index.js";
import { grouped, InferenceError } from "../../diagnostics/index.js";
import { hasLinearFuture, type Row, RowFormat, withRole } from "../../model/index.js";
import { drawnCrps, isScoredByDraws } from "./checks/crps.js";
import { refuseCircularDraws } from "./constrained-future.js";
import { packRows } from "../panel/dataset.js";
import { refuseGapsAhead } from "../panel/needs.js";
import { withFuture } from "../panel/ahead.js";
import type { Records } from "../panel/records.js";
import { GaussianMarginal, isClosedForm, type Marginal, PointEstimate, SUMMARY_DRAWS } from "../marginals/index.js";
import { affordablePaths, byCentres, byDraws, byMoments, type Forecaster } from "./forecasters.js";
import { Future } from "./future.js";
import { markNoVariance } from "./no-variance.js";
import { readTrace } from "../engine/likelihood.js";
import { checkSteps } from "../engine/limits.js";
import type { Choice } from "../engine/needs.js";
import { forwardPass } from "../engine/passes.js";
import { cachedProgram, failureOf } from "../engine/programs.js";
import { type ParameterValues, RANDOM_STREAMS, SeriesProblem } from "../engine/series-problem.js";
import { byCommonDraws, hasFreeRunningStates } from "./common-draws.js";
import { blankUndefined, drawnDerivedWarning, intervalArgument, intervalOf, isBroken } from "./states.js";
import { reportedStates, type StateResult, summariseRow, toSeriesEstimate, type SeriesEstimate } from "./states.js";
import { summariseSeries } from "./summary.js";

export interface Forecast extends StateResult {
  readonly observed: readonly SeriesEstimate[];
  readonly time: Records["time"]["labels"];
}

export interface Horizon {
  readonly steps: number;
  /** Inputs and times for the future rows. */
  readonly future?: Table;
  readonly level: number;
  /** The most paths that are wanted, where the future is simulated. It is set for each of many posterior draws. */
  readonly paths?: number;
}

/** The data followed by the future rows. It refuses what the forecast could not use, before any work is done. */
export function futureRecords({ data }: Pick<SeriesProblem, "data">, { steps, future }: Horizon): Records {
  checkSteps(data.model, steps, "forecast");
  const records = withFuture(data, steps, future);
  refuseGapsAhead(records, { first: data.skipped, from: data.rows });
  return records;
}

export function forecast(problem: SeriesProblem, values: ParameterValues, horizon: Horizon): Forecast {
  return forecastOver(problem, values, futureRecords(problem, horizon), horizon);
}

/** The estimate at the last row, as its form and its numbers. */
export function lastEstimate(problem: SeriesProblem, values: ParameterValues, isOneOfMany = false) {
  const compiled = problem.compile(isOneOfMany ? "last of many" : "last", [], (stage) => {
    const setup = { ...stage.setup(stage.parameters, true), isOneOfMany };
    const filter = stage.operation("last")(setup);
    const { trace, last } = forwardPass(setup, filter);
    return [trace.total, trace, filter.estimate(last, stage.rows.last)] as const;
  });
  const numbers = compiled.run(values);
  const outcome = readTrace(problem, numbers[1], () => compiled.failure(values));
  if (outcome.impossible) throw outcome.impossible;
  return { outcome, estimate: { template: compiled.result[2], numbers: arraysIn(numbers[2]) } };
}

/** `records` are the problem's data and then the future rows. */
export function forecastOver(
  problem: SeriesProblem,
  values: ParameterValues,
  records: Records,
  horizon: Pick<Horizon, "level" | "paths">,
): Forecast {
  const { data } = problem;
  const { outcome, estimate } = lastEstimate(problem, values, horizon.paths !== undefined);
  const rows = { first: data.skipped, from: data.rows };
  const ahead = forecastFrom(estimate, records, rows, {
    choice: problem.choice,
    values,
    seed: problem.seed,
    level: horizon.level,
    paths: horizon.paths,
  });
  const warnings = [...outcome.warnings, ...ahead.warnings];
  return { ...outcome, ...ahead, warnings, random: problem.choice.plan.random || ahead.random };
}

/** The numbers of an estimate, in the order of its leaves. */
export function arraysIn(tree: object | undefined): Float64Array[] {
  return tree instanceof Float64Array ? [tree] : Object.values(tree ?? {}).flatMap(arraysIn);
}

interface Prospect extends Pick<Horizon, "level" | "paths"> {
  readonly choice: Choice;
  readonly values: ParameterValues;
  readonly seed: number;
  /** For rows that are in fact recorded: only the observed series are forecast, with their CRPS unless Gaussian. */
  readonly scored?: boolean;
}

/** The rows of `records` from `rows.from` on, given an estimate of the state just before them. */
export function forecastFrom(
  estimate: { readonly template: Marginal; readonly numbers: readonly Float64Array[] },
  records: Records,
  rows: { readonly first: number; readonly from: number },
  { choice: { plan, isNamed }, values, seed, level, paths: mostPaths = SUMMARY_DRAWS, scored = false }: Prospect,
): Pick<Forecast, "estimates" | "observed" | "time" | "warnings" | "random" | "isPoint"> & { crps?: Float64Array[] } {
  const { model } = records;
  refuseCircularDraws(model);
  const { template } = estimate;
  const isLinear = hasLinearFuture(model);
  // One Gaussian cannot follow paths that part, and no row is there to check it, so a default simulates them.
  const momentStep = isLinear || !isNamed ? undefined : plan.operations.momentStep;
  const isGaussian = template instanceof GaussianMarginal;
  const exact =
    isClosedForm(template) &&
    (isLinear || momentStep !== undefined) &&
    !(isGaussian && model.structure.whole.nonGaussian);
  const isPoint = template instanceof PointEstimate;
  const { flat } = template;
  const runsFree = !exact && !isPoint && hasFreeRunningStates(model);
  if (!exact && !runsFree && flat && estimate.numbers[leaves(template).indexOf(flat)].some((entry) => entry !== 0)) {
    const message = "the data has not settled every diffuse state, so the future cannot be simulated";
    throw new InferenceError({
      code: "still-diffuse",
      message,
      span: model.structure.diffuse?.span,
      hint: "give more rows, or a proper start",
    });
  }
  const paths = Math.min(mostPaths, affordablePaths(model));
  const format = new RowFormat(model, false);
  const observed = withRole(model, "observed");
  const [states, derived] = scored ? [[], []] : [reportedStates(model), model.derived];
  const drawsScores = scored && !isPoint && !(exact && isGaussian);
  const estimateShapes = leaves(template).map(({ shape }) => shape);
  const shapes = [
    ...model.parameters.map(({ shape }) => shape),
    ...estimateShapes,
    [format.width],
    [ROWS, format.width],
    [],
    [2],
  ];
  const trace = (...args: Value[]) => {
    const [parameters, parts, [first, packed, key, argument]] = partition(args, values.length, estimateShapes.length);
    const future = new Future(model, parameters, format);
    const { system } = future;
    const summarise = (ahead: Marginal, row: Row) => {
      const at = { estimate: ahead, row, seed: key, key: foldKey(key, RANDOM_STREAMS.summary) };
      return {
        summaries: scored
          ? observed.map((series) => summariseSeries(system, series, ahead, intervalOf(argument)))
          : summariseRow(system, [...observed, ...states], at, intervalOf(argument)),
        crps: drawsScores ? observed.map((series) => drawnCrps(system, series, at)) : [],
      };
    };
    const start = rebuild(template, parts);
    const forecaster = ((): Forecaster<unknown> => {
      if (exact && isClosedForm(start)) return byMoments(future, start, momentStep);
      if (start instanceof PointEstimate) return byCentres(future, start);
      return (plan.operations.forecaster ?? (runsFree ? byCommonDraws : byDraws))(future, start, key, paths);
    })();
    const update = (belief: unknown, row: Row) => ({
      belief,
      output: summarise(forecaster.estimate?.(belief) ?? (belief as Marginal), row),
    });
    return future.sweep(first, packed, { ...forecaster, update });
  };
  const compiled = cachedProgram(
    model,
    JSON.stringify([
      "forecast",
      scored,
      exact,
      "forecaster" in plan.operations,
      paths,
      template.constructor.name,
      estimateShapes,
    ]),
    () => program(shapes, trace),
  );

  const steps = records.rows - rows.from;
  const packed = packRows(records, format, rows.from).subarray(0, steps * format.width);
  const args = [
    ...values,
    ...estimate.numbers,
    packed.subarray(0, format.width),
    packed,
    [seed],
    intervalArgument(level),
  ];
  const { summaries, crps } = compiled.run(args, steps);
  const own = observed.length + states.length;
  if (summaries.slice(0, own).some(isBroken)) {
    throw failureOf(
      compiled,
      { args, rows: steps, rowNumber: (step) => (records.before ?? 0) + rows.from + step + 1 },
      "the forecast is undefined",
    );
  }
  const estimates = [...observed, ...states, ...derived].map((series, i) => toSeriesEstimate(series, summaries[i]));
  derived.forEach((one, i) => blankUndefined(estimates[own + i], one, records, { ...rows, unknownFrom: rows.from }));
  const simulated = isPoint ? [] : [`the forecast comes from ${grouped(paths)} or more simulated paths`];
  const warnings = exact ? drawnDerivedWarning({ ...model, derived }, ({ role }) => role !== "input") : simulated;
  // The times between those that were asked for have to pass, but are not reported.
  const isAsked = (step: number) => scored || !records.time.isInserted?.(rows.from + step);
  const marked = exact || isPoint ? estimates : markNoVariance(model, values, estimates);
  const asked = marked.map((estimated) => atSteps(estimated, isAsked));
  return {
    observed: asked.slice(0, observed.length),
    estimates: asked.slice(observed.length),
    time: records.time.labels.slice(rows.from).filter((_, step) => isAsked(step)),
    warnings,
    random: warnings.length > 0 || (drawsScores && observed.some((series) => isScoredByDraws(model, series, template))),
    isPoint,
    ...(drawsScores && { crps }),
  };
}

export function atSteps(estimated: SeriesEstimate, isKept: (step: number) => boolean): SeriesEstimate {
  const size = sizeOf(estimated.shape);
  const [mean, sd, lower, upper] = [estimated.mean, estimated.sd, estimated.lower, estimated.upper].map((part) =>
    part.filter((_, at) => isKept(Math.floor(at / size))),
  );
  const { probabilities, path } = estimated;
  const kept = (part: Float64Array) =>
    part.filter((_, at) => isKept(Math.floor((at * estimated.mean.length) / part.length)));
  return {
    ...estimated,
    mean,
    sd,
    lower,
    upper,
    ...(probabilities && { probabilities: kept(probabilities) }),
    ...(path && { path: kept(path) }),
  };
}
