// Each series' own values: as a joint fit saves them, and as later commands take them up or work them out.
import { type NestedOf, range, sizeOf } from "../../autodiff/index.js";
import { quoted } from "../../diagnostics/index.js";
import { type Fitted, ownErrorPoints, ownErrors } from "../../fit/index.js";
import { atScores, derivedValuesOf, type ErrorPoints, MarginalLikelihood } from "../../inference/index.js";
import {
  type Outcome,
  type ParameterValues,
  Problem,
  RANDOM_STREAMS,
  reliably,
  type SeriesProblem,
} from "../../inference/index.js";
import { type Model, ownParameters, type Parameter, readsAny } from "../../model/index.js";
import { addScaled } from "../../optim/vector.js";
import { joined } from "../../sample/convergence.js";
import { drawFromPriors, type Draws, foldSeed, Random } from "../../sample/index.js";
import { errorAround, type SavedErrorPoints } from "./fit-error.js";
import type { FitResult } from "../calls/fit.js";
import { checkedOf, type Model as CompiledModel } from "../model.js";
import { completeParams, type Params, writeParams } from "./params.js";
import { Pooled } from "../pooled.js";
import type { SampleResult } from "../calls/sample.js";
import { withNulls } from "../results/series.js";
import type { UsedParameters } from "./used-parameters.js";

/** What a joint fit gives for one series. */
export interface SeriesFit {
  /** Its `per series` parameters, at the mode of their posterior in the unconstrained coordinates. */
  readonly params: Params;
  /** They include the error of the shared parameters. */
  readonly stderr: Record<string, NestedOf<number | null>>;
  /** Each `let` of parameters that reads one of its own. */
  readonly derived?: FitResult["derived"];
  /** Its own values at each of the fit's `errorPoints`, and then at two more for each own value. */
  readonly errorPoints?: OwnPoints;
}

type OwnPoints = Pick<ErrorPoints<Params>, "moved" | "flat">;

/** The key of each of the problem's parts, in the order of the data. One series by itself is "1". */
export function keysOf({ parts }: Problem, data: unknown): [key: string, part: number][] {
  const places = new Map(parts.map(({ label }, part) => [label, part]));
  const sets = data instanceof Pooled ? data.sets : [{ key: "1", label: undefined }];
  return sets.flatMap(({ key, label }) => (places.has(label) ? [[key, places.get(label) as number] as const] : []));
}

export function columnOf(data: unknown): { by?: string } {
  const by = data instanceof Pooled ? data.sets[0].by : undefined;
  return by === undefined ? {} : { by };
}

/** The derived values that differ between series, or the others. */
export function derivedBy(model: Model, own: readonly Parameter[], differing: boolean) {
  const differs = (name: string) => model.derivedValues.some((one) => one.name === name && readsAny(one.needs, own));
  return derivedValuesOf(model).filter(({ name }) => differs(name) === differing);
}

export function seriesFits(
  { problem, learned, assessment }: Fitted<Outcome>,
  data: unknown,
): Record<string, SeriesFit> {
  const { model } = problem;
  const { ending, directions, errorPoints } = assessment;
  const likelihood = ending?.objective.integrated as MarginalLikelihood;
  const own = model.parameters.filter((one) => likelihood.own.includes(one));
  const derived = derivedBy(model, own, true);
  const reported = (values: ParameterValues) =>
    joined([...own.map((one) => values[model.parameters.indexOf(one)]), ...derived.map((one) => one.at(values))]);
  const modes = likelihood.integrals(learned.values);
  const placed = atScores(model, likelihood.own);
  const errors = ending && directions && ownErrors(ending, modes, directions, reported);
  const write = (values: ParameterValues) => writeParams(model, values, own);
  const points = errorPoints && ownErrorPoints(likelihood, learned.values, modes, errorPoints, write);

  function describe(part: number): SeriesFit {
    const values = placed(learned.values, modes[part].scores);
    const numbers = reported(values);
    let used = 0;
    const entries = [...own, ...derived].map(({ name, shape }) => {
      const [from, to] = [used, (used += sizeOf(shape))];
      const cut = (all: Float64Array) => withNulls(all.subarray(from, to), shape);
      return [name, { value: cut(numbers), stderr: cut(errors?.[part] ?? numbers.map(() => Number.NaN)) }] as const;
    });
    return {
      params: write(values),
      stderr: Object.fromEntries(entries.slice(0, own.length).map(([name, { stderr }]) => [name, stderr])),
      ...(derived.length > 0 && { derived: Object.fromEntries(entries.slice(own.length)) }),
      ...(points && { errorPoints: points[part] }),
    };
  }
  return Object.fromEntries(keysOf(problem, data).map(([key, part]) => [key, describe(part)]));
}

