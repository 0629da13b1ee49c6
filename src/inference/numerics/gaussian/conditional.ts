// The Kalman step for states that are linear and Gaussian given the others. Those others are elements with no variance.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import {
  type Chain,
  chainCovariance,
  gaussianObservation,
  type Link,
  type Row,
  sandwich,
  type Series,
  shockChain,
} from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { updateOn } from "./filter.js";
import type { Moments } from "./linearised.js";

/** Gives the value of a link of a state that is conditioned on, from its place among such links. */
export type Supply = (link: Link, place: number) => Value;

export class Conditional {
  private readonly mask: Value;

  constructor(
    private readonly setup: Setup,
    private readonly isGiven: (series: Series) => boolean,
  ) {
    this.mask = setup.system.layout.mask(isGiven);
  }

  /** The chain of the Gaussian links alone. `isGivenLink` says which others there are. */
  rest(
    chain: Chain,
    supply: Supply,
    isGivenLink = ({ rule }: Link) => rule !== undefined && this.isGiven(rule.targets[0]),
  ): Chain {
    return (choose) => {
      let used = 0;
      return chain((link) => (isGivenLink(link) ? supply(link, used++) : choose(link)));
    };
  }

  /** `cross` is the covariance of the new state with the old. */
  step({ mean, covariance }: Moments, row: Row, supply: Supply): Moments & { cross: Value } {
    const chainAt = (x: Value) => this.rest(this.setup.system.transition(this.holding(mean, x), row), supply);
    const forward = (columns: Value) => ad.jacobianTimes((x) => shockChain(chainAt(x)), mean, columns);
    return {
      mean: shockChain(chainAt(mean)),
      covariance: ad.add(sandwich(forward, covariance), chainCovariance(chainAt(mean))),
      cross: forward(covariance),
    };
  }

  observe(prior: Moments, row: Row): Moments & { logDensity: Value } {
    const observation = gaussianObservation(this.setup.system, row);
    const loadings = ad.jacobian((x) => observation.mean(this.holding(prior.mean, x)))(prior.mean);
    const linear = {
      ...observation,
      predicted: observation.mean(prior.mean),
      loadings,
      noise: observation.covariance(prior.mean),
    };
    const { belief, logLikelihood } = updateOn(this.setup, prior, linear);
    return { mean: belief.mean, covariance: ad.mirrorLower(belief.covariance), logDensity: logLikelihood };
  }

  /** No slope is taken in the given elements, which need have none. */
  private holding(mean: Value, x: Value): Value {
    return ad.select(this.mask, mean, x);
  }
}
