// Adaptive Gauss–Hermite quadrature (Liu and Pierce, 1994), for a series of few events. Its own values' posterior is too skewed for
// Laplace's approximation, whose errors add up over the series and make their spread too small.
import { memoized, range } from "../../autodiff/index.js";
import type { LawFacts } from "../../distributions/index.js";
import { factsOf, hasRegimes } from "../../model/index.js";
import { addScaled, dot } from "../../optim/vector.js";
import { sumOf } from "../../plain/numbers.js";
import type { ParameterValues } from "../engine/series-problem.js";
import { type HermiteNode, hermiteNodes } from "../numerics/gauss-rules.js";
import { type Dataset, elementsOf } from "../panel/dataset.js";
import { GRADIENT, type JointDensity, LOG_DENSITY } from "./density.js";
import type { Mode } from "./laplace.js";

/** On each axis, for one own value, two, and so on. */
const NODES = [11, 7, 5, 3];
/** From this many events on, Laplace's error hardly depends on the parameters. */
const MANY_EVENTS = 30;

const nodesBySize: HermiteNode[][] = [];

/** Counts, or the rarer of two answers. Among readings with a limit, those that repeat are at it: if most are not, there are plenty. */
function eventsIn(recorded: Float64Array, { discrete, atoms }: LawFacts): number {
  if (!discrete) {
    const distinct = new Set(recorded).size;
    return atoms && 2 * distinct <= recorded.length + 1 ? distinct : Infinity;
  }
  const total = sumOf(recorded);
  return recorded.some((count) => count > 1) ? total : Math.min(total, recorded.length - total);
}

/** It goes by the data alone, so that the integral is smooth in the parameters. Regimes give more peaks than a rule can cover. */
const hasFewEvents = memoized((data: Dataset): boolean => {
  const { model } = data;
  const rules = model.observations;
  if (hasRegimes(model) || !rules.map(factsOf).some(({ discrete, atoms }) => discrete || atoms)) return false;
  const events = rules.flatMap((rule) =>
    rule.targets
      .flatMap((series) => elementsOf(data, series))
      .map((element) => eventsIn(element.filter(Number.isFinite), factsOf(rule))),
  );
  return sumOf(events) < MANY_EVENTS;
});

export interface AboutPeak {
  /** The logarithm of the integral over Laplace's value for it. */
  readonly logRatio: number;
  /** The posterior mean of the row of derivatives. */
  readonly mean: Float64Array;
  /** The slope of the log integral as step k is moved along step j. Under Laplace's approximation it is the identity, and absent. */
  readonly stretches?: readonly Float64Array[];
}

/** `peak` is the row of derivatives at the mode. */
export function aboutPeak(
  density: JointDensity,
  values: ParameterValues,
  { scores, steps }: Mode,
  peak: Float64Array,
): AboutPeak {
  const { size } = density;
  if (size > NODES.length || !hasFewEvents(density.part.problem.data)) return { logRatio: 0, mean: peak };
  let [mass, sum]: [number, Float64Array] = [0, new Float64Array(peak.length)];
  let moments = range(size).map((): Float64Array => new Float64Array(size));
  for (const { point, weight } of (nodesBySize[size] ??= hermiteNodes(size, NODES[size - 1]))) {
    const at = steps.reduce((moved, step, k) => addScaled(moved, point[k], step), scores);
    const row = density.at(values, at);
    // Far out, the density underflows or the model is undefined.
    if (!row.every(Number.isFinite)) continue;
    const share = weight * Math.exp(row[LOG_DENSITY] - peak[LOG_DENSITY] + Math.hypot(...point) ** 2 / 2);
    const slopes = Float64Array.from(steps, (step) => dot(step, row.subarray(GRADIENT, GRADIENT + size)));
    mass += share;
    sum = addScaled(sum, share, row);
    moments = moments.map((moment, k) => addScaled(moment, share * point[k], slopes));
  }
  return {
    logRatio: Math.log(mass),
    mean: sum.map((total) => total / mass),
    stretches: moments.map((moment, k) => moment.map((total, j) => total / mass + Number(j === k))),
  };
}