function withOwnPoints(shared: SavedErrorPoints, params: Params, own: OwnPoints): SavedErrorPoints {
  const merged = (kind: keyof OwnPoints) =>
    own[kind].map((point, i) => ({ ...(shared[kind][i] ?? shared.centre), ...point }));
  return { ...shared, centre: { ...shared.centre, ...params }, moved: merged("moved"), flat: merged("flat") };
}

/** A joint fit as the fit of one series. That has only the shared parameters if the series is new, or if one of them has been set since. */
export function fitOfSeries(whole: FitResult, key: string): FitResult {
  const { series = {}, by: _, ...fit } = whole;
  const centre = Object.entries(fit.errorPoints?.centre ?? {});
  const isEdited = centre.some(([name, value]) => String(fit.params[name]) !== String(value));
  if (isEdited || !Object.hasOwn(series, key)) return fit;
  const { params, stderr, derived, errorPoints } = series[key];
  return {
    ...fit,
    // A value that was set on top of the fit serves every series.
    params: { ...params, ...fit.params },
    stderr: { ...stderr, ...fit.stderr },
    ...(derived && { derived: { ...fit.derived, ...derived } }),
    errorPoints: fit.errorPoints && errorPoints && withOwnPoints(fit.errorPoints, params, errorPoints),
  };
}

/** The same of a joint sample. */
export function sampleOfSeries(whole: SampleResult, key: string): SampleResult {
  const { series = {}, by: _, ...sample } = whole;
  if (!Object.hasOwn(series, key)) return sample;
  const { summary, derived = [], draws } = series[key];
  return {
    ...sample,
    summary: { ...sample.summary, ...summary },
    derived: [...(sample.derived ?? []), ...derived],
    draws: { ...sample.draws, ...draws },
  };
}

/** For a series that a sample has not seen: its own values from their Gaussian approximation at each draw of the shared ones. */
export function withOwnDraws(series: SeriesProblem, own: readonly Parameter[], shared: Draws): Draws {
  const likelihood = new MarginalLikelihood(Problem.of(series), own);
  const placed = atScores(series.model, own);
  function at(index: number): ParameterValues {
    const values = shared.at(index);
    const [{ scores, steps }] = likelihood.integrals(values);
    const random = new Random(foldSeed(series.seed, RANDOM_STREAMS.priors, index));
    return placed(
      values,
      steps.reduce((sum, step) => addScaled(sum, random.normal(), step), scores),
    );
  }
  return { count: shared.count, at };
}

export const fromOwnRows = (own: readonly Parameter[]) =>
  `${quoted(own.map(({ name }) => name))} came from the series' own rows, given the shared parameters`;

const NO_ERROR: SavedErrorPoints = { centre: {}, moved: [], flat: [], inflation: 1 };

/** Adds the own values that the rows of one series give at the shared parameters, and their error. */
export function withOwnValues(series: SeriesProblem, own: readonly Parameter[], used: UsedParameters): UsedParameters {
  const { model } = series;
  const { values: shared, error = { errorPoints: NO_ERROR, unidentified: [] } } = used;
  const { problem, found } = reliably(Problem.of(series), (one) => new MarginalLikelihood(one, own).reviewed(shared));
  if (found.impossible) throw found.impossible;
  const likelihood = new MarginalLikelihood(problem, own);
  const modes = likelihood.integrals(shared);
  const values = atScores(model, own)(shared, modes[0].scores);
  const write = (all: ParameterValues) => writeParams(model, all, own);
  const warnings = [...used.warnings, fromOwnRows(own)];
  const saved = error.errorPoints;
  if (!saved) return { ...used, values, warnings };
  const around = errorAround(model, values, error);
  const near = (kind: keyof OwnPoints) => saved[kind].map((_, i) => around?.[kind][i] ?? values);
  const points = { moved: near("moved"), flat: near("flat") };
  const [ownPoints] = ownErrorPoints(likelihood, shared, modes, points, write);
  const errorPoints = withOwnPoints(saved, write(values), ownPoints);
  return { ...used, values, warnings, error: { ...error, errorPoints } };
}

/** A series without values of its own is a new one from the same population. */
export function withOwnFromLaws(
  model: Model,
  open: readonly Parameter[],
  values: ParameterValues,
  seed: number,
): ParameterValues {
  if (open.length === 0) return values;
  const given = new Map(
    model.parameters.flatMap((one, i) => (open.includes(one) ? [] : [[one.name, values[i]] as const])),
  );
  const all = drawFromPriors(model, given, seed);
  return model.parameters.map(({ name }) => all.get(name) as Float64Array);
}

/** The parameters of so many new series. */
export function drawnFromLaws(source: CompiledModel, shared: Params, count: number): Params[] {
  const model = checkedOf(source);
  const open = ownParameters(model, { has: (name) => Object.hasOwn(shared, name) });
  const values = completeParams(model, shared, open);
  return range(count).map((seed) => writeParams(model, withOwnFromLaws(model, open, values, seed), open));
}
