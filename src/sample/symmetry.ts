// A posterior may have copies of one mode, which differ only in a factor's sign or in the labels of regimes. Chains that
// find different copies do agree, so every draw is moved to the same copy before it is judged (Stephens 2000).
import { range } from "../autodiff/index.js";
import { attempt } from "../diagnostics/index.js";
import { Objective, ParameterSpace } from "../fit/index.js";
import { methods, type ParameterValues } from "../inference/index.js";
import { checkValues, type Model } from "../model/index.js";
import { meanOf, populationVariance } from "../plain/numbers.js";
import { type Chain, drawOf, evenlySpaced, type SamplePlan } from "./chain.js";
import { labelSymmetries } from "./labels.js";
import type { SampleTask } from "./sampler.js";
import { signSymmetries } from "./signs.js";

/** It changes only the signs or the order of elements, and gives new arrays. */
export type Move = (values: ParameterValues) => ParameterValues;

export interface Symmetry {
  /** Completes "the posterior does not fix". */
  readonly what: string;
  readonly move: Move;
}

export interface SymmetrySearch {
  readonly model: Model;
  /** Those of all the chains. */
  readonly draws: readonly ParameterValues[];
  /** Whether a move leaves the posterior's density as it is: at `points`, or else at several draws. */
  isSymmetry(move: Move, points?: readonly ParameterValues[]): boolean;
}

/** It gives only moves that have passed `isSymmetry`. */
export type SymmetryFinder = (search: SymmetrySearch) => Symmetry[];

const FINDERS: readonly SymmetryFinder[] = [signSymmetries, labelSymmetries];

const TRIALS = 4;
/** In log density. It allows for rounding, and for a method's own tolerance. */
const SAME_DENSITY = 1e-5;
const ROUNDS = 3;

export function aligned(
  { task, draws: length }: SamplePlan,
  chains: readonly Chain[],
): { chains: readonly Chain[]; warnings: string[] } {
  // A move would have to take every series' own values along.
  if (chains[0].series.length > 0) return { chains, warnings: [] };
  const draws = chains.flatMap(({ values }) => range(length).map((i) => drawOf(values, i, length)));
  let density: ReturnType<typeof densityOf> | undefined;
  const trials = evenlySpaced(TRIALS, draws.length).map((i) => draws[i]);
  function isSymmetry(move: Move, points = trials as readonly ParameterValues[]): boolean {
    const at = (density ??= densityOf(task));
    return points.every((point) => Math.abs(at(move(point)) - at(point)) < SAME_DENSITY);
  }
  const symmetries = FINDERS.flatMap((find) => find({ model: task.problem.model, draws, isSymmetry }));
  if (symmetries.length === 0) return { chains, warnings: [] };

  const used = new Set<string>();
  let moved: readonly ParameterValues[] = draws;
  for (let round = 0; round < ROUNDS; round++) {
    const distance = distanceFrom(moved, round === 0 ? draws[length - 1] : undefined);
    moved = moved.map((draw) => nearest(draw, symmetries, distance, used));
  }
  return {
    chains: chains.map((chain, c) => ({
      ...chain,
      values: chain.values.map((_, p) =>
        Float64Array.from(moved.slice(c * length, (c + 1) * length).flatMap((draw) => [...draw[p]])),
      ),
    })),
    warnings: [...used].map(
      (what) => `the posterior does not fix ${what}, so the draws were all brought to one choice`,
    ),
  };
}

/** NaN where it is undefined. A method that draws nothing stands in for one that does, and has the same symmetries. */
function densityOf({ problem, fixed }: SampleTask): (values: ParameterValues) => number {
  const { model } = problem;
  const choice = [problem.choice, ...methods.candidates(model, { operations: { likelihood: "" } })].find(
    ({ plan }) => !plan.random,
  );
  if (!choice) return () => Number.NaN;
  const steady = problem.withChoice(choice);
  const objective = new Objective(steady, new ParameterSpace(steady, fixed));
  const name = JSON.stringify(["density", [...fixed.keys()], steady.parts.length]);
  const compiled = steady.compileSum(name, [], (stage) => [objective.value(stage, stage.parameters)]);
  return (values) =>
    attempt(() => {
      const named = new Map(model.parameters.map((parameter, p) => [parameter.name, values[p]]));
      checkValues(model, named);
      const keepsHeld = [...fixed].every(([held, value]) => String(named.get(held)) === String(value));
      return keepsHeld ? compiled.run(values)[0][0] : undefined;
    }) ?? Number.NaN;
}

/** Squared, in the draws' deviations, from `centre` or else from their mean. */
function distanceFrom(draws: readonly ParameterValues[], centre?: ParameterValues): (draw: ParameterValues) => number {
  const measured = (measure: (column: Float64Array) => number) =>
    draws[0].map((value, p) => value.map((_, i) => measure(Float64Array.from(draws, (draw) => draw[p][i]))));
  const [means, variances] = [centre ?? measured(meanOf), measured(populationVariance)];
  return (draw) =>
    draw.reduce(
      (total, value, p) =>
        value.reduce((sum, x, i) => sum + (variances[p][i] && (x - means[p][i]) ** 2 / variances[p][i]), total),
      0,
    );
}

/** Takes the best move for as long as one brings the draw nearer, and notes it in `used`. */
function nearest(
  draw: ParameterValues,
  symmetries: readonly Symmetry[],
  distance: (draw: ParameterValues) => number,
  used: Set<string>,
): ParameterValues {
  const best = symmetries
    .map(({ what, move }) => ({ what, image: move(draw) }))
    .map((one) => ({ ...one, left: distance(one.image) }))
    .reduce((a, b) => (b.left < a.left ? b : a));
  if (!(best.left < distance(draw))) return draw;
  used.add(best.what);
  return nearest(best.image, symmetries, distance, used);
}
