// The likelihood of one series, from its ARIMA form. A row costs as much as the ARMA's order.
//
// The differences w of the series do not feel the diffuse states, and are stationary. The value at each gap is an unknown
// with a flat prior, and is integrated out by least squares (Gómez, Maravall and Peña, 1999).
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { LOG_2PI } from "../../../distributions/host/normal.js";
import { gaussianObservation, type Row, shockChain, startChain, type System } from "../../../model/index.js";
import { addAll } from "../../../autodiff/index.js";
import type { Pass, Setup } from "../../engine/contract.js";
import { determined } from "../../numerics/gaussian/condition.js";
import type { Whitened } from "../../numerics/gaussian/filter.js";
import { absorbRow, emptyTriangle, leastSquaresTerms, type Triangle } from "../../numerics/gaussian/least-squares.js";
import type { ArimaForm } from "./arima-form.js";
import { schur, type SchurState, shiftedIn } from "./schur.js";

const { add, div, mul, sub } = ad;

/** A row's reading, less what the states' `mean` gives. Any number would do at a gap, and a nearby value leaves little to cancel. */
export function readingAbout(system: System, mean: Value, row: Row) {
  const observation = gaussianObservation(system, row);
  const { values, seen, logJacobian } = observation;
  const residual = sub(values, observation.mean(mean));
  const isUsable = ad.or(seen, ad.isFinite(residual));
  return {
    residual: seen.fill === 1 ? residual : ad.select(isUsable, residual, 0),
    isGap: ad.not(ad.sum(seen)),
    logJacobian,
  };
}

/** Gaps are numbered from 1, and other rows have the label 0. */
export const areLabelled = (labels: Value, room: number) =>
  ad.equal(labels, ad.constant(ad.range(room).map((i) => i + 1)));

/** 1 at the places that no gap takes, when so many have been `met`. */
export const unusedPlaces = (met: Value, room: number) => ad.lessEqual(met, ad.constant(ad.range(room)));

/**
 * `outputs` is a series: each row's w is that of the rows from it on, and the last few rows have none. With `room` for
 * gaps, w is a vector: the effect of each gap's value, and then the rest.
 */
function differenced({ system, rows }: Setup, { differencing, isCentred }: ArimaForm, room: number) {
  const read = (mean: Value, row: Row) => readingAbout(system, mean, row);
  const aboutMeans = isCentred
    ? undefined
    : rows.sweep({
        start: (row) => shockChain(startChain(system, row)),
        predict: (mean, row) => shockChain(system.transition(mean, row)),
        update: (mean, row) => ({ belief: mean, output: read(mean, row) }),
      }).outputs;
  const lags = ad.range(differencing.length).filter((lag) => differencing[lag] !== 0);
  const difference = (at: (lag: number) => Value) => addAll(lags.map((lag) => mul(differencing[lag], at(lag))));
  const none = ad.zeros([differencing.length]);
  const start = { window: none, count: ad.lift(0), labels: none, met: ad.lift(0) };
  const { carry, outputs } = rows.sweepBack(start, aboutMeans, (later, given, { row }) => {
    const { residual, isGap, logJacobian } = given ?? read(ad.zeros([system.layout.size]), row);
    const window = shiftedIn(later.window, residual);
    const [count, met] = [add(later.count, 1), add(later.met, isGap)];
    const labels = room > 0 ? shiftedIn(later.labels, mul(isGap, met)) : none;
    const known = difference((lag) => ad.at(window, lag));
    const effects = () => {
      const found = areLabelled(ad.asColumn(ad.take(labels, ad.constant(lags))), room);
      return ad.matmul(ad.constant(lags.map((lag) => differencing[lag])), found);
    };
    const w = room > 0 ? ad.concat([effects(), ad.flatten(known)]) : known;
    return {
      carry: { window, count, labels, met },
      output: { w, counts: ad.lessEqual(differencing.length, count), logJacobian },
    };
  });
  return { outputs, met: carry.met };
}

interface Belief {
  readonly state: SchurState;
  readonly triangle?: Triangle;
}

/** A variance below this share of its terms has too few digits left. A search could otherwise climb on their rounding. */
const CANCELLED = 1e-9;

const imprecise = () => ({
  code: "near-unit-root",
  message: "the stationary states are so near a unit root that rounding would spoil the likelihood",
  hint: "difference the series, or start those states as diffuse",
});

/** Its memory of a row is a standardised innovation. It has `room` for so many gaps, whose values the other rows must settle. */
export function byDifferences(setup: Setup, form: ArimaForm, room: number): Pass<Belief, Whitened | undefined, Value> {
  const { outputs: alongside, met } = differenced(setup, form, room);
  const columns = room > 0 ? [room + 1] : [];
  const { start, step, size, isStable } = schur(setup.system, form, columns);
  // A place that no gap takes has no effect, and any proper prior leaves it out.
  const priors = room > 0 ? unusedPlaces(met, room) : undefined;
  return {
    isStable,
    start: () => ({ state: start, triangle: priors && emptyTriangle(priors) }),
    predict: (belief) => belief,
    alongside,
    update({ state: before, triangle }, _, beside) {
      const { w, counts, logJacobian } = beside as typeof alongside;
      const { state, error, variance, gain } = step(before, w);
      const constant = ad.check(LOG_2PI, ad.not(ad.lessEqual(variance, 0)), determined);
      const precise = ad.check(constant, ad.not(ad.less(variance, mul(CANCELLED, size))), imprecise);
      const term = mul(-0.5, add(add(precise, ad.log(variance)), triangle ? 0 : mul(gain, error)));
      const precision = ad.select(counts, div(1, variance), 0);
      const absorbed = triangle && absorbRow(triangle, ad.stopGradient(error), ad.stopGradient(precision));
      const standardised = absorbed?.standardised ?? div(error, ad.sqrt(variance));
      return {
        belief: { state, triangle: absorbed?.triangle },
        logLikelihood: add(logJacobian, ad.select(counts, term, 0)),
        deferred: triangle && { innovations: ad.reshape(error, [1, ...columns]), precisions: ad.flatten(precision) },
        memory: ad.select(counts, standardised, Number.NaN),
      };
    },
    finish({ triangle }, deferred) {
      if (!triangle || !deferred || !priors) return { logLikelihood: ad.lift(form.offset) };
      const { logDet, residual } = leastSquaresTerms(triangle, deferred.innovations, deferred.precisions, priors);
      return { logLikelihood: add(form.offset, mul(0.5, sub(mul(met, LOG_2PI), add(logDet, residual)))) };
    },
  };
}
