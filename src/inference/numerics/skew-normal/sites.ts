// Expectation propagation (Minka, 2001) for a Gaussian whose first elements are known to be at least 0. Each of those
// conditions is replaced by the Gaussian factor, or site, that gives the same two moments in the presence of the rest.
// Its moments are far closer than those of one pass of Mendell and Elston's method. It has no derivative.
import { logNormalCdf, millsTerm } from "../../../distributions/host/normal.js";

/** A Gaussian on plain numbers. */
export interface Joint {
  readonly mean: Float64Array;
  readonly covariance: Float64Array;
}

/** The factor exp(pull · z − precision · z² / 2). */
export interface Site {
  readonly precision: number;
  readonly pull: number;
}

const NO_SITE: Site = { precision: 0, pull: 0 };
const quotient = (a: Site, b: Site): Site => ({ precision: a.precision - b.precision, pull: a.pull - b.pull });

const MOST_SWEEPS = 50;
/** A sweep that moves no mean by this share of a deviation is the last. */
const SETTLED = 1e-7;
/** Of a variance, the least share that is more than rounding error. */
export const LEAST_SHARE = 1e-14;

/** Room for one row of a covariance. Allocating it for each site would cost more than the arithmetic. */
let cross = new Float64Array(0);

/** Multiplies the density by a site of one element, in place. Elements before `from` are left as they were. */
export function applySite({ mean, covariance }: Joint, element: number, { precision, pull }: Site, from = 0): void {
  const size = mean.length;
  if (cross.length < size) cross = new Float64Array(size);
  for (let i = from; i < size; i++) cross[i] = covariance[element * size + i];
  const ownVariance = covariance[element * (size + 1)];
  const divisor = 1 + precision * ownVariance;
  const move = (pull - precision * mean[element]) / divisor;
  for (let i = from; i < size; i++) {
    if (cross[i] === 0) continue;
    mean[i] += move * cross[i];
    const factor = (precision * cross[i]) / divisor;
    for (let k = from; k < size; k++) covariance[i * size + k] -= factor * cross[k];
  }
}

/** The site that stands for z ≥ 0, where z has these moments without it. */
function siteFor(mean: number, variance: number): Site {
  const deviation = Math.sqrt(variance);
  const margin = mean / deviation;
  const shift = millsTerm(0, margin);
  const height = margin < -4 ? millsTerm(1, margin) : margin + shift;
  const left = Math.max(1 - shift * height, LEAST_SHARE);
  const precision = (shift * height) / (left * variance);
  return { precision, pull: shift / deviation + precision * height * deviation };
}

/** The moments that an element would have without its site, and the share of its precision that they keep. */
function withoutSite(joint: Joint, element: number, { precision, pull }: Site) {
  const variance = joint.covariance[element * (joint.mean.length + 1)];
  const share = Math.max(1 - precision * variance, LEAST_SHARE);
  return { mean: (joint.mean[element] - pull * variance) / share, variance: variance / share, share };
}

function renewSite(joint: Joint, element: number, old: Site, from: number): Site {
  const { mean, variance } = withoutSite(joint, element, old);
  const site = siteFor(mean, variance);
  applySite(joint, element, quotient(site, old), from);
  return site;
}

/** Among more variables each is weak, and the first sweep of `logMisfit` adds little for its cost. */
const MOST_RENEWED = 16;

/** The log mean of a site of an element that has these moments. */
function logMeanOf({ precision, pull }: Site, mean: number, variance: number): number {
  const divisor = Math.max(1 + precision * variance, LEAST_SHARE);
  return 0.5 * ((2 * pull * mean + pull * pull * variance - precision * mean * mean) / divisor - Math.log(divisor));
}

/**
 * The log mean, under `joint`, of the conditions divided by their sites. One sweep suits the sites to `joint`, and a
 * second puts the conditions in their place, one after another. It spoils `joint`.
 */
export function logMisfit(joint: Joint, sites: readonly Site[]): number {
  const stride = sites.length + 1;
  let total = 0;
  const renewed = sites.map((old, j) => {
    const [mean, variance] = [joint.mean[j], joint.covariance[j * stride]];
    if (!(variance > 0) || sites.length === 1 || sites.length > MOST_RENEWED) return old;
    const site = renewSite(joint, j, old, 0);
    total += logMeanOf(quotient(site, old), mean, variance);
    return site;
  });
  renewed.forEach((site, j) => {
    const [mean, variance] = [joint.mean[j], joint.covariance[j * stride]];
    if (!(variance > 0)) return;
    const free = withoutSite(joint, j, site);
    total += logMeanOf(quotient(NO_SITE, site), mean, variance) + logNormalCdf(free.mean / Math.sqrt(free.variance));
    if (j + 1 < sites.length) renewSite(joint, j, site, j + 1);
  });
  return total;
}

/** The sites of all the elements of `hidden`. */
export function sitesOf(hidden: Joint): Site[] {
  const size = hidden.mean.length;
  const joint = { mean: hidden.mean.slice(), covariance: hidden.covariance.slice() };
  const sites = Array.from(hidden.mean, () => NO_SITE);
  for (let sweep = 0, moved = Infinity; sweep < MOST_SWEEPS && moved > SETTLED; sweep++) {
    moved = 0;
    for (let j = 0; j < size; j++) {
      const [mean, variance] = [joint.mean[j], joint.covariance[j * size + j]];
      if (!(variance > 0)) continue;
      sites[j] = renewSite(joint, j, sites[j], 0);
      moved = Math.max(moved, Math.abs(joint.mean[j] - mean) / Math.sqrt(variance));
    }
  }
  return sites;
}

/** The given elements, in that order. */
export function elementsOf({ mean, covariance }: Joint, elements: readonly number[]): Joint {
  const size = elements.length;
  const picked = { mean: new Float64Array(size), covariance: new Float64Array(size * size) };
  elements.forEach((source, i) => {
    picked.mean[i] = mean[source];
    for (let k = 0; k < size; k++) picked.covariance[i * size + k] = covariance[source * mean.length + elements[k]];
  });
  return picked;
}

/** Of the first `count` elements, those that covary with any other. The rest select nothing. */
export function tiedElements({ mean, covariance }: Joint, count: number): number[] {
  const size = mean.length;
  const isTied = (j: number) => covariance.subarray(j * size, (j + 1) * size).some((x, k) => x !== 0 && k !== j);
  return Array.from({ length: count }, (_, j) => j).filter(isTied);
}
