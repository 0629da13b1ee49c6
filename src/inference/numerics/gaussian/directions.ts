// The directions in which sigma points lie: the Cholesky factor of a covariance that may be singular.
import * as ad from "../../../autodiff/index.js";
import { mul, select, type Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";

export interface Directions {
  /** 1 for each element that varies given those before it, and 0 for each that they determine. */
  readonly free: Value;
  /** One direction for each free element, and zeros for the others. Times its transpose it is the covariance. */
  readonly columns: Value;
  /** The Cholesky factor of the free elements, with the identity in place of the others. It is invertible. */
  readonly factor: Value;
}

/** A variance that has fallen to this share of what it was is explained by the earlier elements. */
const EXPLAINED = 1e-12;
/** A deviation below this share of the mean gives points that rounding cannot tell apart. */
const RESOLUTION = 1e-14;
/** Up to this many elements, the search for the free ones is written out. */
const UNROLLED_SIZE = 6;

export function directionsOf(mean: Value, covariance: Value): Directions {
  const free = freeElements(ad.stopGradient(mean), ad.stopGradient(covariance));
  const factor = ad.cholesky(maskCovariance(covariance, free));
  const columns = ad.transpose(ad.solveTriangular(factor, select(ad.asColumn(free), covariance, 0)));
  return { free, columns, factor };
}

function freeElements(mean: Value, covariance: Value): Value {
  const [size] = mean.shape;
  const floors = ad.max(mul(EXPLAINED, ad.diagonalOf(covariance)), ad.square(mul(RESOLUTION, mean)));
  const eliminate = (rest: Value, [unit, floor]: readonly Value[]) => {
    const column = ad.matmul(rest, unit);
    const pivot = ad.dot(column, unit);
    // Written so that NaN counts as free, and goes on to fail the run.
    const free = ad.not(ad.lessEqual(pivot, floor));
    const multipliers = select(free, ad.div(column, pivot), 0);
    return { carry: ad.sub(rest, ad.outer(multipliers, column)), output: free };
  };
  return ad.scan(eliminate, covariance, [ad.eye(size), floors], { unroll: size <= UNROLLED_SIZE }).outputs;
}
