// A closed skew-normal law.
import { add, foldKey, matmul, randomNormal, slice, Value } from "../../autodiff/index.js";
import { type Chain, chainCovariance, shockChain } from "../../model/index.js";
import { covarianceRoot } from "../numerics/gaussian/roots.js";
import {
  asMixture,
  exponentialMoments,
  imageOf,
  type SkewedForm,
  withNoise,
  withRoom,
} from "../numerics/skew-normal/form.js";
import { crpsOf, marginalsOf } from "../numerics/skew-normal/marginal.js";
import type { ClosedForm, ElementMoments, Interval, Summary } from "./marginal.js";
import { WeightedSample } from "./sample.js";

/** How many hidden variables of future shocks shape the intervals. Weaker ones still count in the moments. */
const FUTURE_SKEW = 32;

export class SkewNormalMarginal implements ClosedForm {
  constructor(readonly form: SkewedForm) {}

  part(start: number, end: number): SkewNormalMarginal {
    return this.image((x) => slice(x, start, end));
  }

  image(map: (x: Value) => Value): SkewNormalMarginal {
    return new SkewNormalMarginal(imageOf(this.form, map));
  }

  through(map: (x: Value) => Value): SkewNormalMarginal {
    return new SkewNormalMarginal(imageOf(withRoom(this.form, FUTURE_SKEW), map));
  }

  advance(chainOf: (x: Value) => Chain): SkewNormalMarginal {
    const chain = chainOf(this.form.parent.mean);
    const moved = imageOf(this.form, (x) => shockChain(chainOf(x)));
    return new SkewNormalMarginal(withNoise(moved, chain, chainCovariance(chain)));
  }

  summary({ tail }: Interval): Summary {
    return marginalsOf(this.form, tail);
  }

  crps(values: Value): Value {
    return crpsOf(this.form, values);
  }

  exponentialMoments(): ElementMoments {
    return exponentialMoments(this.form);
  }

  draws(key: Value, count: number): WeightedSample {
    const { mean, covariance, weights } = asMixture(this.form, foldKey(key, 1), count);
    return new WeightedSample(add(mean, matmul(covarianceRoot(covariance), randomNormal(key, mean.shape))), weights);
  }
}
