// Tapering: a small ensemble shows covariances between distant states that are only chance, so they are damped.
import * as ad from "../../../autodiff/index.js";
import { range, sizeOf, type Value } from "../../../autodiff/index.js";
import { asMatrix, type Layout } from "../../../model/index.js";
import { type Analysis, factorised, type Prediction } from "./analysis.js";
import type { Geometry } from "./distance.js";
import { covarianceOf, type Spread } from "./ensemble.js";

/** The correlation function of Gaspari and Cohn (1999), equation 4.10. It is 1 at 0, and 0 from 2 on. */
export function gaspariCohn(z: number): number {
  if (z <= 1) return 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)));
  if (z >= 2) return 0;
  return 4 + z * (-5 + z * (5 / 3 + z * (5 / 8 + z * (-1 / 2 + z / 12)))) - 2 / (3 * z);
}

/** An eigenvalue above minus this is rounding error, as when two places coincide. */
const ROUNDING = 1e-9;

/** Whether the taper between places is positive semi-definite. On a small ring it is not. */
export function isValidTaper(geometry: Geometry, radius: number): boolean {
  // A Cholesky factorisation in which each row starts at its first entry that is not zero, so that bands are cheap.
  const factor: { first: number; entries: Float64Array }[] = [];
  for (let i = 0; i < geometry.places; i++) {
    const entries = Float64Array.from({ length: i + 1 }, (_, j) => gaspariCohn(geometry.between(i, j) / radius));
    const first = entries.findIndex((entry) => entry !== 0);
    factor.push({ first, entries });
    for (let j = first; j <= i; j++) {
      const above = factor[j];
      for (let k = Math.max(first, above.first); k < j; k++) entries[j] -= entries[k] * above.entries[k];
      entries[j] = j < i ? entries[j] / above.entries[j] : Math.sqrt(entries[j] + ROUNDING);
    }
    if (!(entries[i] > 0)) return false;
  }
  return true;
}

export const INVALID_TAPER = {
  message: "the taper is not a valid correlation at these distances, so it can make variances negative",
  hint: "use a smaller 'taper': on a ring, up to a quarter of its length is safe",
};

export class Taper {
  /** What each covariance between two elements of the state is multiplied by. Lags lie where their series does. */
  readonly weights: Value;
  private readonly valid: boolean;

  constructor(layout: Layout, geometry: Geometry, radius: number) {
    const places = layout.slots.flatMap(({ series, depth }) => {
      const own = geometry.placesOf(series) ?? range(sizeOf(series.shape)).map(() => undefined);
      return range(depth).flatMap(() => own);
    });
    const { size } = layout;
    const weights = Float64Array.from({ length: size * size }, (_, i) => {
      const [a, b] = [places[Math.floor(i / size)], places[i % size]];
      return a === undefined || b === undefined ? 1 : gaspariCohn(geometry.between(a, b) / radius);
    });
    this.weights = ad.constant(weights, [size, size]);
    this.valid = !places.includes(undefined) && isValidTaper(geometry, radius);
  }

  /** Of two matrices of deviations that are both laid out like the state. */
  covariance(left: Value, right: Value): Value {
    return ad.mul(this.weights, covarianceOf(left, right));
  }

  /** From the tapered covariance of what is observed, its noise, and its covariance with the states. */
  analysis(signal: Value, noise: Value, cross: Value): Analysis {
    let covariance = ad.add(signal, asMatrix(noise));
    if (!this.valid) {
      const rootTotal = ad.sum(ad.cholesky(ad.stopGradient(covariance)));
      covariance = ad.check(covariance, ad.equal(rootTotal, rootTotal), () => ({
        code: "bad-taper",
        ...INVALID_TAPER,
      }));
    }
    return factorised(covariance, (columns) => ad.matmul(cross, columns));
  }

  /** For observations H x, where `observe` multiplies columns by H: the tapered C stands in C H′ and H C H′. */
  linearAnalysis({ states, noise }: Prediction, observe: (columns: Value) => Value): Analysis {
    const cross = ad.transpose(observe(this.covariance(states, states)));
    return this.analysis(observe(cross), noise, cross);
  }

  /**
   * For nonlinear observations, which lie where the states that they read do. Each is tapered as the sum of those
   * states would be correlated, were the taper their correlation. `reads` is observations × states.
   */
  locatedAnalysis({ states, observed, noise }: Prediction, reads: Value): Analysis {
    const withStates = ad.matmul(this.weights, ad.transpose(reads));
    const withEachOther = ad.matmul(reads, withStates);
    const scales = ad.sqrt(ad.max(ad.diagonalOf(withEachOther), 1));
    const signalWeights = ad.select(ad.eye(scales.shape[0]), 1, ad.div(withEachOther, ad.outer(scales, scales)));
    const signal = ad.mul(signalWeights, covarianceOf(observed, observed));
    return this.analysis(signal, noise, ad.mul(ad.div(withStates, scales), covarianceOf(states, observed)));
  }
}

/** 1 where an output of `f` changes as one element of the mean moves to either end of the ensemble's range. */
export function readsOf(f: (x: Value) => Value, spread: Spread): Value {
  const { mean, deviations } = ad.mapTree(spread, ad.stopGradient);
  const moved = (steps: Value) => ad.mapLast(f, ad.add(ad.asColumn(mean), ad.diagonalMatrix(steps)));
  const highest = ad.largest(deviations, 1);
  const lowest = ad.neg(ad.largest(ad.neg(deviations), 1));
  // The mean goes through the same batched code as the moved points, so that it rounds as they do.
  const unmoved = moved(ad.zeros(mean.shape));
  return ad.not(ad.and(ad.equal(moved(highest), unmoved), ad.equal(moved(lowest), unmoved)));
}
