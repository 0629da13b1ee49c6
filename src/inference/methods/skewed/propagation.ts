// Expectation propagation (Minka, 2001) as a graph, so that the likelihood has derivatives. Each condition z ≥ 0 is
// stood in for by a Gaussian factor, its site, which is fitted in the presence of the other sites.
import * as ad from "../../../autodiff/index.js";
import { add, div, mul, sub, type Value } from "../../../autodiff/index.js";
import { inverseMillsRatio, logNormalCdf, type Normal } from "../../../distributions/index.js";
import { LEAST_SHARE } from "../../numerics/skew-normal/sites.js";

/** The factors exp(pull · z − precision · z² / 2), element by element. */
export interface Sites {
  readonly precision: Value;
  readonly pull: Value;
}

/** A Gaussian whose first elements are hidden variables, and which has been multiplied by their sites. */
export interface Sited extends Normal {
  readonly sites: Sites;
  /** 1 for each hidden variable, and 0 for a place that holds none. */
  readonly used: Value;
}

interface Moments {
  readonly mean: Value;
  readonly variance: Value;
}

export const noSites = (count: number): Sites => ({ precision: ad.zeros([count]), pull: ad.zeros([count]) });

export function combined(a: Sites, b: Sites, combine: (a: Value, b: Value) => Value): Sites {
  return { precision: combine(a.precision, b.precision), pull: combine(a.pull, b.pull) };
}

/** Below this margin the truncated moments cancel, and their series takes over. Above the second they are the normal's. */
const [FAR, CERTAIN] = [-30, 9];

/** The moments without the site. */
function cavityOf({ mean, variance }: Moments, { precision, pull }: Sites) {
  const share = ad.max(sub(1, mul(precision, variance)), LEAST_SHARE);
  const cavity = { mean: div(sub(mean, mul(pull, variance)), share), variance: div(variance, share) };
  return { ...cavity, margin: div(cavity.mean, ad.sqrt(cavity.variance)) };
}

/** The log mean of the site under these moments. */
function logMeanOf({ precision, pull }: Sites, { mean, variance }: Moments): Value {
  const divisor = add(1, mul(precision, variance));
  const exponent = add(mul(mean, sub(mul(2, pull), mul(precision, mean))), mul(ad.square(pull), variance));
  return mul(0.5, sub(div(exponent, divisor), ad.log(divisor)));
}

/** Of N(margin, 1) given that it is positive: how far the mean moves, the mean, and the variance. */
function truncatedAt(margin: Value) {
  const near = ad.min(ad.max(margin, FAR), CERTAIN);
  const shift = inverseMillsRatio(near);
  const height = add(shift, near);
  return { shift, height, left: sub(1, mul(shift, height)) };
}

function siteFor({ variance, margin }: ReturnType<typeof cavityOf>): Sites {
  const near = truncatedAt(margin);
  const isFar = ad.less(margin, FAR);
  const inverse = div(-1, ad.min(margin, FAR));
  const series = (...terms: number[]) =>
    terms.reduceRight((sum: Value, term) => add(term, mul(ad.square(inverse), sum)), ad.lift(0));
  const height = ad.select(isFar, mul(inverse, series(1, -2, 10, -74)), near.height);
  const shift = ad.select(isFar, sub(height, margin), near.shift);
  const left = ad.select(isFar, mul(ad.square(inverse), series(1, -6, 50, -518)), near.left);
  const gain = div(mul(shift, height), ad.max(left, LEAST_SHARE));
  return { precision: div(gain, variance), pull: div(add(shift, mul(gain, height)), ad.sqrt(variance)) };
}

/** Fits each site again, in order. `logScale` is the log mean of the new sites over the old ones. */
export function sweep(start: Sited): Sited & { logScale: Value } {
  const [count] = start.used.shape;
  type Carry = Normal & { logScale: Value };
  const step = ({ mean, covariance, logScale }: Carry, [index, old, used]: readonly [Value, Sites, Value]) => {
    const own = (x: Value) => ad.at(ad.take(x, index), 0);
    const cross = own(covariance);
    const moments = { mean: own(mean), variance: own(cross) };
    const site = combined(siteFor(cavityOf(moments, old)), old, (fresh, kept) => ad.select(used, fresh, kept));
    const change = combined(site, old, sub);
    const divisor = add(1, mul(change.precision, moments.variance));
    const carry = {
      mean: add(mean, mul(div(sub(change.pull, mul(change.precision, moments.mean)), divisor), cross)),
      covariance: sub(covariance, ad.outer(mul(div(change.precision, divisor), cross), cross)),
      logScale: add(logScale, logMeanOf(change, moments)),
    };
    return { carry, output: site };
  };
  const first = { mean: start.mean, covariance: start.covariance, logScale: ad.lift(0) };
  const places = [ad.constant(ad.range(count), [count, 1]), start.sites, start.used] as const;
  const { carry, outputs } = ad.scan(step, first, places, { unroll: count === 1 });
  return { ...carry, sites: outputs, used: start.used };
}

/**
 * The log mean of the conditions over their sites, for hidden variables alone. Each counts exactly, and each pair by the
 * third and fourth cumulants (Opper, Paquet and Winther, 2013). The pairs' terms also show how much is left out.
 */
export function misfitOf({ mean, covariance, sites, used }: Sited): { total: Value; third: Value; fourth: Value } {
  const variance = ad.diagonalOf(covariance);
  const cavity = cavityOf({ mean, variance }, sites);
  const singles = ad.sum(ad.select(used, sub(logNormalCdf(cavity.margin), logMeanOf(sites, cavity)), 0));

  // The cumulants are the derivatives of the shift in the margin.
  const { shift, height, left } = truncatedAt(cavity.margin);
  const slope = sub(left, 1);
  const skew = ad.neg(add(mul(slope, height), mul(shift, left)));
  const kurtosis = ad.neg(add(mul(skew, add(height, shift)), mul(2, mul(slope, left))));
  const scale = div(1, ad.sqrt(variance));
  const apart = ad.tril(sub(1, ad.eye(used.shape[0])));
  const correlations = mul(apart, mul(covariance, ad.outer(scale, scale)));
  const overPairs = (cumulant: Value, powers: Value) => {
    const standard = ad.select(used, cumulant, 0);
    return ad.dot(standard, ad.matmul(powers, standard));
  };
  const squares = ad.square(correlations);
  const third = div(overPairs(div(skew, mul(left, ad.sqrt(left))), mul(squares, correlations)), 6);
  const fourth = div(overPairs(div(kurtosis, ad.square(left)), ad.square(squares)), 24);
  return { total: add(singles, add(third, fourth)), third, fourth };
}
