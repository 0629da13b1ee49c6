// The likelihood of one exact series, from its ARIMA form. A row costs as much as the ARMA's order.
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
import { type GapBelief, noPlaces, stepBack, unknownGaps, withGaps } from "./gap-values.js";
import { degreeOf, type Polynomial } from "./polynomials.js";

const { add, div, mul, sub } = ad;

const total = (terms: readonly Value[]) => terms.reduce((sum, term) => add(sum, term), ad.lift(0));

function shiftedIn(window: Value, value: Value): Value {
  const last = ad.broadcast(value, window.shape.with(0, 1));
  return window.shape[0] > 1 ? ad.concat([ad.slice(window, 1, window.shape[0]), last]) : last;
}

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
function differenced({ system, rows }: Setup, { differencing, isCentred }: ArimaForm, room: number) {
  const origin = ad.zeros([system.layout.size]);
  const read = (mean: Value, row: Row) => {
    const observation = gaussianObservation(system, row);
    const residual = ad.at(sub(observation.values, observation.seenMean(mean)), 0);
    return { residual, seen: ad.at(observation.seen, 0), logJacobian: observation.logJacobian };
  };
  const aboutMeans = isCentred
    ? undefined
    : rows.sweep({
        start: (row) => shockChain(startChain(system, row)),
        predict: (mean, row) => shockChain(system.transition(mean, row)),
        update: (mean, row) => ({ belief: mean, output: read(mean, row) }),
      }).outputs;
  const span = differencing.length;
  const last = room > 0 ? ad.stopGradient(read(origin, rows.last).residual) : 0;
  const start = {
    window: ad.broadcast(last, [span]),
    count: ad.lift(0),
    places: room > 0 ? noPlaces(room) : undefined,
  };
  return rows.sweepBack(start, aboutMeans, (later, given, { row }) => {
    const { residual, seen, logJacobian } = given ?? read(origin, row);
    // Any stand-in for a gap will do, and a neighbour loses fewest digits.
    const window = shiftedIn(later.window, ad.select(seen, residual, ad.at(later.window, span - 1)));
    const count = add(later.count, 1);
    const w = total(differencing.flatMap((weight, lag) => (weight === 0 ? [] : [mul(weight, ad.at(window, lag))])));
    const gaps = later.places && stepBack(later.places, seen, differencing);
    return {
      carry: { window, count, places: gaps?.places },
      output: { w, counts: ad.lessEqual(span, count), logJacobian, weights: gaps?.weights },
    };
  }).outputs;
}

/** The covariances of the next few w with this row's innovation and with its backward error, and their predictions. */
interface Belief extends Record<"ahead" | "behind" | "predicted", Value> {
  /** `predicted` is that of each gap's weights, as if they were data. */
  readonly gaps?: { readonly known: GapBelief; readonly predicted: Value };
}

/** A variance below this share of its terms has too few digits left. A search could otherwise climb on their rounding. */
const CANCELLED = 1e-9;

const imprecise = () => ({
  code: "near-unit-root",
  message: "the stationary states are so near a unit root that rounding would spoil the likelihood",
  hint: "difference the series, or start those states as diffuse",
});

/** It has `room` for so many gaps. Its memory of a row is a standardised innovation. */
export function byDifferences(setup: Setup, form: ArimaForm, room: number): Pass<Belief, unknown, Value> {
  const { autoregression, average } = form.at(setup.system);
  const { first, size, isStable } = covariancesOf(autoregression, average);
  // Beyond the reach of the moving average, each of these sequences follows the autoregression.
  const shift = (sequence: Value) => {
    const terms = [...autoregression].flatMap(([lag, x]) =>
      lag > 0 ? [mul(ad.neg(x), ad.at(sequence, first.shape[0] - lag))] : [],
    );
    return shiftedIn(sequence, total(terms));
  };
  const alongside = differenced(setup, form, room);
  return {
    isStable,
    start: () => ({
      ahead: first,
      behind: first,
      predicted: ad.zeros(first.shape),
      gaps: room > 0 ? { known: unknownGaps(room), predicted: ad.zeros([...first.shape, room]) } : undefined,
    }),
    predict: (belief) => belief,
    alongside,
    update({ ahead, behind, predicted, gaps }, _, beside) {
      const { w, counts, logJacobian, weights } = beside as typeof alongside;
      const whole = { variance: ad.at(ahead, 0), error: sub(w, ad.at(predicted, 0)) };
      const earlier = shift(behind);
      const reflection = div(ad.at(earlier, 0), whole.variance);
      const constant = ad.check(LOG_2PI, ad.not(ad.lessEqual(whole.variance, 0)), determined);
      const precise = ad.check(constant, ad.not(ad.less(whole.variance, mul(CANCELLED, size))), imprecise);
      const slopes = gaps && weights && sub(weights, ad.at(gaps.predicted, 0));
      const allowed = slopes && {
        predicted: shift(add(gaps.predicted, ad.outer(ahead, div(slopes, whole.variance)))),
        ...withGaps(gaps.known, weights, slopes, whole),
      };
      const { error, variance } = allowed ?? whole;
      const isAbsorbed = allowed?.isAbsorbed ?? 0;
      const misfit = add(add(precise, ad.log(variance)), mul(div(error, variance), error));
      const term = mul(-0.5, ad.select(isAbsorbed, ad.log(allowed?.volume ?? 1), misfit));
      return {
        belief: {
          ahead: sub(ahead, mul(reflection, earlier)),
          behind: sub(earlier, mul(reflection, ahead)),
          predicted: shift(add(predicted, mul(div(whole.error, whole.variance), ahead))),
          gaps: allowed && { known: allowed.belief, predicted: allowed.predicted },
        },
        logLikelihood: add(logJacobian, ad.select(counts, term, 0)),
        memory: ad.select(ad.and(counts, ad.not(isAbsorbed)), div(error, ad.sqrt(variance)), Number.NaN),
      };
    },
    finish: () => ({ logLikelihood: ad.lift(form.offset) }),
  };
}
