// A Gaussian, which may be flat in some directions.
import { Value } from "../../autodiff/index.js";
import * as ad from "../../autodiff/index.js";
import { lognormalMoments } from "../../distributions/index.js";
import { type Chain, chainCovariance, type Row, sandwich, shockChain, System } from "../../model/index.js";
import { covarianceRoot, flatImage } from "../numerics/gaussian/roots.js";
import { type ClosedForm, deviationOf, type ElementMoments, type Interval, type Summary } from "./marginal.js";
import { WeightedSample } from "./sample.js";

export class GaussianMarginal implements ClosedForm {
  /** `covariance` is a matrix, or only the variances where each element is wanted on its own. */
  constructor(
    readonly mean: Value,
    readonly covariance: Value,
    readonly flat?: Value,
  ) {}

  get variance(): Value {
    return this.covariance.shape.length === 1 ? this.covariance : ad.diagonalOf(this.covariance);
  }

  part(start: number, end: number): GaussianMarginal {
    const [mean, variance] = [this.mean, this.variance].map((whole) => ad.slice(whole, start, end));
    return new GaussianMarginal(mean, variance, this.flat && ad.slice(this.flat, start, end));
  }

  image(map: (x: Value) => Value): GaussianMarginal {
    const slopes = ad.jacobian(map)(this.mean);
    return new GaussianMarginal(
      map(this.mean),
      variancesThrough(slopes, this.covariance),
      this.flat && flatImage(slopes, this.flat),
    );
  }

  through(map: (x: Value) => Value): GaussianMarginal {
    const { mean, covariance, flat } = this;
    const linear = (columns: Value) => ad.jacobianTimes(map, mean, columns);
    return new GaussianMarginal(
      map(mean),
      sandwich(linear, covariance),
      flat && flatImage(ad.jacobian(map)(mean), flat),
    );
  }

  advance(chainOf: (x: Value) => Chain): GaussianMarginal {
    const { mean, covariance, flat } = this.through((x) => shockChain(chainOf(x)));
    return new GaussianMarginal(mean, ad.mirrorLower(ad.add(covariance, chainCovariance(chainOf(this.mean)))), flat);
  }

  summary({ z }: Interval): Summary {
    const { mean } = this;
    const sd = deviationOf(this.variance);
    return { mean, sd, lower: ad.sub(mean, ad.mul(z, sd)), upper: ad.add(mean, ad.mul(z, sd)) };
  }

  exponentialMoments(): ElementMoments {
    return lognormalMoments({ mean: this.mean, variance: ad.max(this.variance, 0) });
  }

  draws(key: Value, count: number): WeightedSample {
    const noise = ad.randomNormal(key, [this.mean.shape[0], count]);
    return new WeightedSample(ad.add(ad.asColumn(this.mean), ad.matmul(covarianceRoot(this.covariance), noise)));
  }
}

/** The diagonal of slopes · covariance · slopes′. */
export function variancesThrough(slopes: Value, covariance: Value): Value {
  return ad.sum(ad.mul(ad.matmul(slopes, covariance), slopes), 1);
}

/** The mean and variance of a row's observations given the state `x`, stacked and scaled as `gaussianObservation` does. */
export function observedMoments(system: System, x: Value, row: Row): GaussianMarginal {
  const context = system.contextAt(x, row);
  const parts = system.model.observations.map(({ law: lawIn }) => {
    const law = lawIn(context);
    if (!law.gaussian) return law.moments();
    const { mean, covariance } = law.gaussian;
    return { mean, variance: covariance.shape.length === 1 ? covariance : ad.diagonalOf(covariance) };
  });
  const stacked = (moment: "mean" | "variance") => ad.concat(parts.map((part) => ad.flatten(part[moment])));
  return new GaussianMarginal(stacked("mean"), stacked("variance"));
}

/**
 * A Gaussian of which one part is kept as a root. Nearly collinear coefficients have huge variances that cancel in any
 * prediction, and a root loses only half as many digits to that as a covariance does.
 */
export class SpreadGaussian extends GaussianMarginal {
  constructor(
    mean: Value,
    readonly rest: Value,
    readonly spread: Value,
    flat?: Value,
  ) {
    super(mean, ad.add(rest, ad.gram(spread)), flat);
  }

  override image(map: (x: Value) => Value): GaussianMarginal {
    const { mean, variance, flat } = this.core.image(map);
    return new GaussianMarginal(
      mean,
      ad.add(variance, ad.sum(ad.square(ad.jacobianTimes(map, this.mean, this.spread)), 1)),
      flat,
    );
  }

  override through(map: (x: Value) => Value): SpreadGaussian {
    return this.around(this.core.through(map), map);
  }

  override advance(chainOf: (x: Value) => Chain): SpreadGaussian {
    return this.around(this.core.advance(chainOf), (x) => shockChain(chainOf(x)));
  }

  private get core(): GaussianMarginal {
    return new GaussianMarginal(this.mean, this.rest, this.flat);
  }

  private around({ mean, covariance, flat }: GaussianMarginal, map: (x: Value) => Value): SpreadGaussian {
    return new SpreadGaussian(mean, covariance, ad.jacobianTimes(map, this.mean, this.spread), flat);
  }
}
