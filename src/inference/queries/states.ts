// The states and the `let` series at each row, given the rows so far or all of them.
import * as ad from "../../autodiff/index.js";
import { mapFirst, type Shape, sizeOf, type Value } from "../../autodiff/index.js";
import type { Numbers } from "../../backend/index.js";
import { grouped, quoted } from "../../diagnostics/index.js";
import { standardNormalQuantile } from "../../distributions/index.js";
import {
  type DerivedSeries,
  factsOf,
  finiteValues,
  type Model,
  observedSeries,
  onlyAtRows,
  type Reading,
  type Row,
  type Series,
  type System,
  withRole,
} from "../../model/index.js";
import { hasLinearGaps, summariseGaps } from "./checks/gaps.js";
import { lawAsDerived } from "./checks/observed.js";
import { reachOfGaps } from "../panel/gap-reach.js";
import { firstLacking, gapsAt, hasGap } from "../panel/needs.js";
import type { Column, Records } from "../panel/records.js";
import { type Interval, type Marginal, NO_DEVIATION, type Summary } from "../marginals/marginal.js";
import { type Outcome, readTrace } from "../engine/likelihood.js";
import { bothPasses, forwardPass } from "../engine/passes.js";
import { type ParameterValues, RANDOM_STREAMS, SeriesProblem } from "../engine/series-problem.js";
import { PointEstimate, SUMMARY_DRAWS, WeightedSample } from "../marginals/sample.js";
import { uncut } from "../panel/substeps.js";
import type { Dataset } from "../panel/dataset.js";
import { isAffine, summariseDerived, summariseSeries } from "./summary.js";

/** A series' summary over some rows. Each array is row by row, with NaN where it is undefined. */
export interface SeriesEstimate extends Numbers<Summary> {
  readonly name: string;
  readonly shape: Shape;
  /** For a state with finitely many values, from a smoother: the most probable sequence. */
  readonly path?: Float64Array;
  /** Set where `sd` is only that of some draws. It serves as a scale, and is not reported. */
  readonly noVariance?: boolean;
}

export const PARTS = ["mean", "sd", "lower", "upper"] as const;

export function blankSummary(length: number): Numbers<Summary> {
  const [mean, sd, lower, upper] = PARTS.map(() => new Float64Array(length).fill(Number.NaN));
  return { mean, sd, lower, upper };
}

export function reportedStates(model: Model): Series[] {
  return withRole(model, "state").filter(({ hidden }) => !hidden);
}

export function intervalArgument(level: number): number[] {
  const tail = (1 - level) / 2;
  return [tail, -standardNormalQuantile(tail)];
}

export function intervalOf(argument: Value): Interval {
  return { tail: ad.at(argument, 0), z: ad.at(argument, 1) };
}

/** The summaries of `series`, and then those of the `let` series. */
export function summariseRow(
  system: System,
  series: readonly Series[],
  { estimate, row, seed }: { estimate: Marginal; row: Row; seed: Value },
  interval: Interval,
): Summary[] {
  const key = ad.foldKey(seed, RANDOM_STREAMS.summary);
  return [
    ...series.map((one) => summariseSeries(system, one, estimate, interval)),
    ...system.model.derived.map((derived) => summariseDerived(system, derived, { estimate, row, key }, interval)),
  ];
}

/** Whether a series' own summary is NaN where it should be known, which means that the run failed. */
export function isBroken({ mean, sd }: Numbers<Summary>): boolean {
  return sd.some((spread, i) => spread !== NO_DEVIATION && (Number.isNaN(spread) || Number.isNaN(mean[i])));
}

export function toSeriesEstimate({ name, shape }: Series | DerivedSeries, summary: Numbers<Summary>): SeriesEstimate {
  const { mean, sd } = summary;
  // A slope can exist where the value does not.
  for (let i = 0; i < sd.length; i++) if (sd[i] === NO_DEVIATION || Number.isNaN(mean[i])) sd[i] = Number.NaN;
  return { name, shape, ...summary };
}

