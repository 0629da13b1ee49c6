// The draws of a chain as unconstrained coordinates, in which every value has a density.
import * as ad from "../../../autodiff/index.js";
import { asMatrix, type Chain, type Link, toRange } from "../../../model/index.js";
import type { Point, Slots } from "./map.js";

/** The link's flat value as it is held, and the log density of its coordinates, or of those that are `counted`. */
function place({ law, logged }: Link, coordinates: ad.Value, counted?: ad.Value) {
  const { value, logJacobian } = toRange(ad.reshape(coordinates, law.shape), law.support?.lower, law.support?.upper);
  const logDensity = ad.add(law.logDensity(value, counted), logJacobian);
  return { held: logged ? coordinates : ad.flatten(value), logDensity };
}

/**
 * The chain's vector, when each random link in turn takes its `slots` of the point, and the log density of the slots
 * that are `own`. Only the stationary link can be partly so, and then its parts are independent.
 */
export function follow(chain: Chain, slots: readonly Slots[], point: Point, own?: ReadonlySet<number>) {
  let next = 0;
  let total = ad.lift(0);
  const state = chain((link) => {
    const taken = slots[next++];
    const flags = taken.map((slot) => Number(own?.has(slot) ?? true));
    const counted = flags.includes(0) && flags.includes(1) ? ad.constant(flags) : undefined;
    const { held, logDensity } = place(link, ad.stack(taken.map((slot) => point[slot])), counted);
    if (flags.includes(1)) total = ad.add(total, link.rule ? ad.attribute(logDensity, link.rule.span) : logDensity);
    return held;
  });
  return { state, logDensity: total };
}

/** A typical value of the link's coordinates, and how far they stray from it. */
function typical(link: Link): { centre: ad.Value; spread: ad.Value } {
  const { law } = link;
  if (law.gaussian) {
    return { centre: ad.flatten(law.gaussian.mean), spread: ad.sqrt(ad.diagonalOf(asMatrix(law.gaussian.covariance))) };
  }
  const { lower, upper } = law.support ?? {};
  const drawn = (noise: number) => {
    const value = law.draw(ad.filled([law.noiseSize], noise));
    if (!lower && !upper) return ad.flatten(value);
    return ad.flatten(ad.sub(lower ? ad.log(ad.sub(value, lower)) : 0, upper ? ad.log(ad.sub(upper, value)) : 0));
  };
  return { centre: drawn(0), spread: ad.mul(0.5, ad.abs(ad.sub(drawn(1), drawn(-1)))) };
}

/** For each variable, a value and how far it would stray given the values of those before it. */
export interface Sketch {
  readonly point: ad.Value[];
  readonly spread: ad.Value[];
}

/** Runs the chain with each link `noise` spreads from its typical value, and writes into their slots of `sketch`. */
export function followTypical(chain: Chain, slots: readonly Slots[], sketch: Sketch, noise: Point): ad.Value {
  let next = 0;
  return chain((link) => {
    const taken = slots[next++];
    const { centre, spread } = typical(link);
    taken.forEach((slot, i) => {
      sketch.spread[slot] = ad.select(ad.less(0, ad.at(spread, i)), ad.at(spread, i), 1);
      sketch.point[slot] = ad.add(ad.at(centre, i), ad.mul(sketch.spread[slot], noise[slot]));
    });
    return place(link, ad.stack(taken.map((slot) => sketch.point[slot]))).held;
  });
}
