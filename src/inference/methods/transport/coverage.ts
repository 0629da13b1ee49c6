// Looking for mass that a map does not reach. Its fit and its divergence see the target only where the map goes, so
// neither shows a second mode. Points spread over the row's prediction do, once the inverse says which lie outside.
import * as ad from "../../../autodiff/index.js";
import { add, addAll, sub, type Value } from "../../../autodiff/index.js";
import type { Row } from "../../../model/index.js";
import { logStandardNormal } from "./fit.js";
import { type Point } from "./map.js";
import { evenRule } from "./rules.js";
import type { Fitted, Targets } from "./targets.js";

const PROBES = 128;
/** In standard deviations of the map's input. An exact map leaves under a millionth of the mass past it, on each axis. */
const OUTSIDE = 5;

/** The share of the target's mass that lies outside the map, which holds `exp(logNormaliser)`, by importance sampling. */
export function missedShare(targets: Targets, { past, coefficients }: Fitted, row: Row, logNormaliser: Value): Value {
  const { points, weights } = evenRule(targets.map.dimension, PROBES);
  const massOutside = (noise: Point) => {
    const { point, spread } = targets.sketch(past, row, noise);
    const logProposal = sub(logStandardNormal(noise), addAll(spread.map((one) => ad.log(one))));
    const mass = ad.exp(sub(targets.at(past, row, point).logDensity, add(logProposal, logNormaliser)));
    const isOutside = ad.less(OUTSIDE, ad.largest(ad.abs(ad.stack(targets.map.invert(coefficients, point)))));
    // A probe may fall where the equations are undefined, which is no mass.
    return ad.select(ad.and(isOutside, ad.less(0, mass)), mass, 0);
  };
  const odds = ad.dot(weights, ad.mapLast(massOutside, ad.unstack(points)));
  return ad.stopGradient(sub(1, ad.div(1, add(1, odds))));
}
