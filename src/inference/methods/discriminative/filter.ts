// The Kalman or the unscented filter, with each row's guess taken before its observations.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, type Value } from "../../../autodiff/index.js";
import {
  assemble,
  type InverseModel,
  Layout,
  type Model,
  observedSeries,
  type Rule,
  stateLayout,
  System,
} from "../../../model/index.js";
import {
  type KalmanBelief,
  kalmanFilter,
  type Later,
  type Memory,
  throughRow,
  updateOn,
} from "../../numerics/gaussian/filter.js";
import type { Filter, Setup, Smoothing } from "../../engine/contract.js";
import { unscentedFilter } from "../../numerics/gaussian/regression-filter.js";
import { dividedReading, plainReading, presence, type GuessReading } from "./guess.js";

interface Retraced {
  /** The guess's update, and then that of any observations. */
  readonly updates: readonly Memory[];
  readonly tilt?: Value;
}

/** The paper's sigma points: two along each direction, with equal weights. */
const sigmaPoints = (model: Model) => ({ reach: Math.sqrt(stateLayout(model).size), shiftWeight: -1 });

/** The model without its guess, and without the equations of the series that the guess speaks for. */
export const withoutInverse = ad.memoized((model: Model): Model => {
  const isReplaced = ({ targets }: Rule) => targets.some((series) => model.inverse?.given.includes(series));
  const equations = model.equations.filter((rule) => !isReplaced(rule));
  return assemble({ ...model, equations, inverse: undefined });
});

export function isLinear({ structure }: Model): boolean {
  return !structure.whole.nonlinear && !structure.angle;
}

export function discriminativeFilter(
  whole: Setup<unknown>,
  robust: boolean,
): Filter<KalmanBelief, unknown, Retraced> & Smoothing<KalmanBelief, Retraced, Later> {
  const inverse = whole.system.model.inverse as InverseModel;
  const model = withoutInverse(whole.system.model);
  const system = new System(model, whole.system.layout, whole.system.parameters);
  const setup = { ...whole, system, scales: scalesFor(model, whole) };
  const filter = isLinear(model) ? kalmanFilter(setup) : unscentedFilter(setup, sigmaPoints(model));
  const { smoother } = filter;
  const longRun = filter.start(setup.rows.first);
  return {
    start: (row) => filter.start(row),
    predict: (belief, row) => filter.predict(belief, row),
    estimate: (belief, row) => filter.estimate(belief, row),
    update(prior, row) {
      const plain = plainReading(system, inverse, row);
      const reading = robust ? plain : dividedReading(plain, longRun, inverse);
      const tilted = withTilt(prior, reading.tilt);
      const guessed = takeGuess(setup, tilted.belief, reading);
      const updates = [guessed, ...(model.observations.length > 0 ? [filter.update(guessed.belief, row)] : [])];
      const { belief } = updates[updates.length - 1];
      const { partial } = presence(inverse, row);
      const evidenceRatio = add(add(guessed.logLikelihood, tilted.logMass), reading.logScale ?? 0);
      const sum = updates.reduce((total, { logLikelihood }) => add(total, logLikelihood), ad.sum(belief.mean));
      return {
        belief,
        // Zero, unless the row failed.
        logLikelihood: ad.select(ad.equal(sum, sum), 0, sum),
        memory: { updates: updates.map(({ memory }) => memory as Memory), tilt: reading.tilt },
        monitors: { partial, ...(reading.clipped && { clipped: reading.clipped, evidenceRatio }) },
      };
    },
    smoother: {
      start: (last) => smoother.start(last),
      step(later, { updates, tilt }, at) {
        const stepped = smoother.step(later, updates[updates.length - 1], at);
        const { r, n } = updates.length > 1 ? throughRow(stepped.later, updates[0]) : stepped.later;
        return { estimate: stepped.estimate, later: { r: tilt ? add(r, ad.asColumn(tilt)) : r, n } };
      },
    },
  };
}

/** The scales of the observations that `model` keeps. */
function scalesFor(model: Model, { system, scales }: Setup<unknown>): Value {
  const all = new Layout(observedSeries(system.model).map((series) => [series, 1]));
  const kept = observedSeries(model).map((series) => all.part(scales, series));
  return kept.length > 0 ? ad.concat(kept) : scales;
}

/** The belief times exp(tilt · x), and the logarithm of that product's mass. */
function withTilt(belief: KalmanBelief, tilt: Value | undefined): { belief: KalmanBelief; logMass: Value } {
  if (!tilt) return { belief, logMass: ad.lift(0) };
  const shift = matmul(ad.mirrorLower(belief.covariance), tilt);
  const logMass = ad.dot(tilt, add(belief.mean, mul(0.5, shift)));
  return { belief: { ...belief, mean: add(belief.mean, shift) }, logMass };
}

function takeGuess(setup: Setup, belief: KalmanBelief, reading: GuessReading) {
  const observation = {
    ...reading,
    predicted: matmul(reading.loadings, belief.mean),
    logJacobian: ad.lift(0),
    residual: (predicted: Value) => ad.select(reading.seen, sub(reading.values, predicted), 0),
  };
  return updateOn(setup, belief, observation);
}
