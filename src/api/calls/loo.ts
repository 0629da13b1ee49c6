// Leave-one-out cross-validation from a sample.
import { range } from "../../autodiff/index.js";
import type { DataInput } from "../../data/index.js";
import { counted, InputError, listed, thatApply } from "../../diagnostics/index.js";
import {
  affordableDraws,
  leftOutDensities,
  Problem,
  refuseLeavingOut,
  type ParameterValues,
  reviewedLikelihood,
  SeriesProblem,
  withoutRow,
} from "../../inference/index.js";
import { dot } from "../../optim/vector.js";
import { evenlySpaced, mostParetoK, reliableOver, smoothedHarmonicMean } from "../../sample/index.js";
import { option } from "../../schema/index.js";
import { meanOf, sumOf, varianceOf } from "../../plain/numbers.js";
import { callOf, command, type Settled } from "../command.js";
import { drawsOf } from "../parameters/draws.js";
import type { Model } from "../model.js";
import { METHOD_OPTIONS, type OptionsOf, required, SAVED_OPTIONS } from "../options.js";
import { problemOf, type Result, resultOf, seriesOf } from "../problem.js";
import { type Plan, planSample, sampleHere, type SampleResult } from "./sample.js";
import { DRAWS_OPTIONS } from "../parameters/used-parameters.js";

const OPTIONS = {
  /** The result of `sample` on the same data. */
  draws: option(DRAWS_OPTIONS.draws, "a saved sample of the same data"),
  ...SAVED_OPTIONS,
  ...METHOD_OPTIONS,
};
/** The options of `loo`. */
export type LooOptions = OptionsOf<typeof OPTIONS>;

/** How well each row is predicted by all the others. */
export interface LooResult extends Result {
  /** False if the chains had not converged, or if some row's Pareto k is too high and sampling without it did not help. */
  readonly converged: boolean;
  /** The sum of `pointwise`, and its standard error over the rows. */
  readonly elpd: number;
  readonly stderr: number;
  /** How many draws were used. */
  readonly draws: number;
  readonly time: (string | number)[];
  readonly timeColumn?: string;
  /** The log density of each row given all the others. Null where it records nothing, or alone settles a diffuse state. */
  readonly pointwise: (number | null)[];
  readonly paretoK: (number | null)[];
}

const FEWEST_DRAWS = 100;
const MOST_DRAWS = 4000;
const MOST_LISTED = 5;
const MOST_REFITS = 10;
const DRAWS_OF_A_REFIT = 2000;
/** A mean that rests on fewer draws than this has an error of over 0.2 in its logarithm. */
const LEAST_EFFECTIVE = 25;

export const LOO = command({
  name: "loo",
  summary: "score each row given all the others, from a sample",
  examples: ["ssm loo nile.ssm nile.csv --draws draws.json"],
  options: OPTIONS,
  needs: () => ({ operations: { likelihood: "score the data" } }),
  size: (_, rows) => 2 * rows.data,
  run: score,
});

/** Leave-one-out cross-validation, by Pareto-smoothed importance sampling. */
export const loo = callOf(LOO);

function score(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): LooResult {
  const sample = required(options.draws, "draws", "which sample to use");
  const posed = seriesOf(problemOf(model, data, options, LOO));
  refuseLeavingOut(posed);
  const draws = drawsOf(posed.model, sample);
  if (draws.count < FEWEST_DRAWS) {
    throw new InputError({
      code: "too-few-draws",
      message: `the sample has ${counted(draws.count, "draw")}, and at least ${FEWEST_DRAWS} are needed`,
    });
  }
  const review = (one: SeriesProblem, values: ParameterValues) => reviewedLikelihood(Problem.of(one), values);
  const problem = reliableOver(posed, draws, review);
  const found = review(problem, draws.at(0));
  if (found.impossible) throw found.impossible;
  refuseLeavingOut(problem);
  const used = Math.min(draws.count, MOST_DRAWS, affordableDraws(problem, draws.at(0)));
  const densities = leftOutDensities(
    problem,
    evenlySpaced(used, draws.count).map((index) => draws.at(index)),
  );
  const { time, skipped } = problem.data;
  const rows = [...Array.from({ length: skipped }, () => undefined), ...densities].map(
    (one) => one && smoothedHarmonicMean(one),
  );
  const most = mostParetoK(used);
  const swaying = rows.flatMap((one, row) => (one && !(one.k <= most) ? [row] : []));
  // The other series of a joint sample are not at hand.
  const mayRefit = swaying.length <= MOST_REFITS && !problem.model.parameters.some(({ perSeries }) => perSeries);
  const plan = swaying.length > 0 && mayRefit ? planAgain(model, data, options) : undefined;
  const again = new Map(swaying.map((row) => [row, plan && sampledWithout(plan, problem, row - skipped)]));
  const pointwise = rows.map((one, row) => again.get(row) ?? one?.value ?? null);
  const scores = pointwise.filter((value) => value !== null);
  if (scores.length < 2)
    throw new InputError({ code: "too-few-rows", message: "there are too few recorded rows to leave one out" });

  const [mended, heavy] = [true, false].map((is) => swaying.filter((row) => (again.get(row) !== undefined) === is));
  const highAt = (some: readonly number[]) => {
    const labels = some.slice(0, MOST_LISTED).map((row) => String(time.labels.at(row)));
    return `the Pareto k is above ${most.toFixed(2)} at ${listed(some.length > MOST_LISTED ? [...labels, counted(some.length - MOST_LISTED, "other")] : labels)}`;
  };
  const notes = thatApply([
    mended.length > 0 && `${highAt(mended)}, so the model was sampled again without each such row`,
    heavy.length > 0 &&
      `${highAt(heavy)}, so do not use this result: such a row sways the parameters too much; check it, give its noise heavier tails, or use 'backtest'`,
  ]);
  return {
    converged: sample.converged && heavy.length === 0,
    elpd: sumOf(scores),
    stderr: Math.sqrt(scores.length * varianceOf(scores)),
    draws: used,
    time: [...time.labels],
    ...(time.column !== undefined && { timeColumn: time.column }),
    pointwise,
    paretoK: rows.map((one) => (one && Number.isFinite(one.k) ? one.k : null)),
    ...resultOf(problem, { warnings: [...draws.warnings, ...found.warnings, ...notes], random: plan !== undefined }),
  };
}

/** The sampling that made the draws, to be run again. */
function planAgain(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): Plan {
  const { draws, editedModel: _, ...shared } = options;
  const { fixed, warmup, chains } = draws as SampleResult;
  return planSample(model, data, { ...shared, fixed, warmup, chains, draws: Math.ceil(DRAWS_OF_A_REFIT / chains) });
}

/** A row's density, averaged over a sample of the other rows. Absent if that sample cannot be trusted with it. */
function sampledWithout(given: Plan, problem: SeriesProblem, step: number): number | undefined {
  const { task } = given;
  const plan = {
    ...given,
    task: { ...task, problem: new Problem([{ data: withoutRow(problem, step) }], task.problem.choice, problem.seed) },
  };
  const sample = sampleHere({ ...plan, mayThin: true });
  const draws = drawsOf(problem.model, sample);
  const [logs] = leftOutDensities(
    problem,
    range(draws.count).map((index) => draws.at(index)),
    [step],
  );
  if (!logs || !sample.converged) return undefined;
  const top = Math.max(...logs);
  const densities = logs.map((value) => Math.exp(value - top));
  return sumOf(densities) ** 2 / dot(densities, densities) >= LEAST_EFFECTIVE
    ? top + Math.log(meanOf(densities))
    : undefined;
}
