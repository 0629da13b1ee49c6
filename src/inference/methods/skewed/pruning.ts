// Following only the hidden variables that still matter, in a fixed number of places. One that is let go leaves its site
// in the Gaussian, so its skew still counts: only the site is no longer fitted again.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { maskCovariance, type Selection } from "../../../distributions/index.js";
import { idle, joined, picked } from "../../numerics/skew-normal/selection.js";
import { combined, noSites, type Sites } from "./propagation.js";

export interface Limits {
  /** A variable whose correlations with the state are all below this is let go. */
  readonly tolerance: number;
  /** The number of places. */
  readonly dimension: number;
}

/** Their moments are those with the sites. */
export interface Kept extends Selection {
  /** 1 at the places in use. After pruning they come first, in the order that they had. */
  readonly used: Value;
  readonly sites: Sites;
}

export function noneKept(count: number, size: number): Kept {
  return { ...idle(count, size), used: ad.zeros([count]), sites: noSites(count) };
}

export function appended(first: Kept, second: Kept, between?: Value): Kept {
  const both = (a: Value, b: Value) => ad.concat([a, b]);
  return {
    ...joined(first, second, between),
    used: both(first.used, second.used),
    sites: combined(first.sites, second.sites, both),
  };
}

export function placesOf({ mean, covariance, cross, used, sites }: Kept, start: number, end: number): Kept {
  const cut = (x: Value) => ad.slice(x, start, end);
  return {
    mean: cut(mean),
    covariance: ad.slice(cut(covariance), start, end, 1),
    cross: cut(cross),
    used: cut(used),
    sites: combined(sites, sites, cut),
  };
}

/** `byAge` is for variables that run from the newest to the oldest. */
type Rule = Limits & { readonly byAge?: boolean };

/** Where places run out, the oldest below this strength goes. Going by strength alone, near ties would make the likelihood jump. */
const STRONG = 0.7;

// From the strengths, which are negative at unused places: the indices to keep, which of those are in use, and for each
// variable whether it is let go.
const chooseOp = ad.withoutDerivative<Rule>({
  name: "chooseStrongest",
  shapes: ([all], { dimension }) => [[dimension], [dimension], all],
  evaluate([{ data: strengths }], [indices, used, gone], { tolerance, dimension, byAge }) {
    const wanted: number[] = [];
    // NaN is kept, so that it is reported.
    for (let i = 0; i < strengths.length; i++) {
      if (!(strengths[i] < tolerance)) wanted.push(i);
      gone.data[i] = Number(strengths[i] >= 0);
    }
    while (wanted.length > dimension) {
      const oldest = byAge ? wanted.findLast((i) => strengths[i] < STRONG) : undefined;
      const leaving = oldest ?? wanted.reduce((least, i) => (strengths[i] <= strengths[least] ? i : least));
      wanted.splice(wanted.indexOf(leaving), 1);
    }
    for (let i = 0; i < wanted.length; i++) {
      indices.data[i] = wanted[i];
      used.data[i] = 1;
      gone.data[wanted[i]] = 0;
    }
  },
});

export interface Pruned {
  readonly kept: Kept;
  /** The place that each came from. */
  readonly indices: Value;
  /** The variance of the error that the sites let go will bring to the log-likelihood. */
  readonly lost: Value;
}

/** The choice has no derivative. */
export function prune(all: Kept, strengths: Value, rule: Rule): Pruned {
  const ranks = ad.select(all.used, strengths, -1);
  const [indices, used, gone] = ad.apply(chooseOp, [ranks], rule);
  const { mean, covariance, cross } = picked(all, indices);
  const kept = {
    mean: ad.select(used, mean, 0),
    covariance: maskCovariance(covariance, used),
    cross: ad.select(ad.asColumn(used), cross, 0),
    used,
    sites: combined(all.sites, all.sites, (x) => ad.select(used, ad.take(x, indices), 0)),
  };
  // A site has two moments right. Later rows move the variable by about its strength, and the error is its skewness
  // times the cube of that, over 6. The skewness is close to twice the site's share of the precision.
  const skewness = ad.mul(2, ad.mul(all.sites.precision, ad.diagonalOf(all.covariance)));
  const errors = ad.select(gone, ad.mul(skewness, ad.mul(strengths, ad.square(strengths))), 0);
  return { kept, indices, lost: ad.stopGradient(ad.div(ad.sum(ad.square(errors)), 6)) };
}
