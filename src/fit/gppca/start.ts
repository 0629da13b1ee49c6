// Where GPPCA starts from.
import { Matrix } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { elementsOf } from "../../inference/index.js";
import { observedSeries, type Parameter, withDeclaredStarts } from "../../model/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { FitTask } from "../learner.js";
import type { Evaluation, Objective } from "../objective.js";
import { leadingDirections, nearestOrthonormal } from "./loadings.js";

/**
 * The loadings that were given or declared. Without those, the principal components of the rows, and then those of long
 * stretches of rows, in which a slow factor stands out of noise that hides it in the first.
 */
export function firstLoadings({ problem, start }: FitTask, { name, shape: [size, count] }: Parameter): Matrix[] {
  const { model, data } = problem;
  const given = withDeclaredStarts(model, start).get(name);
  if (given?.some(Boolean)) return [nearestOrthonormal(Matrix.from1DArray(size, count, given))];
  const elements = observedSeries(model).flatMap((series) => elementsOf(data, series));
  return [1, Math.ceil(Math.sqrt(data.rows))].map((length) => {
    const sumsOf = (values: Float64Array) =>
      range(Math.floor(values.length / length)).map((k) => sumOf(values.subarray(k * length, (k + 1) * length)));
    const centred = new Matrix(elements.map(sumsOf)).center("row");
    return leadingDirections(centred.mmul(centred.transpose()), count);
  });
}

/** As a logarithm. It allows for data of sizes from about 10⁻¹⁷ to 10¹⁷. */
const FURTHEST_SIZE = 20;

/** The guess from the data shares its units between the loadings and the factors' sizes, but here the sizes take all. */
export function scanSizes(objective: Objective, start: Evaluation): Evaluation {
  const isSize = objective.space.axes.map(({ use, kind }) => use === "loading" && kind === "log");
  if (!isSize.includes(true)) return start;
  let best = start;
  for (let offset = -FURTHEST_SIZE; offset <= FURTHEST_SIZE; offset++) {
    const found = objective.at(start.position.map((x, i) => (isSize[i] ? x + offset : x)));
    if (found.value > best.value) best = found;
  }
  return best;
}
