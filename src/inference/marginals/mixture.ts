// A mixture of Gaussians: a weighted sample of their means, and the scatter about each.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import { lognormalMoments } from "../../distributions/index.js";
import { sandwich } from "../../model/index.js";
import { covarianceRoot, flatImage } from "../numerics/gaussian/roots.js";
import {
  deviationOf,
  type ElementMoments,
  type Interval,
  type Marginal,
  sharesBelow,
  type Summary,
} from "./marginal.js";
import { mixtureQuantiles } from "./mixture-quantiles.js";
import { WeightedSample } from "./sample.js";

export class GaussianMixture implements Marginal {
  /** `covariance` is shared, or has each member's own along a third axis. */
  constructor(
    readonly centres: WeightedSample,
    readonly covariance: Value,
    readonly flat?: Value,
  ) {}

  part(start: number, end: number): Marginal {
    return this.image((x) => ad.slice(x, start, end));
  }

  image(map: (x: Value) => Value): GaussianMixture {
    const origin = ad.at(this.centres.members, 0, 1);
    const through = (one: Value) => sandwich((columns) => ad.jacobianTimes(map, origin, columns), one);
    return new GaussianMixture(
      this.centres.image(map),
      this.each(through),
      this.flat && flatImage(ad.jacobian(map)(origin), this.flat),
    );
  }

  summary(interval: Interval): Summary {
    const { members, shares } = this.centres;
    const { mean, variance } = this.pooled((moments) => moments);
    const sds = deviationOf(this.each(ad.diagonalOf));
    const ends = mixtureQuantiles(members, sds, shares, { mean, variance }, sharesBelow(interval));
    return { mean, sd: ad.sqrt(variance), lower: ad.at(ends, 0), upper: ad.at(ends, 1) };
  }

  exponentialMoments(): ElementMoments {
    return this.pooled(lognormalMoments);
  }

  draws(key: Value, count: number): WeightedSample {
    const centres = this.centres.draws(key, count);
    const scatter = scatterOf(this.covariance, ad.randomNormal(key, centres.members.shape));
    return centres.withMembers(ad.add(centres.members, scatter));
  }

  private each(read: (covariance: Value) => Value): Value {
    return this.covariance.shape.length === 2 ? read(this.covariance) : ad.mapLast(read, this.covariance);
  }

  /** The variance within the members and that between them, after `change` has been applied to each. */
  private pooled(change: (moments: ElementMoments) => ElementMoments): ElementMoments {
    const variances = ad.max(this.each(ad.diagonalOf), 0);
    const own = change({
      mean: this.centres.members,
      variance: variances.shape.length === 1 ? ad.asColumn(variances) : variances,
    });
    const { mean, variance } = this.centres.withMembers(own.mean).moments();
    return { mean, variance: ad.add(variance, this.centres.average(own.variance)) };
  }
}

/** Standard normal columns, given one covariance, or each member's own for its run of columns. */
function scatterOf(covariance: Value, noise: Value): Value {
  const scaled = ([own, columns]: Value[]) => ad.matmul(covarianceRoot(own), columns);
  if (covariance.shape.length === 2) return scaled([covariance, noise]);
  const [size, , members] = covariance.shape;
  const runs = ad.reshape(noise, [size, members, noise.shape[1] / members]);
  const byMember = [ad.moveAxis(covariance, 2, 0), ad.moveAxis(runs, 1, 0)];
  return ad.reshape(ad.moveAxis(ad.mapFirst(scaled, byMember), 0, 1), noise.shape);
}
