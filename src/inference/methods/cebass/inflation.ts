// How large an anomaly is. It adds a shock of variance 1/w, where w is its scale times a Gamma(2, 2) variable.
import * as ad from "../../../autodiff/index.js";
import type { ShockSensitivity } from "./shock-sensitivity.js";

const SHAPE = 2;
/** a log a − log Γ(a) + log Γ(a + ½) at that shape, where Γ(5/2) = 3√π / 4. */
const LOG_CONSTANT = Math.log(3 * Math.sqrt(Math.PI));

export interface Inflation {
  /** The variance of each shock, given the rows since. */
  readonly variances: ad.Value;
  /** What each multiplies the weight of its particle by. The derivative holds w fixed. */
  readonly logFactors: ad.Value;
}

/** Draws each w from near its posterior (the paper's Theorems 1, 2 and 5), or from its prior if the rows are silent. */
export function drawInflation(
  seen: Pick<ShockSensitivity, "information" | "scores">,
  scales: ad.Value,
  key: ad.Value,
): Inflation {
  const { information, scores } = seen;
  const [count] = scales.shape;
  const informed = ad.less(0, information);
  const bestShocks = ad.div(scores, ad.select(informed, information, 1));
  const rates = ad.stopGradient(ad.add(SHAPE, ad.mul(ad.mul(0.5, scales), ad.square(bestShocks))));

  // Two exponentials make a Gamma(2), and half a squared normal adds ½ to its shape.
  const uniforms = ad.randomUniform(ad.foldKey(key, 0), [2, count]);
  const whole = ad.neg(ad.log(ad.mul(ad.at(uniforms, 0), ad.at(uniforms, 1))));
  const half = ad.mul(0.5, ad.square(ad.randomNormal(ad.foldKey(key, 1), [count])));
  const gammas = ad.stopGradient(ad.div(ad.add(whole, ad.select(informed, half, 0)), rates));
  const logPriorOverProposal = ad.sub(
    ad.add(LOG_CONSTANT, ad.mul(ad.sub(rates, SHAPE), gammas)),
    ad.add(ad.mul(SHAPE + 0.5, ad.log(rates)), ad.mul(0.5, ad.log(gammas))),
  );

  const precisions = ad.mul(scales, gammas);
  const variances = ad.div(1, ad.add(information, precisions));
  const logGain = ad.mul(0.5, ad.add(ad.log(ad.mul(precisions, variances)), ad.mul(ad.square(scores), variances)));
  return { variances, logFactors: ad.select(informed, ad.add(logPriorOverProposal, logGain), 0) };
}
