// A row's guess at the states, as a linear observation of them that the Kalman filter can take.
import * as ad from "../../../autodiff/index.js";
import { add, div, matmul, mul, select, sub, transpose, type Value } from "../../../autodiff/index.js";
import { LOG_2PI } from "../../../distributions/index.js";
import { asMatrix, gaussianOf, type InverseModel, type Row, type System } from "../../../model/index.js";
import type { Moments } from "../../numerics/gaussian/linearised.js";

/** `values` is `loadings · x` plus noise, where it is `seen`. */
export interface GuessReading {
  readonly loadings: Value;
  readonly values: Value;
  readonly noise: Value;
  readonly seen: Value;
  /** The slope in the state of a further term of the log density. */
  readonly tilt?: Value;
  /** What turns the log density of the reading and the tilt into that of the guess over the long-run distribution. */
  readonly logScale?: Value;
  readonly clipped?: Value;
}

/** 1 where the row has all of the given values, and 1 where it has only some. */
export function presence({ given }: InverseModel, row: Row): { whole: Value; partial: Value } {
  const seen = ad.concat(given.map((series) => row.seen(series)));
  const whole = ad.equal(ad.sum(seen), seen.shape[0]);
  return { whole, partial: ad.and(ad.not(whole), ad.less(0, ad.sum(seen))) };
}

/** The guess as it stands: the robust form. */
export function plainReading(system: System, inverse: InverseModel, row: Row): GuessReading {
  const { layout } = system;
  const origin = ad.zeros([layout.size]);
  const { mean, covariance } = gaussianOf({ law: inverse.law(system.contextAt(origin, row)) });
  const loadings = ad.jacobian((x) => ad.concat(inverse.targets.map((series) => layout.part(x, series))))(origin);
  const values = ad.flatten(mean);
  return { loadings, values, noise: covariance, seen: ad.broadcast(presence(inverse, row).whole, values.shape) };
}

/** A variance this little above the long-run one is equal to it but for rounding. */
const ROUNDING = 1e-9;

/**
 * The guess N(f, Q) divided by the long-run N(m, S). Along directions in which S is 1 and Q is d, that is a reading
 * with variance d / (1 − d) and a tilt. Cutting d to 1 is the paper's clip, which leaves the tilt alone.
 */
export function dividedReading(plain: GuessReading, longRun: Moments, { span }: InverseModel): GuessReading {
  const { loadings: picks } = plain;
  const root = ad.attribute(
    ad.cholesky(matmul(matmul(picks, ad.mirrorLower(longRun.covariance)), transpose(picks))),
    span,
  );
  const whiten = (columns: Value) => ad.solveTriangular(root, columns);
  const { values: ratios, vectors } = ad.symmetricEigen(whiten(transpose(whiten(asMatrix(plain.noise)))));
  const loadings = matmul(vectors, whiten(picks));
  const values = matmul(vectors, whiten(plain.values));
  const centre = matmul(loadings, longRun.mean);
  const surprise = select(plain.seen, sub(values, centre), 0);

  const seen = ad.and(plain.seen, ad.less(ratios, 1));
  const room = select(seen, sub(1, ratios), 1);
  const widths = ad.sum(select(seen, sub(LOG_2PI, ad.log(room)), 0));
  return {
    loadings,
    values,
    noise: div(ad.max(ratios, 0), room),
    seen,
    tilt: matmul(transpose(loadings), surprise),
    logScale: sub(mul(0.5, widths), ad.dot(surprise, add(centre, mul(0.5, surprise)))),
    clipped: ad.less(0, ad.sum(ad.and(plain.seen, ad.less(1 + ROUNDING, ratios)))),
  };
}
