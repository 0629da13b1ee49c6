// The error of a fit's parameters: as a fit saves it, and as it enters the results of later commands.
import { attempt, InferenceError } from "../../diagnostics/index.js";
import { LEARNERS } from "../../fit/index.js";
import { type ErrorPoints, mapPoints, type ParameterError, type ParameterValues } from "../../inference/index.js";
import type { Model } from "../../model/index.js";
import type { FitResult } from "../calls/fit.js";
import { completeParams, type Params, type ParamsInput, writeParams } from "./params.js";

/** Each point holds the parameters that were fitted. `centre` is the estimate, so that a value set later can be told from it. */
export interface SavedErrorPoints extends ErrorPoints<Params> {
  readonly centre: Params;
}

/** What a later command needs of a fit besides its values. */
export interface FitError {
  readonly errorPoints?: SavedErrorPoints;
  readonly unidentified: readonly string[];
  /** Set if it converged with no method or learner named, so that nobody has chosen to do without its error. */
  readonly isDefault?: boolean;
}

type Origin = Pick<FitResult, "errorPoints" | "unidentified" | "chosen" | "converged" | "optimizer">;

export function errorOfFit({ learn }: Model, { errorPoints, unidentified, ...fit }: Origin): FitError {
  const isUsual = !learn && LEARNERS.some(({ name, suits }) => suits && name === fit.optimizer);
  return {
    errorPoints,
    unidentified,
    ...(!errorPoints && fit.chosen && fit.converged && isUsual && { isDefault: true }),
  };
}

const pick = (params: Params, names: readonly string[]) =>
  Object.fromEntries(names.map((name) => [name, params[name]]));

export function saveErrorPoints(
  model: Model,
  estimate: ParameterValues,
  { moved, flat, inflation }: ErrorPoints,
): SavedErrorPoints {
  const moves = (p: number) => [...moved, ...flat].some((point) => point[p].some((x, i) => x !== estimate[p][i]));
  const moving = model.parameters.filter((_, p) => moves(p));
  const write = (values: ParameterValues) => writeParams(model, values, moving);
  return { centre: write(estimate), moved: moved.map(write), flat: flat.map(write), inflation };
}

/** The points round `values`. A value that was set after the fit is known, and so the error is absent if they all were. */
export function errorAround(
  model: Model,
  values: ParameterValues,
  { errorPoints, unidentified }: FitError = { unidentified: [] },
): ParameterError | undefined {
  if (!errorPoints) return undefined;
  const { centre, ...points } = errorPoints;
  const used = writeParams(model, values);
  const kept = Object.keys(centre).filter((name) => String(used[name]) === String(centre[name]));
  if (kept.length === 0) return undefined;
  return mapPoints({ ...points, unidentified }, (point) =>
    attempt(() => completeParams(model, { ...used, ...pick(point, kept) } as ParamsInput)),
  );
}

const NO_MEASURE = "the fit gives no measure of its parameters' error";

/** What to say where parameters come from a fit that has no error points. It refuses a default one. */
export function unknownError(model: Model, error: FitError | undefined): string[] {
  if (!error || error.errorPoints || model.parameters.length === 0) return [];
  if (!error.isDefault) return [`${NO_MEASURE}, so the intervals take them as known`];
  throw new InferenceError({
    code: "no-fit-error",
    message: `${NO_MEASURE}, so the intervals would be too narrow`,
    hint: "see why 'fit' gives no standard errors; or use --draws with a sample; or accept such intervals with --known-params (the option 'knownParams')",
  });
}
