// The Kalman filter and smoother. On a nonlinear model they are the extended or the unscented ones, according to
// how it is made linear.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, sub, transpose, type Value } from "../../../autodiff/index.js";
import { type Model, observedSeries, type Row, sandwich, wrapWhere } from "../../../model/index.js";
import {
  type Filter,
  type Predicting,
  type SavedNames,
  type Setup,
  type Smoother,
  smoothing,
  type Smoothing,
  type Update,
} from "../../engine/contract.js";
import { GaussianMarginal, SpreadGaussian, variancesThrough } from "../../marginals/gaussian.js";
import { onTheCircle } from "./angles.js";
import { type AugmentedStart, augmentedStart } from "./augmented-start.js";
import { type Blocks, condition, type Conditioned, type Measurement } from "./condition.js";
import {
  absorb,
  emptyTriangle,
  leastSquaresTerms,
  logDetOf,
  totalMisfit,
  type Solution,
  solveTriangle,
  type Triangle,
} from "./least-squares.js";
import { atTheMean, type Linearisation, type LinearObservation } from "./linearised.js";
import { flatImage } from "./roots.js";

/** The state given δ, the unknown part of the start: its mean is `mean + effect · δ`. */
export interface KalmanBelief {
  readonly mean: Value;
  /** The lower triangle. */
  readonly covariance: Value;
  /** Scratch: the largest share of a predicted variance that the last transition owed to its curvature. */
  readonly bent?: Value;
  readonly unknown?: {
    readonly effect: Value;
    /** The effect if no row had been seen, which is what remains of it in an unsettled direction. */
    readonly reach: Value;
    readonly triangle: Triangle;
  };
}

export const KALMAN_NAMES: SavedNames<KalmanBelief> = {
  bent: "bent",
  mean: "mean",
  covariance: "covariance",
  unknown: {
    effect: "unknown.effect",
    reach: "unknown.reach",
    triangle: {
      pivots: "unknown.triangle.pivots",
      upper: "unknown.triangle.upper",
      squares: "unknown.triangle.squares",
      misfit: "unknown.triangle.misfit",
    },
  },
};

export type KalmanFilter = Filter<KalmanBelief, Whitened, Memory> &
  Predicting<KalmanBelief> &
  Smoothing<KalmanBelief, Memory, Later>;

/** The operations of a method that is the Kalman filter on some linear stand-in for the model. */
export function gaussianOperations<Settings>(build: (setup: Setup<Settings>) => KalmanFilter) {
  return { ...smoothing(build, KALMAN_NAMES), predictive: build };
}

export interface Whitened {
  readonly innovations: Value;
  readonly precisions: Value;
}

/** What it takes to retrace a row's update. */
export interface RowUpdate extends Whitened {
  readonly blocks: Blocks;
}

export interface Memory extends RowUpdate {
  readonly belief: KalmanBelief;
}

/** The columns that are updated alike: one for each element of δ, and the mean. */
export function columnsOf({ mean, unknown }: KalmanBelief): Value {
  return unknown ? ad.concat([unknown.effect, ad.asColumn(mean)], 1) : ad.asColumn(mean);
}

export function withColumns(belief: KalmanBelief, columns: Value): KalmanBelief {
  const last = columns.shape[1] - 1;
  const unknown = belief.unknown && { ...belief.unknown, effect: ad.slice(columns, 0, last, 1) };
  return { ...belief, mean: ad.at(columns, last, 1), unknown };
}

function withAnglesWrapped({ system }: Setup<unknown>, belief: KalmanBelief): KalmanBelief {
  const angles = system.layout.mask(({ kind }) => kind === "angle");
  return { ...belief, mean: wrapWhere(angles, belief.mean) };
}

export function withoutGaps(row: Row): Row {
  return { ...row, seen: ({ shape }) => ad.ones([ad.sizeOf(shape)]) };
}

export function predictedVariances({ loadings, noise }: LinearObservation, { covariance }: KalmanBelief): Value {
  const spread = variancesThrough(loadings, ad.mirrorLower(covariance));
  return add(spread, noise.shape.length === 1 ? noise : ad.diagonalOf(noise));
}

function monitorsOf(triangle: Triangle) {
  const unsettled = ad.sum(ad.not(triangle.pivots));
  return { unsettled, ...(triangle.pivots.shape[0] > 1 && { collinear: solveTriangle(triangle).isLost }) };
}

function flatOf(reach: Value, { unsettled, isLost }: Solution): Value {
  return ad.select(isLost, reach, flatImage(reach, unsettled));
}

