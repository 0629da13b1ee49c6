// Roots of covariances that may be singular, and the directions in which a covariance is infinite.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";

/** Below this share of the size of its terms, a sum is what rounding left of zero. */
const CANCELLED = 1e-8;

/** `matrix · flat`, with exact zeros where the terms cancel. */
export function flatImage(matrix: Value, flat: Value): Value {
  const image = ad.matmul(matrix, flat);
  const size = ad.matmul(ad.abs(matrix), ad.abs(flat));
  return ad.select(ad.lessEqual(ad.abs(image), ad.mul(CANCELLED, size)), 0, image);
}

/** 1 if each variance, or each pivot of a matrix's Cholesky factor, keeps more than this share of its diagonal entry. */
export function isDefinite(covariance: Value, share: number): Value {
  const fixed = ad.stopGradient(covariance);
  const pivots = fixed.shape.length === 1 ? fixed : ad.square(ad.diagonalOf(ad.cholesky(fixed, { singular: true })));
  return ad.not(ad.sum(ad.not(ad.less(fixed.shape.length === 1 ? 0 : ad.mul(share, ad.diagonalOf(fixed)), pivots))));
}

/** What makes the `used` elements of a noise, or of columns like it, standard normal. It may be given by its variances. */
export function whitening(noise: Value, used: Value): { logDet: Value; whiten: (errors: Value) => Value } {
  if (noise.shape.length === 2) {
    const factor = ad.cholesky(maskCovariance(noise, used));
    return { logDet: ad.choleskyLogDet(factor), whiten: (errors) => ad.solveTriangular(factor, errors) };
  }
  const variances = ad.select(used, noise, 1);
  const scales = ad.asColumn(ad.div(1, ad.sqrt(variances)));
  return { logDet: ad.sum(ad.log(variances)), whiten: (errors) => ad.onColumns(errors, (x) => ad.mul(scales, x)) };
}

/** A variance that has fallen to this share of what it was is explained by the earlier columns. */
const EXHAUSTED = 1e-14;

// Cholesky with the largest remaining variance first, so that elements that are only rounding noise come last.
const rootOp = ad.withoutDerivative({
  name: "covarianceRoot",
  shapes: ([shape]) => [shape],
  evaluate([{ data: covariance, shape }], [{ data: root }]) {
    const [n] = shape;
    if (covariance.some(Number.isNaN)) return void root.fill(Number.NaN);
    const remaining = Float64Array.from({ length: n }, (_, i) => Math.max(0, covariance[i * n + i]));
    for (let column = 0; column < n; column++) {
      const pivot = remaining.indexOf(Math.max(...remaining));
      const deviation = Math.sqrt(remaining[pivot]);
      if (deviation === 0) return;
      for (let i = 0; i < n; i++) {
        let rest = covariance[i * n + pivot];
        for (let k = 0; k < column; k++) rest -= root[i * n + k] * root[pivot * n + k];
        const most = Math.sqrt(remaining[i]);
        const entry = Math.max(-most, Math.min(most, rest / deviation));
        root[i * n + column] = entry;
        remaining[i] -= entry * entry;
        if (i === pivot || remaining[i] <= EXHAUSTED * covariance[i * n + i]) remaining[i] = 0;
      }
    }
  },
});

/** An R with R R′ equal to a computed covariance, which may be singular or a rounding error short of it. No derivative. */
export function covarianceRoot(covariance: Value): Value {
  return ad.apply(rootOp, [covariance], undefined)[0];
}
