// Fixing linear combinations of a Gaussian vector, one after another. Unlike an observation, a combination may have no
// variance left, and is then passed over.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";

export interface Pinned {
  /** k × n. Row j is how the mean moves when combination j comes out one deviation above what the earlier ones imply. */
  readonly moves: Value;
  /** k × k: the Cholesky factor of the combinations' covariance, with zero columns for those passed over. */
  readonly factor: Value;
  /** What is left. */
  readonly covariance: Value;
}

/** A variance below this share of the terms that made it is rounding error. */
const ROUNDING = 1e-12;
const MOST_UNROLLED = 4;

/** `combinations` has one in each row. */
export function pin(prior: Value, combinations: Value): Pinned {
  const [count] = combinations.shape;
  const variances = ad.diagonalOf(prior);
  const step = (covariance: Value, combination: Value) => {
    const cross = ad.matmul(covariance, combination);
    const variance = ad.dot(combination, cross);
    const isSpent = ad.lessEqual(variance, ad.mul(ROUNDING, ad.dot(ad.square(combination), ad.abs(variances))));
    const root = ad.sqrt(ad.select(isSpent, 1, variance));
    const move = ad.select(isSpent, 0, ad.div(cross, root));
    return { carry: ad.sub(covariance, ad.outer(move, move)), output: { move, sd: ad.select(isSpent, 0, root) } };
  };
  const { carry, outputs } = ad.scan(step, prior, combinations, { unroll: count <= MOST_UNROLLED });
  const overlaps = ad.tril(ad.matmul(combinations, ad.transpose(outputs.move)));
  return {
    moves: outputs.move,
    factor: ad.select(ad.eye(count), ad.diagonalMatrix(outputs.sd), overlaps),
    covariance: withoutResidue(carry, prior),
  };
}

/** The covariance with exact zeros for the elements that have kept only a rounding error of their prior variance. */
export function withoutResidue(covariance: Value, prior: Value): Value {
  const remains = ad.not(ad.lessEqual(ad.diagonalOf(covariance), ad.mul(ROUNDING, ad.diagonalOf(prior))));
  return ad.select(ad.outer(remains, remains), covariance, 0);
}

/** Columns of values of the combinations, in deviations. For one that was passed over, it is the unexplained rest. */
export function whiten({ factor }: Pinned, columns: Value): Value {
  return ad.solveTriangular(ad.add(factor, ad.diagonalMatrix(ad.not(ad.diagonalOf(factor)))), columns);
}
