// The draws of a chain as unconstrained coordinates, in which every value has a density.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { asMatrix, type Chain, type Link, toRange } from "../../model/index.js";
import type { Point } from "./map.js";
import type { Slots } from "./variables.js";

/** The link's flat value as it is held, and the log density of its coordinates. */
function place({ law, logged }: Link, coordinates: Value) {
  const { value, logJacobian } = toRange(ad.reshape(coordinates, law.shape), law.support?.lower, law.support?.upper);
  return { held: logged ? coordinates : ad.flatten(value), logDensity: ad.add(law.logDensity(value), logJacobian) };
}

/** The chain's vector and its log density, when each random link in turn takes its `slots` of the point. */
export function follow(chain: Chain, slots: readonly Slots[], point: Point): { state: Value; logDensity: Value } {
  let next = 0;
  let total = ad.lift(0);
  const state = chain((link) => {
    const { held, logDensity } = place(link, ad.stack(slots[next++].map((slot) => point[slot])));
    total = ad.add(total, link.rule ? ad.attribute(logDensity, link.rule.span) : logDensity);
    return held;
  });
  return { state, logDensity: total };
}

/** A typical value of the link's coordinates, and how far they stray from it. */
function typical(link: Link): { centre: Value; spread: Value } {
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

/** Runs the chain through its typical values, and writes them and their spreads into their slots of `guess`. */
export function followTypical(
  chain: Chain,
  slots: readonly Slots[],
  guess: { centre: Value[]; spread: Value[] },
): Value {
  let next = 0;
  return chain((link) => {
    const { centre, spread } = typical(link);
    slots[next++].forEach((slot, i) => {
      guess.centre[slot] = ad.at(centre, i);
      guess.spread[slot] = ad.select(ad.less(0, ad.at(spread, i)), ad.at(spread, i), 1);
    });
    return place(link, centre).held;
  });
}