export function estimateOf(belief: KalmanBelief, solution: Solution | undefined): GaussianMarginal {
  const covariance = ad.mirrorLower(belief.covariance);
  if (!belief.unknown || !solution) return new GaussianMarginal(belief.mean, covariance);
  const spread = matmul(belief.unknown.effect, solution.root);
  const flat = flatOf(belief.unknown.reach, solution);
  return new SpreadGaussian(matmul(columnsOf(belief), solution.best), covariance, spread, flat);
}

export function predictWith(
  { covariance, unknown }: KalmanBelief,
  { predicted, forward, noise }: Omit<ReturnType<Linearisation["transition"]>, "backward">,
): KalmanBelief {
  return {
    mean: predicted(),
    covariance: ad.tril(add(sandwich(forward, ad.mirrorLower(covariance)), noise())),
    unknown: unknown && { ...unknown, effect: forward(unknown.effect), reach: ad.stopGradient(forward(unknown.reach)) },
  };
}

export function withTurns(observation: LinearObservation, { covariance }: KalmanBelief): LinearObservation {
  const { loadings, predicted, logJacobian } = observation;
  const spread = () => ad.sum(mul(matmul(loadings, ad.mirrorLower(covariance)), loadings), 1);
  const reading = { residual: observation.residual(predicted), noise: observation.noise };
  const { residual, noise, logRatio } = onTheCircle(observation, reading, spread);
  return { ...observation, noise, residual: () => residual, logJacobian: add(logJacobian, logRatio) };
}

export function measurementOf(
  { mean, unknown }: KalmanBelief,
  observation: LinearObservation,
  mayRepeat = false,
): Measurement {
  const { loadings, noise, seen, signed } = observation;
  const residual = ad.asColumn(observation.residual(observation.predicted));
  const innovations = unknown ? ad.concat([ad.neg(matmul(loadings, unknown.effect)), residual], 1) : residual;
  const sizes = mayRepeat ? add(matmul(ad.abs(loadings), ad.abs(mean)), ad.abs(ad.flatten(residual))) : undefined;
  return { loadings, noise, seen, signed, innovations, sizes };
}

export function updateWith(
  setup: Setup<unknown>,
  prior: KalmanBelief,
  { logJacobian }: LinearObservation,
  { covariance, shift, innovations, precisions, logScale }: Omit<Conditioned, "blocks">,
): Update<KalmanBelief, Whitened, never> {
  const unknown = prior.unknown && {
    ...prior.unknown,
    triangle: absorb(prior.unknown.triangle, innovations, precisions),
  };
  const shifted = withColumns({ ...prior, covariance, unknown }, add(columnsOf(prior), shift));
  // While the start is unknown, so are the innovations: `finish` adds their squares.
  const squares = unknown ? 0 : ad.dot(ad.square(ad.flatten(innovations)), precisions);
  return {
    belief: withAnglesWrapped(setup, shifted),
    logLikelihood: sub(logJacobian, mul(0.5, add(logScale, squares))),
    deferred: unknown && { innovations, precisions },
  };
}

/** With one observed element, a repeat means that the model has no noise at all. */
export function mayRepeat(model: Model): boolean {
  return model.structure.observation.exact !== undefined && ad.totalSize(observedSeries(model)) > 1;
}

/** The one Gaussian update. A site takes part as `siteObservation` gives it. */
export function updateOn(setup: Setup<unknown>, prior: KalmanBelief, observation: LinearObservation) {
  const conditioned = condition(
    ad.mirrorLower(prior.covariance),
    measurementOf(prior, observation, mayRepeat(setup.system.model)),
  );
  const { innovations, precisions, blocks } = conditioned;
  const updated = updateWith(setup, prior, observation, conditioned);
  return { ...updated, memory: { belief: updated.belief, innovations, precisions, blocks } };
}

