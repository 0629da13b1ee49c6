// One forecast from the candidates' own: a weighted mean of their quantiles, widened by their disagreement.
import { standardNormalQuantile } from "../../distributions/host-normal.js";
import { gammaLogQuantile, negativeBinomialQuantile, poissonQuantile } from "../../distributions/host-quantiles.js";
import { sumOf } from "../../optim/vector.js";
import type { Member, Support } from "./members.js";

export interface Combination {
  /** For each member. They sum to 1. */
  readonly weights: readonly number[];
  readonly mean: Float64Array;
  readonly sd: Float64Array;
  quantile(share: number): Float64Array;
}

/** A candidate's weight falls as this power of its error. Full Bayesian weights would bet all on one. */
const SHARPNESS = 8;

function weightsOf(members: readonly Member[]): number[] {
  const least = Math.min(...members.map(({ error }) => error).filter((error) => !Number.isNaN(error)));
  const weights = members.map(({ weight, error }) => weight * (error > least ? (least / error) ** SHARPNESS : 1));
  const total = sumOf(weights);
  return weights.map((weight) => weight / total);
}

const isLogged = ({ candidate }: Member) => "isLogged" in candidate && candidate.isLogged;

/** `count` is how many values the candidates were fitted to. */
export function combine(members: readonly Member[], support: Support, count: number): Combination {
  const weights = weightsOf(members);
  const least = support === "real" ? -Infinity : 0;
  const average = (part: (member: Member, step: number) => number) =>
    members[0].mean.map((_, step) => sumOf(members.map((member, i) => weights[i] * part(member, step))));
  const at = (member: Member, step: number, z: number) => {
    const value = member.mean[step] + z * member.sd[step];
    return isLogged(member) ? Math.exp(value) : value;
  };
  const median = average((member, step) => Math.max(least, at(member, step, 0)));
  const mean = average((member, step) => Math.max(least, at(member, step, isLogged(member) ? member.sd[step] / 2 : 0)));
  const between = average((member, step) => (Math.max(least, at(member, step, 0)) - median[step]) ** 2);
  const within = average((member, step) => (at(member, step, 1) - at(member, step, -1)) / 2);
  const sd = within.map((spread, step) => Math.sqrt(spread ** 2 * (1 + 4 / count) + between[step]));

  function quantile(share: number): Float64Array {
    const z = standardNormalQuantile(share);
    if (support === "counts" || support === "sparse")
      return mean.map((level, step) => skewed(z, level, sd[step], support));
    const own = average((member, step) => Math.max(least, at(member, step, z * (sd[step] / within[step] || 1))));
    return own;
  }
  return { weights, mean, sd, quantile };
}

/** Of the negative binomial or gamma distribution with these moments. */
function skewed(z: number, mean: number, sd: number, support: Support): number {
  const variance = sd ** 2;
  if (!(mean > 1e-9 * sd) || sd === 0) return sd === 0 ? mean : 0;
  if (support === "sparse") return (Math.exp(gammaLogQuantile(z, mean ** 2 / variance)) * variance) / mean;
  return variance > 1.001 * mean
    ? negativeBinomialQuantile(z, mean, mean ** 2 / (variance - mean))
    : poissonQuantile(z, mean);
}