/** Blanks the values of a `let` series that read a gap, or a state from before the start. */
export function blankUndefined(
  { mean, sd = mean, lower = mean, upper = mean }: Pick<SeriesEstimate, "mean"> & Partial<SeriesEstimate>,
  derived: DerivedSeries,
  records: Records,
  rows: { first: number; from: number; unknownFrom: number },
): void {
  const { anchor, depths } = records.model.start;
  const earliest = (series: Series) => rows.first + anchor - (depths.get(series) ?? 0);
  const use = { formula: derived.value, needs: derived.needs, shift: 0 };
  const size = sizeOf(derived.shape);
  const reaches = new Map<string, Float64Array>();
  const { reads } = derived.needs;
  const readsGaps = reads.some(({ series }) => records.series.get(series)?.values.includes(Number.NaN));
  // With no gaps, only the rows whose lags reach before the start can be undefined.
  const lastAtRisk = readsGaps ? Infinity : rows.first + Math.max(0, ...reads.map(({ oldest }) => oldest));
  for (let row = rows.from; row < rows.from + mean.length / size && row <= lastAtRisk; row++) {
    const isEarly = (read: Reading) => read.series.role === "state" && row - read.oldest < earliest(read.series);
    const lacks = (read: Reading) =>
      read.series.role === "state" ? isEarly(read) : hasGap(records, read, row, rows.unknownFrom);
    if (!firstLacking(records, use, row, lacks)) continue;
    const recordedGaps = gapsAt(records, row, rows.unknownFrom);
    const gaps = (read: Reading) => (isEarly(read) ? recordedGaps(read).fill(1) : recordedGaps(read));
    const pattern = derived.needs.reads.map(gaps).join(";");
    const reach = reaches.get(pattern) ?? reachOfGaps(records.model, derived.value, gaps);
    reaches.set(pattern, reach);
    for (let element = 0; element < size; element++) {
      if (reach[element] === 0) continue;
      const at = (row - rows.from) * size + element;
      for (const part of [mean, sd, lower, upper]) part[at] = Number.NaN;
    }
  }
}

/** The warning that some `let` series are summarised by drawing from a Gaussian estimate. */
export function drawnDerivedWarning(model: Model, unknown: (series: Series) => boolean): string[] {
  const names = model.derived.filter((derived) => !isAffine(model, derived, unknown)).map(({ name }) => name);
  if (names.length === 0) return [];
  const draws = grouped(SUMMARY_DRAWS);
  return [`the summary of ${quoted(names, "and")} comes from ${draws} random draws, as it is not linear in the states`];
}

export interface StateResult extends Outcome {
  /** Over the rows kept. */
  readonly estimates: readonly SeriesEstimate[];
  /** From a smoother, where the data has gaps: the observed series, with NaN where they were recorded. */
  readonly observed?: readonly SeriesEstimate[];
  /** Whether anything was drawn at random. */
  readonly random: boolean;
  /** Whether the method gave no variances. */
  readonly isPoint: boolean;
}

function likeliestOf(problem: SeriesProblem, values: ParameterValues, states: readonly Series[]) {
  const compiled = problem.compile("likeliest", [], (stage) => {
    const setup = stage.setup();
    const parts = (x: Value) =>
      states.map((one) => (finiteValues(problem.model, one) ? setup.system.layout.part(x, one) : undefined));
    return mapFirst(parts, stage.operation("likeliest")(setup));
  });
  return compiled.run(values);
}

