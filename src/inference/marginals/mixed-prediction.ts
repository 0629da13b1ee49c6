// A prediction that is a Gaussian in each regime, or for each particle.
// It stands as the Gaussian with its moments, and keeps the mixture beside.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { logNormalCdf, quantileOfLog } from "../../distributions/index.js";
import { GaussianMarginal } from "./gaussian.js";
import type { ElementMoments } from "./marginal.js";
import { GaussianMixture } from "./mixture.js";
import { WeightedSample } from "./sample.js";

export class MixedPrediction extends GaussianMarginal {
  /** `each` has a column for every regime. */
  constructor(
    private readonly each: ElementMoments,
    private readonly shares: Value,
  ) {
    const centres = new WeightedSample(each.mean, shares);
    const { mean, variance } = centres.moments();
    super(mean, ad.add(variance, centres.average(each.variance)));
  }

  get mixture(): GaussianMixture {
    const { each, shares } = this;
    return new GaussianMixture(new WeightedSample(each.mean, shares), ad.mapLast(ad.diagonalMatrix, each.variance));
  }

  /** The normal quantile of each element's place in the mixture. `errorFrom` gives what was recorded, less a mean. */
  standardise(errorFrom: (mean: Value) => Value): Value {
    const { each, shares } = this;
    // The nearer tail is the one that keeps its digits.
    const side = ad.select(ad.less(errorFrom(this.mean), 0), 1, -1);
    const scores = ad.div(ad.mapLast(errorFrom, each.mean), ad.sqrt(each.variance));
    const logs = ad.select(shares, ad.add(ad.log(shares), logNormalCdf(ad.mul(ad.asColumn(side), scores))), -Infinity);
    const top = ad.largest(logs, 1);
    return ad.mul(side, quantileOfLog(ad.add(top, ad.log(ad.sum(ad.exp(ad.sub(logs, ad.asColumn(top))), 1)))));
  }
}

/** Each column on the turn that is nearest to their mean direction, in the rows that are `angles`. */
export function onOneTurn(columns: Value, shares: Value, angles: Value): Value {
  if (angles.fill === 0) return columns;
  return ad.select(ad.asColumn(angles), new WeightedSample(columns, shares).unwrapped().members, columns);
}
