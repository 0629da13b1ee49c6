// The Kalman or the unscented filter, with each row's guess taken before its observations.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, type Value } from "../../../autodiff/index.js";
import {
  assemble,
  type InverseModel,
  Layout,
  type Model,
  observedSeries,
  type Row,
  type Rule,
  System,
} from "../../../model/index.js";
import { type AugmentedStart, augmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { type KalmanBelief, kalmanFilter, type Later, throughRow } from "../../numerics/gaussian/filter.js";
import { atTheMean } from "../../numerics/gaussian/linearised.js";
import type { Filter, Setup } from "../../engine/contract.js";
import { ukf } from "../ukf/index.js";
import { dividedSighting, plainSighting, presence, type Sighting } from "./guess.js";

type Kalman = ReturnType<typeof kalmanFilter>;
type Retraced = NonNullable<ReturnType<Kalman["update"]>["memory"]>;

interface Memory {
  /** The guess's update, and then that of any observations. */
  readonly updates: readonly Retraced[];
  readonly tilt?: Value;
}

/** The paper's sigma points: two along each direction, with equal weights. */
const SIGMA_POINTS = { alpha: 1, beta: 0, kappa: 0 };

const remainders = new WeakMap<Model, Model>();

/** The model without its guess, and without the equations of the series that the guess speaks for. */
export function withoutInverse(model: Model): Model {
  const isReplaced = ({ targets }: Rule) => targets.some((series) => model.inverse?.given.includes(series));
  const equations = model.equations.filter((rule) => !isReplaced(rule));
  const rest = remainders.get(model) ?? assemble({ ...model, equations, inverse: undefined });
  remainders.set(model, rest);
  return rest;
}

export function isLinear({ structure }: Model): boolean {
  return !structure.whole.nonlinear && !structure.angle;
}

export function discriminativeFilter(
  whole: Setup<unknown>,
  robust: boolean,
): Filter<KalmanBelief, unknown, Memory, Later> {
  const inverse = whole.system.model.inverse as InverseModel;
  const model = withoutInverse(whole.system.model);
  const system = new System(model, whole.system.layout, whole.system.parameters);
  const setup = { ...whole, system, scales: scalesFor(model, whole) };
  const start = augmentedStart(setup, undefined);
  const filter = isLinear(model)
    ? kalmanFilter(setup, start)
    : (ukf.build({ ...setup, settings: SIGMA_POINTS }) as Kalman);
  const smoother = filter.smoother as NonNullable<Kalman["smoother"]>;
  const longRun = filter.start(setup.rows.first);
  return {
    start: (row) => filter.start(row),
    predict: (belief, row) => filter.predict(belief, row),
    estimate: (belief, row) => filter.estimate(belief, row),
    update(prior, row) {
      const plain = plainSighting(system, inverse, row);
      const sighting = robust ? plain : dividedSighting(plain, longRun, inverse);
      const tilted = withTilt(prior, sighting.tilt);
      const guessed = takeSighting(setup, start, tilted.belief, sighting, row);
      const updates = [guessed, ...(model.observations.length > 0 ? [filter.update(guessed.belief, row)] : [])];
      const { belief } = updates[updates.length - 1];
      const { partial } = presence(inverse, row);
      const evidenceRatio = add(add(guessed.logLikelihood, tilted.logMass), sighting.logScale ?? 0);
      const sum = updates.reduce((total, { logLikelihood }) => add(total, logLikelihood), ad.sum(belief.mean));
      return {
        belief,
        // Zero, unless the row failed.
        logLikelihood: ad.select(ad.equal(sum, sum), 0, sum),
        memory: { updates: updates.map(({ memory }) => memory as Retraced), tilt: sighting.tilt },
        monitors: { partial, ...(sighting.clipped && { clipped: sighting.clipped, evidenceRatio }) },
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

function takeSighting(
  setup: Setup<unknown>,
  start: AugmentedStart,
  belief: KalmanBelief,
  sighting: Sighting,
  row: Row,
) {
  const observation = {
    ...sighting,
    predicted: matmul(sighting.loadings, belief.mean),
    logJacobian: ad.lift(0),
    residual: (predicted: Value) => ad.select(sighting.seen, sub(sighting.values, predicted), 0),
  };
  return kalmanFilter(setup, start, { ...atTheMean(setup.system), observation: () => observation }).update(belief, row);
}