export function estimateStates(
  given: SeriesProblem,
  values: ParameterValues,
  smooth: boolean,
  level: number,
): StateResult {
  const { model, data, choice } = given;
  const rowSmoother = smooth ? choice.plan.operations.rowSmoother : undefined;
  const problem = rowSmoother ? new SeriesProblem(uncut(data), choice, given.seed) : given;
  const states = reportedStates(model);
  const gappy =
    smooth && data.observations < data.kept * ad.totalSize(observedSeries(model)) ? observedSeries(model) : [];
  // Rows that are cut into steps have one format with gaps and without, so the name must tell the programs apart.
  const name = smooth ? (gappy.length > 0 ? "smooth with gaps" : "smooth") : "filter";
  const compiled = problem.compile(name, [[2]], ({ seed, ...stage }, argument) => {
    const setup = stage.setup(stage.parameters, true);
    const kind = { isSample: 0, isPoint: 0, drawsBack: 0 };
    const summarise = (estimate: Marginal, row: Row) => {
      [kind.isSample, kind.isPoint] = [WeightedSample, PointEstimate].map((one) => Number(estimate instanceof one));
      const interval = intervalOf(argument);
      const key = ad.foldKey(seed, RANDOM_STREAMS.gaps);
      return onlyAtRows(row, () => [
        ...summariseRow(setup.system, states, { estimate, row, seed }, interval),
        ...(gappy.length > 0 ? summariseGaps(setup.system, { estimate, row, key }, interval) : []),
      ]);
    };
    if (!smooth) {
      const filter = stage.operation("filter")(setup);
      const { trace, watched } = forwardPass(setup, filter, ({ belief }, row) =>
        summarise(filter.estimate(belief, row), row),
      );
      return [trace.total, watched, trace, kind] as const;
    }
    const reads = [...model.derived, ...model.observations].flatMap(({ needs }) => needs.reads);
    const positions = setup.system.layout.positionsRead([
      ...reads,
      ...states.map((series) => ({ series, oldest: 0, newest: 0 })),
    ]);
    const filter =
      rowSmoother?.(setup) ??
      choice.plan.operations.partialSmoother?.(setup, positions) ??
      stage.operation("smoother")(setup);
    const { trace, picked } = bothPasses(setup, filter, ({ estimate }, row) => summarise(estimate, row));
    return [trace.total, picked, trace, { ...kind, drawsBack: Number(filter.smoother.random ?? 0) }] as const;
  });

  const extras = [intervalArgument(level)];
  const [, summaries, trace, kind] = compiled.run(values, extras);
  const [isSample, isPoint, drawsBack] = [kind.isSample, kind.isPoint, kind.drawsBack].map(([flag]) => flag === 1);
  const failure = () => compiled.failure(values, extras);
  const outcome = readTrace(problem, trace, failure);
  if (outcome.impossible) throw outcome.impossible;
  if (summaries.slice(0, states.length).some(isBroken)) throw failure();

  const estimates = [...states, ...model.derived].map((series, i) => toSeriesEstimate(series, summaries[i]));
  if (smooth && choice.plan.operations.likeliest) {
    likeliestOf(problem, values, states).forEach((path, i) => path && (estimates[i] = { ...estimates[i], path }));
  }
  const rows = { first: data.skipped, from: data.skipped, unknownFrom: data.rows };
  model.derived.forEach((derived, i) => blankUndefined(estimates[states.length + i], derived, data, rows));
  const drawn = isSample ? [] : drawnDerivedWarning(model, ({ role }) => role === "state");
  const observed = gappy.map((series, i) => toSeriesEstimate(series, summaries[estimates.length + i]));
  gappy.forEach((series, i) => blankUndefined(observed[i], lawAsDerived(model, series), data, rows));
  const undrawn = model.observations
    .flatMap((rule) => (factsOf(rule).undrawable ? rule.targets : []))
    .filter((series) => gappy.includes(series))
    .map(({ name }) => name);
  if (undrawn.length > 0) {
    drawn.push(
      `any gaps in ${quoted(undrawn, "and")} are left blank, since a distribution with no quantile gives no draws`,
    );
  }
  if (gappy.length > undrawn.length && !isSample && !hasLinearGaps(model)) {
    drawn.push("the summary of the missing observations comes from random draws, as they are not Gaussian");
  }
  return {
    ...outcome,
    ...(gappy.length > 0 && { observed }),
    warnings: [...outcome.warnings, ...drawn],
    estimates,
    random: choice.plan.random || drawsBack || drawn.length > 0,
    isPoint,
  };
}

/** The observed series over all the rows: as recorded, with no uncertainty, and from `gaps` where they were not. */
export function withRecorded(data: Dataset, gaps: readonly SeriesEstimate[] = []): SeriesEstimate[] {
  return withRole(data.model, "observed").map((series) => {
    const { name, shape } = series;
    const { values } = data.series.get(series) as Column;
    const none = values.map((value) => (Number.isNaN(value) ? value : 0));
    const estimated = gaps.find((estimated) => estimated.name === name);
    const filled = (recorded: Float64Array, part?: Float64Array) => {
      if (!part) return recorded;
      const offset = recorded.length - part.length;
      return recorded.map((value, at) => (Number.isNaN(value) && at >= offset ? part[at - offset] : value));
    };
    return {
      name,
      shape,
      mean: filled(values, estimated?.mean),
      sd: filled(none, estimated?.sd),
      lower: filled(values, estimated?.lower),
      upper: filled(values, estimated?.upper),
    };
  });
}
