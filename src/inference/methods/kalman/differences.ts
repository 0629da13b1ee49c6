// The likelihood of one exact series without gaps, from its ARIMA form. A row costs as much as the ARMA's order.
//
// The differences w of the series do not feel the diffuse states, and are stationary. Schur's algorithm gives their
// innovations from their autocovariances, and no covariance matrix is ever formed.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { LOG_2PI } from "../../../distributions/host-normal.js";
import { autocovariances, gaussianObservation, type Row, shockChain, startChain } from "../../../model/index.js";
import type { Pass, Setup } from "../../engine/contract.js";
import { determined } from "../../numerics/gaussian/condition.js";
import type { ArimaForm } from "./arima-form.js";
import { degreeOf, type Polynomial } from "./polynomials.js";

const { add, div, mul, sub } = ad;

const total = (terms: readonly Value[]) => terms.reduce((sum, term) => add(sum, term), ad.lift(0));

const shiftedIn = (window: Value, value: Value) =>
  window.shape[0] > 1 ? ad.concat([ad.slice(window, 1, window.shape[0]), ad.flatten(value)]) : ad.flatten(value);

/** The first autocovariances of w. Those of the moving average are spread by those of the autoregression. */
function covariancesOf(autoregression: Polynomial, average: Polynomial) {
  const [p, q] = [degreeOf(autoregression), degreeOf(average)];
  const length = Math.max(p, q + 1);
  const dense = (polynomial: Polynomial, count: number) =>
    ad.stack(ad.range(count).map((lag) => polynomial.get(lag) ?? 0));
  const { values, isStable } = autocovariances(dense(autoregression, p + 1), length + q);
  const from = (lag: number) => ad.take(values, ad.constant(ad.range(length).map((k) => Math.abs(k + lag))));
  const spread = () => total([...average].map(([lag, x]) => mul(x, lag > 0 ? add(from(lag), from(-lag)) : from(0))));
  return {
    first: p > 0 ? spread() : dense(average, length),
    isStable,
    /** Of the terms that w's variance is made from. */
    size: ad.stopGradient(mul(average.get(0) ?? 0, ad.at(values, 0))),
  };
}

/** A series: each row's w is that of the rows from it on, and the last few rows have none. */
function differenced({ system, rows }: Setup, { differencing, isCentred }: ArimaForm) {
  const read = (mean: Value, row: Row) => {
    const observation = gaussianObservation(system, row);
    return { residual: observation.residual(observation.mean(mean)), logJacobian: observation.logJacobian };
  };
  const aboutMeans = isCentred
    ? undefined
    : rows.sweep({
        start: (row) => shockChain(startChain(system, row)),
        predict: (mean, row) => shockChain(system.transition(mean, row)),
        update: (mean, row) => ({ belief: mean, output: read(mean, row) }),
      }).outputs;
  const start = { window: ad.zeros([differencing.length]), count: ad.lift(0) };
  return rows.sweepBack(start, aboutMeans, (later, given, { row }) => {
    const { residual, logJacobian } = given ?? read(ad.zeros([system.layout.size]), row);
    const [window, count] = [shiftedIn(later.window, residual), add(later.count, 1)];
    const w = total(differencing.flatMap((weight, lag) => (weight === 0 ? [] : [mul(weight, ad.at(window, lag))])));
    return { carry: { window, count }, output: { w, counts: ad.lessEqual(differencing.length, count), logJacobian } };
  }).outputs;
}

/** The covariances of the next few w with this row's innovation and with its backward error, and their predictions. */
type Belief = Record<"ahead" | "behind" | "predicted", Value>;

/** A variance below this share of its terms has too few digits left. A search could otherwise climb on their rounding. */
const CANCELLED = 1e-9;

const imprecise = () => ({
  code: "near-unit-root",
  message: "the stationary states are so near a unit root that rounding would spoil the likelihood",
  hint: "difference the series, or start those states as diffuse",
});

/** Its memory of a row is a standardised innovation. */
export function byDifferences(setup: Setup, form: ArimaForm): Pass<Belief, unknown, Value> {
  const { autoregression, average } = form.at(setup.system);
  const { first, size, isStable } = covariancesOf(autoregression, average);
  // Beyond the reach of the moving average, each of these sequences follows the autoregression.
  const shift = (sequence: Value) => {
    const terms = [...autoregression].flatMap(([lag, x]) =>
      lag > 0 ? [mul(ad.neg(x), ad.at(sequence, first.shape[0] - lag))] : [],
    );
    return shiftedIn(sequence, total(terms));
  };
  const alongside = differenced(setup, form);
  return {
    isStable,
    start: () => ({ ahead: first, behind: first, predicted: ad.zeros(first.shape) }),
    predict: (belief) => belief,
    alongside,
    update({ ahead, behind, predicted }, _, beside) {
      const { w, counts, logJacobian } = beside as typeof alongside;
      const variance = ad.at(ahead, 0);
      const error = sub(w, ad.at(predicted, 0));
      const earlier = shift(behind);
      const [reflection, gain] = [div(ad.at(earlier, 0), variance), div(error, variance)];
      const constant = ad.check(LOG_2PI, ad.not(ad.lessEqual(variance, 0)), determined);
      const precise = ad.check(constant, ad.not(ad.less(variance, mul(CANCELLED, size))), imprecise);
      const term = mul(-0.5, add(add(precise, ad.log(variance)), mul(gain, error)));
      return {
        belief: {
          ahead: sub(ahead, mul(reflection, earlier)),
          behind: sub(earlier, mul(reflection, ahead)),
          predicted: shift(add(predicted, mul(gain, ahead))),
        },
        logLikelihood: add(logJacobian, ad.select(counts, term, 0)),
        memory: ad.select(counts, div(error, ad.sqrt(variance)), Number.NaN),
      };
    },
    finish: () => ({ logLikelihood: ad.lift(form.offset) }),
  };
}
