// The Monte Carlo variance of a particle filter's log-likelihood, from one run.
//
// Particles with a common ancestor form a family. With S the sum of the squared weights of the families, the variance
// is the growth of −log(1 − S) that weighing causes; what resampling does to S leaves the likelihood as it was.
// In a long series one family would take over, so families are counted from a founding that moves along.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { ownIndices } from "./weights.js";

/** Each particle's ancestor at the last two foundings. */
export interface Genealogy {
  readonly older: Value;
  readonly younger: Value;
}

export function foundFamilies(count: number): Genealogy {
  return { older: ownIndices(count), younger: ownIndices(count) };
}

export function descend(genealogy: Genealogy, ancestors: Value): Genealogy {
  return ad.mapTree(genealogy, (families) => ad.take(families, ancestors));
}

function concentration(families: Value, shares: Value): Value {
  return ad.sum(ad.square(ad.scatterAdd(shares, families, shares.shape[0])));
}

/** What one weighing, from the shares `before` to those `after`, adds to the variance. It can be negative. */
export function addedVariance({ older }: Genealogy, before: Value, after: Value): Value {
  const [count] = before.shape;
  const logDiversity = (shares: Value) => ad.log(ad.max(ad.sub(1, concentration(older, shares)), 1 / count));
  return ad.sub(logDiversity(before), logDiversity(after));
}

/** Founds new families once the younger ones have dwindled to about √K, which balances bias against noise. */
export function renewFamilies({ older, younger }: Genealogy, shares: Value): Genealogy {
  const [count] = shares.shape;
  const dwindled = ad.less(1 / Math.sqrt(count), concentration(younger, shares));
  return { older: ad.select(dwindled, younger, older), younger: ad.select(dwindled, ownIndices(count), younger) };
}
