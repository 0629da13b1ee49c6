// Collapsing a wide observation to as many numbers as it has states to tell of, after Jungbacker and Koopman (2015).
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, select, sub, transpose, type Value } from "../../../autodiff/index.js";
import { LOG_2PI } from "../../../distributions/index.js";
import type { LinearObservation } from "../../numerics/gaussian/linearised.js";
import { isDefinite, whitening } from "../../numerics/gaussian/roots.js";

/** Each state's loadings must keep this share of their square beside the earlier ones', or the basis would lose digits. */
const INDEPENDENT = 1e-4;

export interface Collapsed {
  /** 0 at parameters where some noise is 0, or the loadings are nearly dependent. The rest is then finite, but wrong. */
  readonly usable: Value;
  /** Equivalent to the wide one in a row without gaps. */
  observation(): LinearObservation;
}

/** `read` holds the positions in the state that the observation can depend on. */
export function collapse(wide: LinearObservation, read: readonly number[]): Collapsed {
  const [count, size] = wide.loadings.shape;
  const isNoisy = isDefinite(wide.noise, INDEPENDENT);
  const noise = whitening(wide.noise, ad.broadcast(isNoisy, [count]));
  const white = noise.whiten(ad.take(wide.loadings, ad.constant(read), 1));
  const gram = matmul(transpose(white), white);
  const isIndependent = isDefinite(gram, INDEPENDENT);
  const root = ad.cholesky(select(isIndependent, gram, ad.eye(read.length)));
  const basis = ad.solveTriangular(root, transpose(white));
  const loadings = ad.scatterAdd(transpose(root), ad.constant(read), size, 1);
  const logScale = add(noise.logDet, (count - read.length) * LOG_2PI);
  return {
    usable: ad.and(isNoisy, isIndependent),
    observation() {
      const residual = noise.whiten(wide.residual(wide.predicted));
      const within = matmul(basis, residual);
      // No state can explain this part, so it is noise alone.
      const beyond = sub(residual, matmul(within, basis));
      return {
        loadings,
        noise: ad.ones([read.length]),
        seen: ad.ones([read.length]),
        predicted: ad.zeros([read.length]),
        residual: (predicted) => sub(within, predicted),
        logJacobian: sub(wide.logJacobian, mul(0.5, add(logScale, ad.dot(beyond, beyond)))),
      };
    },
  };
}

/** Readings with independent noises. Each matrix has a row for each signal, and a column for each reading. */
interface Independent {
  readonly slopes: Value;
  /** 0 at the slopes that are 0 whatever the parameters are. */
  readonly reach: Value;
  readonly variances: Value;
  readonly seen: Value;
}

/**
 * The same for one row by itself, by weighted least squares on its `errors`, so that any readings may be missing.
 * `placed` turns loadings on the signals into loadings on the state.
 */
export function collapseWithGaps({ slopes, reach, variances, seen }: Independent, errors: Value) {
  const used = ad.and(seen, ad.less(0, variances));
  const divisors = select(used, variances, 1);
  const weights = ad.div(used, divisors);
  const weighted = mul(slopes, weights);
  // A signal that no reading reaches is a gap in the collapsed observation.
  const felt = ad.less(0, matmul(reach, seen));
  const gram = add(matmul(weighted, transpose(slopes)), ad.diagonalMatrix(ad.not(felt)));
  return {
    usable: ad.and(ad.equal(ad.sum(used), ad.sum(seen)), isDefinite(gram, INDEPENDENT)),
    observation(placed: (loadings: Value) => Value): LinearObservation {
      const root = ad.cholesky(gram);
      const within = ad.solveTriangular(root, matmul(weighted, errors));
      const beyond = sub(errors, matmul(ad.solveTriangular(root, within, { transpose: true }), slopes));
      const misfit = ad.sum(add(ad.log(divisors), mul(weights, ad.square(beyond))));
      return {
        loadings: placed(transpose(root)),
        noise: ad.ones(felt.shape),
        seen: felt,
        predicted: ad.zeros(felt.shape),
        residual: (predicted) => sub(within, predicted),
        logJacobian: mul(-0.5, add(misfit, mul(sub(ad.sum(seen), ad.sum(felt)), LOG_2PI))),
      };
    },
  };
}
