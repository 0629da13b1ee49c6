// The error of a fit's parameters: as a fit saves it, and as it enters the results of later commands.
import { sizeOf } from "../autodiff/index.js";
import { InferenceError, quoted } from "../diagnostics/index.js";
import {
  type ErrorPoints,
  firstArbitrary,
  type ParameterValues,
  type StateResult,
  Widening,
} from "../inference/index.js";
import type { Model } from "../model/index.js";
import { attempt } from "./answer.js";
import { completeParams, type Params, type ParamsInput, writeParams } from "./params.js";

/** Each point holds the parameters that were fitted. `centre` is the estimate, so that a value set later can be told from it. */
export interface SavedErrorPoints extends ErrorPoints<Params> {
  readonly centre: Params;
}

/** What a later command needs of a fit besides its values. */
export interface FitError {
  readonly errorPoints?: SavedErrorPoints;
  readonly unidentified: readonly string[];
}

const pick = (params: Params, names: readonly string[]) =>
  Object.fromEntries(names.map((name) => [name, params[name]]));

export function saveErrorPoints(
  model: Model,
  estimate: ParameterValues,
  { moved, flat, inflation }: ErrorPoints,
): SavedErrorPoints {
  const moves = (p: number) => [...moved, ...flat].some((point) => point[p].some((x, i) => x !== estimate[p][i]));
  const names = model.parameters.flatMap(({ name }, p) => (moves(p) ? [name] : []));
  const write = (values: ParameterValues) => pick(writeParams(model, values), names);
  return { centre: write(estimate), moved: moved.map(write), flat: flat.map(write), inflation };
}

interface Job<Found> {
  readonly model: Model;
  readonly values: ParameterValues;
  readonly level: number;
  readonly isForecast: boolean;
  run(values: ParameterValues): Found;
}

export function withFitError<Found extends StateResult>(
  found: Found,
  { errorPoints, unidentified }: FitError,
  job: Job<Found>,
): Found {
  const { model, level } = job;
  if (found.isPoint || model.parameters.length === 0) return found;
  const noted = (warning: string, result = found) => ({ ...result, warnings: [...result.warnings, warning] });
  if (!errorPoints)
    return noted("the fit gives no measure of its parameters' error, so the intervals take them as known");
  const used = writeParams(model, job.values);
  const kept = keptOf(used, errorPoints);
  if (kept.length === 0) return found;
  const runAt = (point: Params) =>
    attempt(() => job.run(completeParams(model, { ...used, ...pick(point, kept) } as ParamsInput)));

  const { flat, moved, inflation } = errorPoints;
  for (let pair = 0; job.isForecast && pair < flat.length; pair += 2) {
    refuseArbitrary(runAt(flat[pair]), runAt(flat[pair + 1]), unidentified);
  }
  const [states, observed] = [found.estimates, found.observed].map((all) =>
    all?.map((one) => new Widening(model, one)),
  );
  let lost = 0;
  for (const point of moved) {
    const other = runAt(point);
    lost += Number(!other);
    other?.estimates.forEach((one, i) => states?.[i].add(one));
    other?.observed?.forEach((one, i) => observed?.[i].add(one));
  }
  const widened = {
    ...found,
    estimates: states?.map((one) => one.result(level, inflation)),
    ...(observed && { observed: observed.map((one) => one.result(level, inflation)) }),
  };
  const warning = `the model is undefined at ${lost} of the ${moved.length} values that stand for the parameters' error, so the intervals leave those out`;
  return lost > 0 ? noted(warning, widened) : widened;
}

/** The parameters whose values are still the fit's own. */
function keptOf(used: Params, { centre }: SavedErrorPoints): string[] {
  return Object.keys(centre).filter((name) => String(used[name]) === String(centre[name]));
}

/** The points round `values` that stand for their error. One that other values given have put out of range stays at them. */
export function movedValues(model: Model, values: ParameterValues, errorPoints?: SavedErrorPoints): ParameterValues[] {
  const used = writeParams(model, values);
  const kept = errorPoints ? keptOf(used, errorPoints) : [];
  if (!errorPoints || kept.length === 0) return [];
  return errorPoints.moved.map(
    (point) => attempt(() => completeParams(model, { ...used, ...pick(point, kept) } as ParamsInput)) ?? values,
  );
}

function refuseArbitrary(one: StateResult | undefined, other: StateResult | undefined, names: readonly string[]): void {
  for (const [i, series] of (one?.observed ?? []).entries()) {
    const at = other?.observed ? firstArbitrary(series, other.observed[i]) : -1;
    if (at < 0) continue;
    const step = Math.floor(at / sizeOf(series.shape)) + 1;
    throw new InferenceError({
      code: "arbitrary-forecast",
      message: `the forecast of '${series.name}' at step ${step} is arbitrary: it depends on ${quoted(names, "or") || "parameters"}, which the data does not identify`,
      hint: "give more varied data, or priors, or set their values with --set (the option 'params')",
    });
  }
}
