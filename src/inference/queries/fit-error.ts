// Results that include the error of fitted parameters, from further runs at values round the estimate.
import { sizeOf } from "../../autodiff/index.js";
import { InferenceError, someOf } from "../../diagnostics/index.js";
import { standardNormalQuantile } from "../../distributions/index.js";
import { factsOf, type Model } from "../../model/index.js";
import type { ParameterValues } from "../engine/series-problem.js";
import type { SeriesEstimate } from "./states.js";
import { widening, type WideningRule } from "./widening.js";

export interface ErrorPoints<Point = ParameterValues> extends Pick<WideningRule, "inflation"> {
  /** Two for each direction, about `ERROR_POINT_REACH` standard errors to either side. */
  readonly moved: readonly Point[];
  /** Two for each direction in which other values fit as well, `FLAT_POINT_STEP` of a large step to either side. */
  readonly flat: readonly Point[];
}

/** A point is undefined where the model is. */
export interface ParameterError<Point = ParameterValues> extends ErrorPoints<Point | undefined> {
  /** The elements that the flat points move. */
  readonly unidentified: readonly string[];
}

/** Points so far out match a Gaussian's fourth moment too. */
export const ERROR_POINT_REACH = Math.sqrt(3);
export const ERROR_POINT_WEIGHT = 1 / (2 * ERROR_POINT_REACH ** 2);
export const FLAT_POINT_STEP = 0.01;

export function mapPoints<From, To>(
  error: ParameterError<From>,
  change: (point: From) => To | undefined,
): ParameterError<To> {
  const [moved, flat] = [error.moved, error.flat].map((points) => points.map((point) => point && change(point)));
  return { ...error, moved, flat } as ParameterError<To>;
}

export function wideningRule(model: Model, name: string, level: number, inflation: number): WideningRule {
  const series = model.series.find((one) => one.name === name);
  // Counts need not be declared `int`.
  const isCount = series && model.observations.some((rule) => rule.targets.includes(series) && factsOf(rule).discrete);
  const kind = series && model.logged.has(series) ? "logged" : isCount ? "int" : (series?.kind ?? "real");
  return { kind, weight: ERROR_POINT_WEIGHT, z: standardNormalQuantile((1 + level) / 2), inflation };
}

export interface Estimated {
  readonly isPoint?: boolean;
  readonly estimates: readonly SeriesEstimate[];
  readonly observed?: readonly SeriesEstimate[];
  readonly warnings: readonly string[];
}

interface Job<Point> {
  readonly model: Model;
  readonly level: number;
  readonly isForecast: boolean;
  /** Undefined where the model is. */
  run(point: Point): Estimated | undefined;
}

export function withParameterError<Found extends Estimated, Point>(
  found: Found,
  { moved, flat, inflation, unidentified }: ParameterError<Point>,
  job: Job<Point>,
): Found {
  const runAt = (point: Point | undefined) => (point === undefined ? undefined : job.run(point));
  for (let pair = 0; job.isForecast && pair < flat.length; pair += 2) {
    refuseArbitrary(runAt(flat[pair]), runAt(flat[pair + 1]), unidentified);
  }
  const [states, observed] = [found.estimates, found.observed].map((all) =>
    all?.map((one) => widening(one, wideningRule(job.model, one.name, job.level, inflation))),
  );
  let lost = 0;
  const heavy = new Set<string>();
  for (const point of moved) {
    const other = runAt(point);
    for (const one of [other?.estimates ?? [], other?.observed ?? []].flat()) if (one.noVariance) heavy.add(one.name);
    lost += Number(!other);
    other?.estimates.forEach((one, i) => states?.[i].add(one));
    other?.observed?.forEach((one, i) => observed?.[i].add(one));
  }
  const widened = (all: typeof states) => (one: SeriesEstimate, i: number) =>
    one.probabilities ? one : { ...one, ...all?.[i].result(), ...(heavy.has(one.name) && { noVariance: true }) };
  const warning = `the model is undefined at ${lost} of the ${moved.length} values that stand for the parameters' error, so the intervals leave those out`;
  return {
    ...found,
    estimates: found.estimates.map(widened(states)),
    ...(found.observed && { observed: found.observed.map(widened(observed)) }),
    warnings: lost > 0 ? [...found.warnings, warning] : found.warnings,
  };
}

/** A mean is arbitrary if a large step along a flat direction would move it by this share of its deviation. */
const ARBITRARY = 0.1;

/** The runs are at a pair of flat points. */
function refuseArbitrary(one: Estimated | undefined, other: Estimated | undefined, names: readonly string[]): void {
  for (const [s, { name, shape, mean, sd }] of (one?.observed ?? []).entries()) {
    const allowed = (i: number) => 2 * FLAT_POINT_STEP * ARBITRARY * sd[i] + 1e-9 * Math.abs(mean[i]);
    const at = other?.observed?.[s].mean.findIndex((moved, i) => Math.abs(moved - mean[i]) > allowed(i)) ?? -1;
    if (at < 0) continue;
    const step = Math.floor(at / sizeOf(shape)) + 1;
    throw new InferenceError({
      code: "arbitrary-forecast",
      message: `the forecast of '${name}' at step ${step} is arbitrary: it depends on ${someOf(names, "or") || "parameters"}, which the data does not identify`,
      hint: "give more varied data, or priors, or set their values with --set (the option 'params')",
    });
  }
}
