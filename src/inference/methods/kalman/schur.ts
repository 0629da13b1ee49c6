// The innovations of an ARIMA form's differences w, from their autocovariances by Schur's algorithm. No covariance matrix
// is ever formed.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { autocovariances, type System } from "../../../model/index.js";
import type { ArimaForm } from "./arima-form.js";
import { coefficientsOf, degreeOf, LONG, type Polynomial } from "./polynomials.js";

const { add, div, mul, sub } = ad;

export const shiftedIn = (window: Value, value: Value) => {
  const [length, ...rest] = window.shape;
  const last = ad.reshape(value, [1, ...rest]);
  return length > 1 ? ad.concat([ad.slice(window, 1, length), last]) : last;
};

/** The first autocovariances of w. Those of the moving average are spread by those of the autoregression. */
function covariancesOf(autoregression: Polynomial, average: Polynomial) {
  const [p, q] = [degreeOf(autoregression), degreeOf(average)];
  const length = Math.max(p, q + 1);
  const { values, isStable } = autocovariances(coefficientsOf(autoregression, p + 1), length + q);
  const places = (lag: number) => ad.range(length).map((k) => Math.abs(k + lag));
  const from = (lag: number) => ad.take(values, ad.constant(places(lag)));
  const spread = () => {
    if (average.size <= LONG)
      return ad.addAll([...average].map(([lag, x]) => mul(x, lag > 0 ? add(from(lag), from(-lag)) : from(0))));
    const terms = [...average, ...[...average].flatMap(([lag, x]) => (lag > 0 ? [[-lag, x] as const] : []))];
    const band = ad.take(values, ad.constant(terms.flatMap(([lag]) => places(lag))));
    return ad.matmul(ad.stack(terms.map(([, x]) => x)), ad.reshape(band, [terms.length, length]));
  };
  return {
    first: p > 0 ? spread() : coefficientsOf(average, length),
    isStable,
    /** Of the terms that w's variance is made from. */
    size: ad.stopGradient(mul(average.get(0) ?? 0, ad.at(values, 0))),
  };
}

export interface SchurState {
  /** The covariances of the next few w with this row's innovation, and with its backward error. */
  readonly ahead: Value;
  readonly behind: Value;
  /** Their predictions. The first is also held apart, as the reverse pass keeps it and needs no other. */
  readonly predicted: Value;
  readonly next: Value;
}

/** Each row's w has the shape `columns`: it is one number, or a vector of several series that are treated alike. */
export function schur(system: System, form: ArimaForm, columns: ad.Shape = []) {
  const { autoregression, average } = form.at(system);
  const { first, size, isStable } = covariancesOf(autoregression, average);
  // Beyond the reach of the moving average, each of these sequences follows the autoregression.
  const shift = (sequence: Value) => {
    const terms = [...autoregression].flatMap(([lag, x]) =>
      lag > 0 ? [mul(ad.neg(x), ad.at(sequence, first.shape[0] - lag))] : [],
    );
    return shiftedIn(sequence, ad.broadcast(ad.addAll(terms), sequence.shape.slice(1)));
  };
  const start: SchurState = {
    ahead: first,
    behind: first,
    predicted: ad.zeros([...first.shape, ...columns]),
    next: ad.zeros(columns),
  };
  function step({ ahead, behind, predicted, next }: SchurState, w: Value) {
    const variance = ad.at(ahead, 0);
    const error = sub(w, next);
    const earlier = shift(behind);
    const [reflection, gain] = [div(ad.at(earlier, 0), variance), div(error, variance)];
    const later = shift(add(predicted, mul(gain, columns.length > 0 ? ad.asColumn(ahead) : ahead)));
    const state: SchurState = {
      ahead: sub(ahead, mul(reflection, earlier)),
      behind: sub(earlier, mul(reflection, ahead)),
      predicted: later,
      next: ad.at(later, 0),
    };
    return { state, error, variance, gain };
  }
  return { start, step, size, isStable };
}
