// A vector made by a sequence of dependent draws, such as one transition, and the ways in which methods look at it.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import type { Gaussian, Law } from "../distributions/index.js";
import { factsOf, type Rule } from "./model.js";

/** One draw of a chain. */
export interface Link {
  /** Absent for the stationary block. */
  readonly rule?: Rule;
  readonly law: Law;
  /** Whether the value is held as its logarithm. */
  readonly logged: boolean;
}

/** Builds the vector, asking `choose` for the flat value of each random link in turn, on the scale it is held on. */
export type Chain = (choose: (link: Link) => Value) => Value;

/** The links, each given that those before it came out at their centres. */
export function linksOf(chain: Chain): Link[] {
  const links: Link[] = [];
  chain((link) => {
    links.push(link);
    return link.law.gaussian ? ad.flatten(gaussianOf(link).mean) : drawLink(link, ad.zeros([link.law.noiseSize]));
  });
  return links;
}

/** How many standard normal numbers make one draw. It may be 0. */
export function noiseSizeOf(chain: Chain): number {
  return linksOf(chain).reduce((total, { law }) => total + law.noiseSize, 0);
}

export function drawLink({ law, logged }: Link, noise: Value): Value {
  const value = ad.flatten(law.draw(noise));
  return logged ? ad.log(value) : value;
}

/** A draw, as a function of a vector of at least `noiseSizeOf(chain)` standard normal numbers. */
export function drawChain(chain: Chain, noise: Value): Value {
  let used = 0;
  return chain((link) => drawLink(link, ad.slice(noise, used, (used += link.law.noiseSize))));
}

/** For a skew-normal law it is the parent, and the caller must account for the selection. */
export function gaussianOf({ law }: Pick<Link, "law">): Gaussian {
  const gaussian = law.gaussian ?? law.skewed?.parent;
  if (!gaussian) throw new Error("a method for Gaussian models was given another law");
  return gaussian;
}

/** For Gaussian links: the vector when each lies `shocks` from its mean. Without shocks, each is at its mean. */
export function shockChain(chain: Chain, shocks?: Value): Value {
  let used = 0;
  return chain((link) => {
    const mean = ad.flatten(gaussianOf(link).mean);
    return shocks ? ad.add(mean, ad.slice(shocks, used, (used += mean.shape[0]))) : mean;
  });
}

/** A law's flat mean, on the scale on which it is Gaussian if it is. Where it has no mean, its central draw. */
export function centreOf(law: Law): Value {
  if (law.gaussian) return ad.flatten(law.gaussian.mean);
  const mean = ad.flatten(law.moments().mean);
  return ad.select(ad.isFinite(mean), mean, ad.flatten(law.draw(ad.zeros([law.noiseSize]))));
}

/** The vector when each link is at its centre. */
export function centreChain(chain: Chain): Value {
  return chain(({ law, logged }) => {
    const centre = centreOf(law);
    if (logged === (law.gaussian?.scale === "log")) return centre;
    return logged ? ad.log(centre) : ad.flatten(law.moments().mean);
  });
}

/** Covariances side by side: a vector of variances if they all are, else a matrix. */
export function joinCovariances(covariances: readonly Value[]): Value {
  if (covariances.every(({ shape }) => shape.length === 1)) return ad.concat(covariances);
  return ad.blockDiagonal(covariances.map(asMatrix));
}

export function asMatrix(covariance: Value): Value {
  return covariance.shape.length === 1 ? ad.diagonalMatrix(covariance) : covariance;
}

/** The covariance of the shocks of `shockChain`, as `joinCovariances` gives it. Absent if there are none. */
export function shockCovariance(chain: Chain): Value | undefined {
  const links = linksOf(chain);
  return links.length > 0 ? joinCovariances(links.map((link) => gaussianOf(link).covariance)) : undefined;
}

/** J C J′ for a symmetric C, where `linear` multiplies the columns of a matrix by J. */
export function sandwich(linear: (columns: Value) => Value, covariance: Value): Value {
  return linear(ad.transpose(linear(covariance)));
}

/** The covariance matrix that Gaussian links give the vector: exact if it is linear in them, else to first order. */
export function chainCovariance(chain: Chain, shocks = shockCovariance(chain)): Value {
  if (!shocks) {
    const [size] = shockChain(chain).shape;
    return ad.zeros([size, size]);
  }
  const origin = ad.zeros([shocks.shape[0]]);
  const loading = (columns: Value) => ad.jacobianTimes((shock) => shockChain(chain, shock), origin, columns);
  return sandwich(loading, asMatrix(shocks));
}

/** The flat value of a link that has no noise, on the scale it is held on. */
export function exactValue({ law, logged }: Link): Value {
  const value = ad.flatten(law.moments().mean);
  return logged ? ad.log(value) : value;
}

/** How many of a rule's elements can be moved up by a standard deviation: not a count, an angle or a value with an upper end. */
export function shockSizeOf(rule: Rule, law: Law): number {
  if (rule.distribution === undefined) return 0;
  if (law.gaussian) return law.noiseSize;
  const { discrete, atoms, circular, noVariance, coupled } = factsOf(rule);
  return discrete || atoms || circular || noVariance || coupled || law.support?.upper ? 0 : ad.sizeOf(law.shape);
}
