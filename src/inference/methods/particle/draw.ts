// Drawing one particle from a chain, in a form whose derivative estimates that of the likelihood.
import * as ad from "../../../autodiff/index.js";
import type { Law } from "../../../distributions/index.js";
import { type Chain, drawLink, factsOf, type Link } from "../../../model/index.js";
import { isDefinite } from "../../numerics/gaussian/roots.js";

/** `pathwise` differentiates the draws. `score` holds them fixed, and differentiates their density. */
export type GradientForm = "pathwise" | "score";

export interface Drawn {
  readonly state: ad.Value;
  /** The log density of the draws that were held fixed. Only its derivative counts. */
  readonly score: ad.Value;
}

export function drawParticle(chain: Chain, noise: ad.Value, form: GradientForm): Drawn {
  let used = 0;
  let score = ad.lift(0);
  const state = chain((link) => {
    const { law, logged } = link;
    const own = ad.slice(noise, used, (used += law.noiseSize));
    if (!isScored(link, form)) return drawLink(link, own);
    const drawn = law.draw(own);
    const spread = hasSpread(law);
    const value = ad.select(spread, ad.stopGradient(drawn), drawn);
    score = ad.add(score, law.logDensity(value, spread.fill === 1 ? undefined : spread));
    return logged ? ad.log(ad.flatten(value)) : ad.flatten(value);
  });
  return { state, score };
}

/** A count or an atom has no path to differentiate. The score misses the movement of an end, as that of `uniform`. */
function isScored({ rule, law }: Link, form: GradientForm): boolean {
  const { discrete, atoms, edges } = factsOf(rule ?? {});
  return discrete || atoms !== undefined || (form === "score" && !edges && !law.support?.upper);
}

/** A pivot below this share of its variance is what rounding left of a singular covariance. */
const SINGULAR = 1e-10;

/** 1 at the elements that have a density. The others are differentiated along their paths in either form. */
function hasSpread({ gaussian, shape }: Law): ad.Value {
  if (!gaussian || gaussian.definite) return ad.ones(shape);
  const covariance = ad.stopGradient(gaussian.covariance);
  if (covariance.shape.length === 1) return ad.reshape(ad.less(0, covariance), shape);
  return ad.broadcast(isDefinite(covariance, SINGULAR), shape);
}
