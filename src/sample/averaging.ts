// States and forecasts averaged over draws of the parameters.
import { attempt, grouped, InputError } from "../diagnostics/index.js";
import {
  mayGiveWay,
  mixEstimates,
  type Outcome,
  reliably,
  type ParameterValues,
  SeriesProblem,
  RANDOM_STREAMS,
  scatteredTails,
} from "../inference/index.js";
import type { StateResult, SeriesEstimate } from "../inference/index.js";
import { evenlySpaced } from "./chain.js";
import { foldSeed } from "./random.js";

export type Run<Found> = (problem: SeriesProblem, values: ParameterValues, level: number) => Found;
type WithEstimates = StateResult & { readonly observed?: readonly SeriesEstimate[] };

export interface Draws {
  readonly count: number;
  at(index: number): ParameterValues;
}

export interface Averaged<Found> {
  /** Its log-likelihood is the mean over the draws used. */
  readonly found: Found;
  /** The parameters' means over those draws, and how many they were. */
  readonly means: ParameterValues;
  readonly used: number;
  /** The same runs, mixed for other intervals. */
  atLevel(level: number): Found;
}

/** Runs that draw at random are slow, and each gives only two values towards the quantiles. */
const RANDOM_RUNS = 500;
/** Every run's summaries are held at once, so long series take fewer draws. */
const MOST_CELLS = 4e6;
const FEWEST_RUNS = 200;

const PROBES = 12;

/** The problem under a method that passes its review where the draws lie, and not only at one of them. */
export function reliableOver(
  problem: SeriesProblem,
  draws: Draws,
  run: (problem: SeriesProblem, values: ParameterValues) => Outcome,
): SeriesProblem {
  let [checked, isVouchedFor] = [problem, false];
  for (const index of evenlySpaced(Math.min(PROBES, draws.count), draws.count)) {
    if (!mayGiveWay(checked.choice)) break;
    const values = draws.at(index);
    const found = attempt(() => run(checked, values));
    // Asking a second method is costly, so once is enough for a method that is merely unsure.
    if (found && (!found.doubt || (found.doubt.grade === "unsure" && isVouchedFor))) continue;
    const better = reliably(checked, (one) => run(one, values));
    [checked, isVouchedFor] = [better.problem, better.found.doubt !== undefined];
  }
  return checked;
}

export function averageOver<Found extends WithEstimates>(
  problem: SeriesProblem,
  draws: Draws,
  level: number,
  run: Run<Found>,
): Averaged<Found> {
  const first = run(problem, draws.at(0), level);
  if (first.isPoint) {
    const message = `'${problem.choice.entry.name}' cannot average over draws, as it gives no variances`;
    const hint = "give one set of parameters with --params (the option 'params'), or use another method";
    throw new InputError({ code: "no-variances", message, hint });
  }
  const cells = [...first.estimates, ...(first.observed ?? [])].reduce((total, { mean }) => total + mean.length, 0);
  const most = Math.max(FEWEST_RUNS, Math.min(Math.floor(MOST_CELLS / cells), first.random ? RANDOM_RUNS : Infinity));
  const used = Math.min(most, draws.count);
  const picked = evenlySpaced(used, draws.count).map((index) => draws.at(index));
  const tails = scatteredTails(first.random ? used * Math.floor(most / used) : used);
  const runs = tails.map((tail, k) => {
    const seed = foldSeed(problem.seed, RANDOM_STREAMS.mixture, k);
    return run(
      first.random ? new SeriesProblem(problem.data, problem.choice, seed) : problem,
      picked[k % used],
      1 - 2 * tail,
    );
  });

  const angles = new Set(problem.model.series.filter(({ kind }) => kind === "angle").map(({ name }) => name));
  const mixed = (estimatesOf: (found: Found) => readonly SeriesEstimate[], share: number) =>
    estimatesOf(first).map(({ name }, i) => {
      const components = runs.map((found, k) => ({ estimated: estimatesOf(found)[i], tail: tails[k] }));
      return mixEstimates(components, share, angles.has(name));
    });
  const atLevel = (share: number) => ({
    ...first,
    diagnostics: undefined,
    loglik: runs.reduce((total, { loglik }) => total + loglik / runs.length, 0),
    warnings: sharedWarnings(runs),
    estimates: mixed(({ estimates }) => estimates, share),
    ...(first.observed && { observed: mixed(({ observed = [] }) => observed, share) }),
  });
  // Measured from the first draw, so that a held parameter keeps its value exactly.
  const means = picked[0].map((value, i) =>
    value.map((x, j) => x + picked.reduce((total, one) => total + (one[i][j] - x), 0) / used),
  );
  return { found: atLevel(level), means, used, atLevel };
}

/** One of each kind. Those that differ only in their numbers are of a kind. */
function sharedWarnings(runs: readonly StateResult[]): string[] {
  const kinds = new Map<string, { text: string; count: number }>();
  for (const text of runs.flatMap(({ warnings }) => warnings)) {
    const key = text.replace(/(\d[\d.,]*|and|rows?|\s)+/g, " ");
    const kind = kinds.get(key) ?? { text, count: 0 };
    kinds.set(key, { ...kind, count: kind.count + 1 });
  }
  return [...kinds.values()].map(({ text, count }) =>
    count >= runs.length ? text : `in ${grouped(count)} of ${grouped(runs.length)} runs over the draws, ${text}`,
  );
}
