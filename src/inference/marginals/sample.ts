// A weighted sample, and a lone vector with no distribution.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import { wrapAngle } from "../../model/index.js";
import {
  type ElementMoments,
  type Interval,
  type Marginal,
  NO_DEVIATION,
  sharesBelow,
  type Summary,
} from "./marginal.js";
import { weightedQuantiles } from "./quantiles.js";

export class WeightedSample implements Marginal {
  /** One member in each column. The weights sum to 1, and are absent if they are equal. */
  constructor(
    readonly members: Value,
    readonly weights?: Value,
    readonly flat?: Value,
  ) {}

  get shares(): Value {
    const [, count] = this.members.shape;
    return this.weights ?? ad.broadcast(1 / count, [count]);
  }

  withMembers(members: Value): WeightedSample {
    return new WeightedSample(members, this.weights);
  }

  part(start: number, end: number): WeightedSample {
    const members = ad.slice(this.members, start, end);
    return this.flat
      ? new WeightedSample(members, this.weights, ad.slice(this.flat, start, end))
      : this.withMembers(members);
  }

  /** The function need not be affine. */
  image(map: (x: Value) => Value): WeightedSample {
    return this.withMembers(ad.mapLast(map, this.members));
  }

  /** Over the members, along the last axis of `samples`. One of no weight may hold anything. */
  average(samples: Value): Value {
    return ad.sum(ad.select(this.shares, ad.mul(samples, this.shares), 0), 1);
  }

  moments(): ElementMoments {
    const mean = this.average(this.members);
    const variance = this.average(ad.square(ad.sub(this.members, ad.asColumn(mean))));
    const [, count] = this.members.shape;
    return { mean, variance: this.weights || count === 1 ? variance : ad.mul(variance, count / (count - 1)) };
  }

  summary(interval: Interval): Summary {
    const { mean, variance } = this.moments();
    const ends = weightedQuantiles(this.members, this.shares, sharesBelow(interval));
    return { mean, sd: ad.sqrt(variance), lower: ad.at(ends, 0), upper: ad.at(ends, 1) };
  }

  exponentialMoments(): ElementMoments {
    return this.withMembers(ad.exp(this.members)).moments();
  }

  draws(_: Value, count: number): WeightedSample {
    const [size, present] = this.members.shape;
    const copies = Math.ceil(count / present);
    const repeated = (x: Value, shape: ad.Shape) => ad.reshape(ad.repeatLast(x, copies), shape);
    const weights = this.weights && ad.div(repeated(this.weights, [present * copies]), copies);
    return new WeightedSample(repeated(this.members, [size, present * copies]), weights);
  }

  /** For angles: each member on the turn that is nearest to their mean direction. */
  unwrapped(): WeightedSample {
    const centre = ad.asColumn(ad.atan2(this.average(ad.sin(this.members)), this.average(ad.cos(this.members))));
    return this.withMembers(ad.add(centre, wrapAngle(ad.sub(this.members, centre))));
  }
}

/** One member, from a method that gives no variances. It is carried forward with no noise. */
export class PointEstimate extends WeightedSample {
  override withMembers(members: Value): PointEstimate {
    return new PointEstimate(members);
  }

  override summary(): Summary {
    const mean = ad.flatten(this.members);
    const none = ad.filled(mean.shape, Number.NaN);
    return { mean, sd: ad.select(ad.equal(mean, mean), NO_DEVIATION, none), lower: none, upper: none };
  }
}

/** How many draws summarise what has no closed form. */
export const SUMMARY_DRAWS = 10_000;

/** The marginal itself if it is a sample, so that any function of it is summarised without further draws. */
export function asSample(marginal: Marginal, key: Value): WeightedSample {
  return marginal instanceof WeightedSample ? marginal : marginal.draws(key, SUMMARY_DRAWS);
}
