// The steady state: once the covariance and its derivatives have stopped changing, only the means are updated.
import * as ad from "../../../autodiff/index.js";
import { matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { condition, type Conditioned, dilutionOf, type Measurement } from "../../numerics/gaussian/condition.js";

/** A covariance's errors, and those of its derivatives, shrink as the square of the probe. */
const FORGOTTEN = 1e-8;
/** A variance that moves by less than this share of itself moves only by rounding. */
const UNCHANGED = 1e-14;

export interface Steadiness {
  /** While it is 1, the belief's covariance stays the predicted one, and `gains` holds for every row without gaps. */
  readonly settled: Value;
  /** An error in the mean, which the filter has been forgetting since the last gap. */
  readonly probe: Value;
  /** The predicted variances at the last row. */
  readonly variances: Value;
  /** What the update does to each unit innovation. */
  readonly gains: Pick<Conditioned, "shift" | "innovations" | "precisions" | "logScale">;
  /** Of the row that gave the gains: see `dilutionOf`. */
  readonly dilution: Value;
}

function deviationsOf(covariance: Value): Value {
  const variances = ad.stopGradient(ad.diagonalOf(covariance));
  return ad.sqrt(select(ad.less(0, variances), variances, 1));
}

/** For `count` observations, from a covariance that has nothing to do with the rows before. */
export function unsettled(covariance: Value, count: number): Steadiness {
  const [size] = covariance.shape;
  // Any direction will do that no model has a reason to be blind to.
  const direction = ad.constant(ad.range(size).map((i) => 1 + Math.cos(i * i + 1) / 2));
  const zero = ad.lift(0);
  return {
    settled: zero,
    probe: mul(direction, deviationsOf(covariance)),
    variances: ad.zeros([size]),
    gains: {
      shift: ad.zeros([size, count]),
      innovations: ad.zeros([count, count]),
      precisions: ad.zeros([count]),
      logScale: zero,
    },
    dilution: zero,
  };
}

/** `condition` for a row without gaps, whose loadings and noise are those of every row. */
export function conditionSteadily(
  before: Steadiness,
  prior: Value,
  measurement: Measurement,
  startVariances: Value,
): { conditioned: Omit<Conditioned, "blocks">; steadiness: Steadiness } {
  const { covariance, steadiness } = ad.cond(
    before.settled,
    () => ({ covariance: prior, steadiness: before }),
    () => conditionAfresh(before, prior, measurement, startVariances),
  );
  const { gains } = steadiness;
  const shift = matmul(gains.shift, measurement.innovations);
  const innovations = matmul(gains.innovations, measurement.innovations);
  return { steadiness, conditioned: { ...gains, covariance, shift, innovations } };
}

function conditionAfresh(before: Steadiness, prior: Value, measurement: Measurement, startVariances: Value) {
  const { loadings } = measurement;
  const units = { ...measurement, innovations: ad.eye(loadings.shape[0]) };
  const { covariance, shift, innovations, precisions, logScale, blocks } = condition(ad.mirrorLower(prior), units);
  const gains = { shift, innovations, precisions, logScale };
  const dilution = ad.stopGradient(dilutionOf(startVariances, { blocks, precisions }));
  const probe = ad.stopGradient(sub(before.probe, matmul(shift, matmul(loadings, before.probe))));
  const variances = ad.stopGradient(ad.diagonalOf(prior));
  const isForgotten = ad.lessEqual(ad.abs(probe), mul(FORGOTTEN, deviationsOf(prior)));
  const isUnchanged = ad.lessEqual(ad.abs(sub(variances, before.variances)), mul(UNCHANGED, variances));
  const settled = ad.not(ad.sum(ad.not(ad.and(isForgotten, isUnchanged))));
  return { covariance: select(settled, prior, covariance), steadiness: { settled, probe, variances, gains, dilution } };
}