export function kalmanFilter(
  setup: Setup<unknown>,
  start: AugmentedStart = augmentedStart(setup, undefined),
  linearisation: Linearisation = atTheMean(setup.system),
): KalmanFilter {
  const { system } = setup;
  return {
    start() {
      const { mean, covariance, unknown } = start;
      const augmented = unknown && {
        effect: unknown.effect,
        reach: unknown.effect,
        triangle: emptyTriangle(unknown.precisions),
      };
      return { mean, covariance: ad.tril(covariance), unknown: augmented };
    },
    predict: (belief, row) => predictWith(belief, linearisation.transition(row, belief)),
    update: (prior, row) => updateOn(setup, prior, withTurns(linearisation.observation(row, prior), prior)),
    finish({ unknown }, deferred) {
      if (!unknown || !start.unknown) return { logLikelihood: ad.lift(0) };
      const prior = start.unknown.precisions;
      const { logDet, residual } = leastSquaresTerms(
        unknown.triangle,
        deferred.innovations,
        deferred.precisions,
        prior,
      );
      return {
        logLikelihood: mul(0.5, sub(logDetOf(prior), add(logDet, residual))),
        marginalTerm: system.model.structure.diffuseEffectVaries ? start.unknown.marginalTerm() : undefined,
        monitors: monitorsOf(unknown.triangle),
      };
    },
    remainder({ unknown }) {
      if (!unknown) return { logLikelihood: ad.lift(0) };
      return { logLikelihood: mul(-0.5, totalMisfit(unknown.triangle)), monitors: monitorsOf(unknown.triangle) };
    },
    estimate: (belief) => estimateOf(belief, belief.unknown && solveTriangle(belief.unknown.triangle)),
    predictObserved(prior, row) {
      const observation = linearisation.observation(withoutGaps(row), prior);
      const [{ predicted, loadings }, variance] = [observation, predictedVariances(observation, prior)];
      if (!prior.unknown) return new GaussianMarginal(predicted, variance);
      const solution = solveTriangle(prior.unknown.triangle);
      const { best, root } = solution;
      const effect = matmul(loadings, prior.unknown.effect);
      return new GaussianMarginal(
        matmul(ad.concat([effect, ad.asColumn(predicted)], 1), best),
        add(variance, ad.sum(ad.square(matmul(effect, root)), 1)),
        flatImage(loadings, flatOf(prior.unknown.reach, solution)),
      );
    },
    smoother: kalmanSmoother(setup, linearisation),
  };
}

/** Durbin and Koopman's r and N, which weigh the later innovations. Nothing is inverted, so P may be singular. */
export interface Later {
  readonly r: Value;
  /** The lower triangle. */
  readonly n: Value;
}

function kalmanSmoother(setup: Setup<unknown>, linearisation: Linearisation): Smoother<KalmanBelief, Memory, Later> {
  let solution: Solution | undefined;
  return {
    start(last) {
      solution = last.unknown && solveTriangle(last.unknown.triangle);
      return { r: ad.zeros(columnsOf(last).shape), n: ad.zeros(last.covariance.shape) };
    },
    step(later, { belief, ...update }, { ahead, isLast }) {
      const { r, n } = throughTransition(later, linearisation.transition(ahead, belief).backward, isLast);
      const filtered = ad.mirrorLower(belief.covariance);
      const covariance = sub(filtered, matmul(filtered, matmul(ad.mirrorLower(n), filtered)));
      const smoothed = withColumns({ ...belief, covariance }, add(columnsOf(belief), matmul(filtered, r)));

      return {
        later: throughRow({ r, n: ad.tril(n) }, update),
        estimate: estimateOf(withAnglesWrapped(setup, smoothed), solution),
      };
    },
  };
}

/** From r and N just before the next row's update to those just after this row's. This N is the whole matrix. */
export function throughTransition(later: Later, backward: (columns: Value) => Value, isLast: Value) {
  // Past the last row the transition may be undefined, and there is nothing to carry back.
  return {
    r: ad.select(isLast, 0, backward(later.r)),
    n: ad.select(isLast, 0, sandwich(backward, ad.mirrorLower(later.n))),
  };
}

/** From r and N just after a row's update to those just before it. */
export function throughRow(later: Later, { innovations, precisions, blocks }: RowUpdate): Later {
  const [count, height] = blocks.loadings.shape;
  const byBlock = {
    ...blocks,
    innovations: ad.reshape(innovations, [count, height, innovations.shape[1]]),
    precisions: ad.reshape(precisions, [count, height, 1]),
  };
  return ad.scan(undoBlock, later, byBlock, { reverse: true, unroll: count === 1 }).carry;
}

/** r ← Z′wv + L′r and N ← Z′wZ + L′NL, where L = I − KZ. */
function undoBlock({ r, n }: Later, { loadings, gains, innovations, precisions }: Blocks & Whitened): { carry: Later } {
  const spread = (rows: Value) => matmul(transpose(loadings), rows);
  const throughL = (columns: Value) => sub(columns, spread(matmul(gains, columns)));
  return {
    carry: {
      r: add(spread(mul(precisions, innovations)), throughL(r)),
      n: ad.tril(add(spread(mul(precisions, loadings)), sandwich(throughL, ad.mirrorLower(n)))),
    },
  };
}
