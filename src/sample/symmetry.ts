// A posterior may have copies of one mode, which differ only in a factor's sign or in the labels of regimes. Chains that
// find different copies do agree, so every draw is moved to the same copy before it is judged (Stephens 2000).
import { add, div, range } from "../autodiff/index.js";
import { attempt } from "../diagnostics/index.js";
import { logLikelihoodOf, methods, parameterMap, type ParameterValues, type TraceContext } from "../inference/index.js";
import { checkValues, logPrior, type Model, ownParameters, type Parameter, withLivePriors } from "../model/index.js";
import { meanOf, populationVariance, sumOf } from "../plain/numbers.js";
import { type Chain, drawFor, evenlySpaced, type SamplePlan } from "./chain.js";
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

/** Changes the chains in place, and says what it did. Series with values of their own move together, and then each by itself. */
export function align({ task, draws: length }: SamplePlan, chains: readonly Chain[]): string[] {
  const { model, parts } = task.problem;
  const drawAt = (index: number, part: number) => drawFor(chains, length, index, part);
  const trials = evenlySpaced(TRIALS, chains.length * length);
  const used = new Set<string>();
  let density: ReturnType<typeof densityOf> | undefined;

  /** The draws of the first of `members` settle the moves. */
  function alignAmong(members: readonly number[], mayMove: (parameter: Parameter) => boolean): void {
    const draws = range(chains.length * length).map((i) => drawAt(i, members[0]));
    const isAllowed = (image: ParameterValues, point: ParameterValues) =>
      model.parameters.every((one, p) => mayMove(one) || String(image[p]) === String(point[p]));
    const change = (move: Move, point: ParameterValues, part: number) => {
      const [at, image] = [(density ??= densityOf(task)), move(point)];
      return isAllowed(image, point) ? at(image, part) - at(point, part) : Number.NaN;
    };
    const isSame = (changes: number[]) => Math.abs(sumOf(changes)) < SAME_DENSITY;
    const isSymmetry = (move: Move, points?: readonly ParameterValues[]) =>
      points?.every((point) => isSame([change(move, point, members[0])])) ??
      trials.every((i) => isSame(members.map((part) => change(move, drawAt(i, part), part))));
    const symmetries = FINDERS.flatMap((find) => find({ model, draws, isSymmetry }));
    for (let round = 0; round < ROUNDS && symmetries.length > 0; round++) {
      const distance = distanceFrom(draws, round === 0 ? draws[length - 1].map((value) => value.slice()) : undefined);
      draws.forEach((draw, i) => {
        for (let best; (best = nearer(draw, symmetries, distance)); used.add(best.what)) {
          // The series share the arrays of the shared parameters, so all are read before any is written.
          const points = members.map((part) => drawAt(i, part));
          points.map(best.move).forEach((image, k) => image.forEach((value, p) => points[k][p].set(value)));
        }
      });
    }
  }

  alignAmong(range(parts.length), ({ name }) => !task.fixed.has(name));
  chains[0].series.forEach((_, part) =>
    alignAmong([part], ({ name, perSeries }) => !!perSeries && !task.fixed.has(name)),
  );
  return [...used].map((what) => `the posterior does not fix ${what}, so the draws were all brought to one choice`);
}

/** One series' share of the log density, or NaN. A method that draws nothing stands in for one that does, and has the same symmetries. */
function densityOf({ problem, fixed }: SampleTask): (values: ParameterValues, part: number) => number {
  const { model } = problem;
  const choice = [problem.choice, ...methods.candidates(model, { operations: { likelihood: "" } })].find(
    ({ plan }) => !plan.random,
  );
  if (!choice) return () => Number.NaN;
  const { parts } = problem.withChoice(choice);
  const name = JSON.stringify(["density", [...fixed.keys()], parts.length]);
  const build = (stage: TraceContext) => {
    const { value, marginalTerm = 0 } = logLikelihoodOf(stage, stage.parameters);
    const priorOf = (some: readonly Parameter[]) => logPrior(model, some, parameterMap(model, stage.parameters));
    const ofShared = div(priorOf(withLivePriors(model, fixed)), parts.length);
    return add(add(value, marginalTerm), add(ofShared, priorOf(ownParameters(model, fixed))));
  };
  return (values, part) =>
    attempt(() => {
      checkValues(model, new Map(model.parameters.map((parameter, p) => [parameter.name, values[p]])));
      return parts[part].problem.compile(name, [], build).run(values)[0];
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

/** The symmetry that brings the draw nearest, if any brings it nearer. */
function nearer(draw: ParameterValues, symmetries: readonly Symmetry[], distance: (draw: ParameterValues) => number) {
  const best = symmetries
    .map((one) => ({ ...one, left: distance(one.move(draw)) }))
    .reduce((a, b) => (b.left < a.left ? b : a));
  return best.left < distance(draw) ? best : undefined;
}
