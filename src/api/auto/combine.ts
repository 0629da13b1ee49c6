// One forecast from the candidates' own: the middle of theirs, with a spread that is widened by their disagreement.
// The constants come from backtests inside M3's training rows, and those for long series from simulated and other data.
import { standardNormalQuantile } from "../../distributions/host/normal.js";
import { gammaLogQuantile, negativeBinomialQuantile, poissonQuantile } from "../../distributions/host/quantiles.js";
import { sumOf } from "../../plain/numbers.js";
import { isSparse, type Member, type Support } from "./members.js";
import { nameOf } from "./source.js";

export interface Combination {
  /** For each member. They sum to 1. */
  readonly weights: readonly number[];
  readonly mean: Float64Array;
  readonly sd: Float64Array;
  quantile(share: number): Float64Array;
}

/** What a backtest within the series showed. */
export interface Trial {
  readonly origins: number;
  /** A factor on each candidate's weight, by its name. */
  readonly skills: ReadonlyMap<string, number>;
  /** A factor on the spread. */
  scaleAt(step: number): number;
}

export const UNTRIED: Trial = { origins: 0, skills: new Map(), scaleAt: () => 1 };

/** A candidate's weight falls as this power of its error. Full Bayesian weights would bet all on one. */
const SHARPNESS = 6;
/** The share of the weight that is dropped at each end, so that a wild candidate does not move the forecast. */
const TRIMMED = 0.2;
/** The candidates share their data and most of their faults, so they are nearer to each other than to the truth. */
const DISAGREEMENT = 4;
/** Real errors have heavier tails than a normal's. The two agree at the ends of a 95% interval. */
const heavyTailed = (z: number) => (1.96 * Math.sinh(0.4 * z)) / Math.sinh(0.4 * 1.96);

function weightsOf(members: readonly Member[], { skills }: Trial): number[] {
  const least = Math.min(...members.map(({ error }) => error).filter((error) => !Number.isNaN(error)));
  const weights = members.map(
    ({ candidate, weight, error }) =>
      weight * (skills.get(nameOf(candidate)) ?? 1) * (error > least ? (least / error) ** SHARPNESS : 1),
  );
  const total = sumOf(weights);
  return weights.map((weight) => weight / total);
}

function trimmedMean(values: readonly number[], weights: readonly number[]): number {
  const inside = (share: number) => Math.min(Math.max(share, TRIMMED), 1 - TRIMMED);
  const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
  let [below, rise] = [0, 0];
  for (const i of order) {
    rise += (values[i] - values[order[0]]) * (inside(below + weights[i]) - inside(below));
    below += weights[i];
  }
  return values[order[0]] + rise / (1 - 2 * TRIMMED);
}

/** So many deviations from a member's median. Past a factor of e it rises in a line, as a lognormal's tail would swamp the rest. */
export function valueAt({ isLogged, mean, sd }: Member, step: number, z: number): number {
  const offset = z * sd[step];
  if (!isLogged) return mean[step] + offset;
  return Math.exp(mean[step] + Math.min(offset, 1)) * Math.max(offset, 1);
}

/** `count` is how many values the candidates were fitted to. */
export function combine(members: readonly Member[], support: Support, count: number, trial: Trial): Combination {
  const weights = weightsOf(members, trial);
  const allowed = (value: number) => (support === "real" ? value : Math.max(0, value));
  const sparse = isSparse(support);
  const eachStep = (value: (step: number) => number) => members[0].mean.map((_, step) => value(step));
  const average = (part: (member: Member) => number) => sumOf(members.map((member, i) => weights[i] * part(member)));
  const middle = (part: (member: Member) => number) => trimmedMean(members.map(part), weights);
  const at = (step: number, z: number) => average((member) => allowed(valueAt(member, step, z)));

  const median = eachStep((step) => middle((member) => allowed(valueAt(member, step, 0))));
  const mean = eachStep((step) => middle((one) => allowed(valueAt(one, step, one.isLogged ? one.sd[step] / 2 : 0))));
  const centre = eachStep((step) => at(step, 0));
  const within = eachStep((step) => average((member) => valueAt(member, step, 1) - valueAt(member, step, -1)) / 2);
  const sd = eachStep((step) => {
    const between = average((member) => (allowed(valueAt(member, step, 0)) - centre[step]) ** 2);
    // The error of the parameters. That of a slope grows with the steps, but sparse series are given none.
    const estimation = (3 + (sparse ? 0 : step)) / count;
    return (
      trial.scaleAt(step) * Math.sqrt(within[step] ** 2 * (1 + estimation) + (sparse ? 1 : DISAGREEMENT) * between)
    );
  });

  function quantile(share: number): Float64Array {
    if (sparse) return eachStep((step) => skewed(share, mean[step], sd[step], support));
    const z = heavyTailed(standardNormalQuantile(share));
    return eachStep((step) => {
      const offset = at(step, z * (sd[step] / within[step] || 1)) - centre[step];
      // A positive series' lower limits shrink by a factor, and so reach 0 no sooner than the candidates' do.
      const factor = support !== "real" && offset < 0 ? median[step] / centre[step] : 1;
      return allowed(median[step] + factor * offset);
    });
  }
  return { weights, mean, sd, quantile };
}

/** Of the negative binomial distribution with these moments, or of a gamma with some zeros. */
function skewed(share: number, mean: number, sd: number, support: Support): number {
  const [z, variance] = [standardNormalQuantile(share), sd ** 2];
  if (sd === 0) return mean;
  if (!(mean > 1e-9 * sd)) return 0;
  if (support === "counts") {
    const size = mean ** 2 / (variance - mean);
    return variance > 1.001 * mean ? negativeBinomialQuantile(z, mean, size) : poissonQuantile(z, mean);
  }
  // There are as many zeros as in a Poisson sum of exponential amounts.
  const some = -Math.expm1((-2 * mean ** 2) / variance);
  if (share <= 1 - some) return 0;
  const amount = mean / some;
  const shape = amount ** 2 / ((variance + mean ** 2) / some - amount ** 2);
  return (Math.exp(gammaLogQuantile(standardNormalQuantile(1 - (1 - share) / some), shape)) * amount) / shape;
}
