// The states' joint covariance at each row, with the error of the parameters.
import { range, sizeOf } from "../../autodiff/index.js";
import { attempt, InputError } from "../../diagnostics/index.js";
import {
  ERROR_POINT_WEIGHT,
  jointMoments,
  type ParameterValues,
  reportedStates,
  type SeriesProblem,
} from "../../inference/index.js";
import type { Model } from "../../model/index.js";
import { evenlySpaced, refuseTooMany } from "../../sample/index.js";
import type { Answer } from "../parameters/answer.js";
import { elementNames } from "./elements.js";
import { toLazySeries } from "./series.js";

const MOST_DRAWS = 500;

function covarianceNames(model: Model): string[] {
  return reportedStates(model).flatMap(({ name, shape }) => elementNames(name, shape));
}

export function refuseCovariance({ model, data }: SeriesProblem): void {
  const { length } = covarianceNames(model);
  if (length === 0)
    throw new InputError({
      code: "bad-option",
      message: "the model reports no states, so there is no covariance to give",
    });
  refuseTooMany(data.rows * length ** 2, "leave out --covariance, or give fewer rows");
}

/** The correlations are by the law of total covariance, and the diagonal is that of the deviations reported. */
export function covarianceOf(answer: Answer, shown: SeriesProblem, smoothed: boolean) {
  const names = covarianceNames(shown.model);
  const n = names.length;
  const states = reportedStates(shown.model);
  const isAngle = states.flatMap(({ shape, kind }) => range(sizeOf(shape)).map(() => kind === "angle"));
  const at = (values: ParameterValues) => jointMoments(shown, values, smoothed);
  const spread = answer.spread();
  const isSample = "draws" in spread;
  const points = isSample
    ? evenlySpaced(Math.min(MOST_DRAWS, spread.draws.count), spread.draws.count).map((i) => spread.draws.at(i))
    : spread.moved;
  const centre = at(isSample ? points[0] : spread.centre);
  const weight = isSample ? 1 / points.length : ERROR_POINT_WEIGHT;
  const total = isSample ? new Float64Array(centre.covariance.length) : centre.covariance;
  const drift = new Float64Array(centre.mean.length);
  const cells = (i: number) => [Math.floor(i / n), Math.floor(i / n ** 2) * n + (i % n)];
  for (const point of points) {
    const other = attempt(() => at(point));
    if (!other || other.mean.includes(Number.NaN)) continue;
    const shift = other.mean
      .map((mean, i) => mean - centre.mean[i])
      .map((x, i) => (isAngle[i % n] ? Math.atan2(Math.sin(x), Math.cos(x)) : x));
    for (let i = 0; i < total.length; i++) {
      const [a, b] = cells(i);
      total[i] += weight * (shift[a] * shift[b] + (isSample ? other.covariance[i] : 0));
    }
    if (isSample) shift.forEach((x, i) => (drift[i] += weight * x));
  }
  const centred = total.map((sum, i) => sum - drift[cells(i)[0]] * drift[cells(i)[1]]);

  const deviations = states.flatMap(({ shape }, s) =>
    range(sizeOf(shape)).map((element) => (row: number) => answer.found.estimates[s].sd[row * sizeOf(shape) + element]),
  );
  const scales = drift.map((_, i) => {
    const [reported, variance] = [deviations[i % n](Math.floor(i / n)), centred[i * n + (i % n)]];
    return variance > 0 ? reported / Math.sqrt(variance) : reported;
  });
  const covariance = centred.map((value, i) => value * scales[cells(i)[0]] * scales[cells(i)[1]]);
  return { covarianceNames: names, covariance: toLazySeries(covariance, [n, n], shown.data.skipped) };
}
