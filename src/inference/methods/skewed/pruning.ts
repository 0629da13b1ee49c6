// Keeping only the hidden variables that still matter, in a fixed number of places.
import * as ad from "../../../autodiff/index.js";
import { logOrthant, maskCovariance, part, type Selection } from "../../../distributions/index.js";
import { idle, joined, picked } from "../../numerics/skew-normal/selection.js";

export interface Limits {
  /** A variable whose correlations with the state are all below this is dropped. */
  readonly tolerance: number;
  /** The number of places. */
  readonly dimension: number;
}

export interface Kept extends Selection {
  /** 1 at the places in use. After pruning they come first, in the order in which they were added. */
  readonly used: ad.Value;
}

export function noneKept(count: number, size: number): Kept {
  return { ...idle(count, size), used: ad.zeros([count]) };
}

export function appended(kept: Kept, more: Selection & Partial<Kept>, between?: ad.Value): Kept {
  return { ...joined(kept, more, between), used: ad.concat([kept.used, more.used ?? ad.ones(more.mean.shape)]) };
}

// From the strengths, which are negative at unused places: the indices to keep, which of those are in use, and the
// largest strength that found no place.
const chooseOp = ad.withoutDerivative<Limits>({
  name: "chooseStrongest",
  shapes: (_, { dimension }) => [[dimension], [dimension], []],
  evaluate([{ data: strengths }], [indices, used, lost], { tolerance, dimension }) {
    const wanted: number[] = [];
    // NaN is kept, so that it is reported.
    for (let i = 0; i < strengths.length; i++) if (!(strengths[i] < tolerance)) wanted.push(i);
    while (wanted.length > dimension) {
      const weakest = wanted.reduce((least, i) => (strengths[i] < strengths[least] ? i : least));
      lost.data[0] = Math.max(strengths[weakest], Number.MIN_VALUE);
      wanted.splice(wanted.indexOf(weakest), 1);
    }
    for (let i = 0; i < wanted.length; i++) {
      indices.data[i] = wanted[i];
      used.data[i] = 1;
    }
  },
});

/** The choice has no derivative. `lost` is the largest strength that was dropped for lack of a place, or 0. */
export function prune(
  all: Kept,
  strengths: ad.Value,
  { tolerance, dimension }: Limits,
): { kept: Kept; lost: ad.Value } {
  const [indices, used, lost] = ad.apply(chooseOp, [ad.select(all.used, strengths, -1)], { tolerance, dimension });
  const { mean, covariance, cross } = picked(all, indices);
  const kept = {
    mean: ad.select(used, mean, 0),
    covariance: maskCovariance(covariance, used),
    cross: ad.select(ad.asColumn(used), cross, 0),
    used,
  };
  return { kept, lost };
}

const SMALLEST_TIER = 8;

/** log P(after ≥ 0) − log P(before ≥ 0) for the same variables. Its cost is cubic, so unused places are left out. */
export function logMassRatio(after: Kept, before: Kept, tier = SMALLEST_TIER): ad.Value {
  const [places] = before.used.shape;
  const ratioOver = (count: number) => ad.sub(logOrthant(part(after, 0, count)), logOrthant(part(before, 0, count)));
  if (tier >= places) return ratioOver(places);
  return ad.cond(
    ad.at(before.used, tier),
    () => logMassRatio(after, before, 2 * tier),
    () => ratioOver(tier),
  );
}
