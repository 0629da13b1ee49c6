// Where a weight sits inside a nonlinear function and the state noise is small, the smoothed states all but fix the weight
// that they came from, and EM crawls. Quasi-Newton steps on the filter's own likelihood go on from where it has got to.
import { firstRows, Problem, toDataset, valueFunction } from "../../inference/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import { lbfgs } from "../../optim/lbfgs.js";
import { Objective } from "../objective.js";
import type { EmOptions, EmResult } from "./driver.js";
import type { Lasso } from "./lasso.js";

/** After so many steps of EM, at most so many of these follow. */
export const [OPENING_STEPS, MOST_STEPS] = [10, 2000];
/** The steps are level when so many gain less than the tolerance each. */
const WINDOW = 50;
/** With fewer values than this for each weight, the likelihood goes on rising by fitting the noise. Rows are then held out. */
const [VALUES_PER_WEIGHT, FITTED_SHARE] = [25, 0.8];
/** So few weights are a formula's, and are always taken to the maximum. */
const FEW_WEIGHTS = 8;
/** How many steps may fail to help the rows held out, and how many are then taken on all the rows. */
const [PATIENCE, LAST_STEPS] = [100, 20];

export function isCrawling({ space }: Objective): boolean {
  return (
    space.axes.some(({ use }) => use === "inner") &&
    !space.axes.some(({ parameter }) => parameter.type.function?.features)
  );
}

type Options = Pick<EmOptions, "tolerance" | "onProgress"> & { readonly lasso: Lasso | undefined };

/** `isEnough` is asked after each step. */
function climb(
  objective: Objective,
  from: EmResult,
  { lasso, tolerance, onProgress }: Options,
  isEnough: (position: Float64Array, steps: number) => boolean = () => false,
): EmResult {
  const descent = (position: Float64Array) => {
    const { value, gradient } = objective.at(position);
    const penalty = lasso?.rounded(position);
    return {
      value: (penalty?.value ?? 0) - value,
      gradient: gradient.map((slope, i) => (penalty?.gradient[i] ?? 0) - slope),
    };
  };
  if (from.status === "stopped") return from;
  if (!Number.isFinite(descent(from.position).value)) return { ...from, status: "fell" };
  const values: number[] = [];
  let isStopped = false;
  const found = lbfgs(descent, from.position, {
    maxIterations: MOST_STEPS,
    maxStep: 2,
    onIteration({ iteration, value, position }) {
      values.push(value);
      isStopped = onProgress?.({ iterations: from.iterations + iteration, position, objective: -value }) === false;
      return (
        isStopped || isEnough(position, iteration) || (values.at(-1 - WINDOW) ?? Infinity) - value < WINDOW * tolerance
      );
    },
  });
  const status = isStopped ? "stopped" : found.status === "iteration-limit" ? found.status : "level";
  return { position: found.position, objective: -found.value, iterations: from.iterations + found.iterations, status };
}

/** Climbs on the earlier rows, and gives the step that best predicted the later ones. */
function heldOut({ problem, space }: Objective, from: EmResult, options: Options): EmResult {
  const sets = problem.parts.map(({ problem: { data }, label }) => ({
    label,
    data: toDataset(firstRows(data, data.skipped + Math.ceil(FITTED_SHARE * data.kept))),
  }));
  const earlier = new Problem(sets, problem.choice, problem.seed);
  const [ofAll, ofEarlier] = [problem, earlier].map(valueFunction);
  function score(position: Float64Array): number {
    try {
      return ofAll(space.values(position)) - ofEarlier(space.values(position));
    } catch (error) {
      if (error instanceof InferenceError) return -Infinity;
      throw error;
    }
  }
  let best = { position: from.position, score: score(from.position), steps: 0 };
  const end = climb(new Objective(earlier, space), from, options, (position, steps) => {
    const found = score(position);
    if (found > best.score) best = { position, score: found, steps };
    return steps - best.steps >= PATIENCE;
  });
  return { ...end, position: best.position };
}

export function finished(objective: Objective, from: EmResult, options: Options): EmResult {
  const weights = objective.space.axes.filter(({ use }) => use === "inner").length;
  const isRich = weights > FEW_WEIGHTS && weights * VALUES_PER_WEIGHT > objective.problem.data.observations;
  const end = isRich
    ? climb(objective, heldOut(objective, from, options), options, (_, steps) => steps >= LAST_STEPS)
    : climb(objective, from, options);
  return { ...end, position: options.lasso?.snapped(end.position) ?? end.position };
}
