// The likelihood of many series that share a few states, in time proportional to their number, whatever their gaps.
//
// A reading without white noise gives its own autoregressive noise exactly, as a function of the shared states. So that
// noise leaves the state, and earlier values of the shared states join it (Jungbacker, Koopman and van der Wel, 2011).
// The series are then independent given the state, and each row's are collapsed.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { asMatrix, Layout, patternOf, type Row, type Slot, submatrix, System } from "../../../model/index.js";
import type { Pass, Setup } from "../../engine/contract.js";
import type { AugmentedStart } from "../../numerics/gaussian/augmented-start.js";
import { condition, dilutionGrade, dilutionOf } from "../../numerics/gaussian/condition.js";
import {
  type KalmanBelief,
  kalmanFilter,
  mayRepeat,
  measurementOf,
  predictWith,
  updateWith,
  type Whitened,
} from "../../numerics/gaussian/filter.js";
import { type LinearObservation, linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import { collapseWithGaps } from "./collapse.js";
import type { OwnNoise } from "./own-noise-plan.js";

interface Belief {
  /** Of the states that stay, and then the earlier values of the shared ones, newest first. */
  readonly kalman: KalmanBelief;
  /** Each wide element's own noise is `means`, plus `slopes` times those earlier values, plus a fresh one of `variances`. */
  readonly own?: {
    readonly means: Value;
    readonly variances: Value;
    /** A column for each element. */
    readonly slopes: Value;
    /** 1 at the slopes that other parameters could make other than 0. */
    readonly reach: Value;
  };
}

/** A run of positions is a slice, which costs nothing. */
const pick = (whole: Value, positions: readonly number[]) =>
  positions.every((position, i) => position === positions[0] + i)
    ? ad.slice(whole, positions[0], positions[0] + positions.length)
    : ad.take(whole, ad.constant(positions));

/** A block of a matrix, whose zeros the compiler can see. */
function sparseBlock(matrix: Value, rows: readonly number[], columns = rows): Value {
  const block = submatrix(matrix, rows, columns);
  return select(ad.constant(patternOf(block), block.shape), block, 0);
}

/** T · columns, for positions `core` that depend on no others. It leaves whole series out, so that lags still cost only copying. */
function forwardAmong({ model, layout, parameters }: System, core: readonly number[], row: Row) {
  const held = ({ series, depth }: Slot) => layout.positionsRead([{ series, oldest: depth - 1, newest: 0 }]);
  const isTied = ({ series }: Slot) =>
    model.transitions.some(({ targets, needs }) =>
      targets.includes(series) ? targets.length > 1 : needs.reads.some((read) => read.series === series),
    );
  const slots = layout.slots.filter((slot) => isTied(slot) || held(slot).some((position) => core.includes(position)));
  const part = new Layout(slots.map(({ series, depth }) => [series, depth]));
  const transitions = model.transitions.filter(({ targets }) => part.slotOf(targets[0]));
  const { forward } = linearTransition(new System({ ...model, transitions }, part, parameters), row);
  if (part.size === core.length) return forward;
  const positions = slots.flatMap(held);
  const places = core.map((position) => positions.indexOf(position));
  return (columns: Value) => pick(forward(ad.scatterAdd(columns, ad.constant(places), part.size)), places);
}

export function withOwnNoise(
  setup: Setup<unknown>,
  whole: AugmentedStart,
  { wide, noises, shared, lags }: OwnNoise,
): Pass<Belief, Whitened> {
  const { system, scales } = setup;
  const origin = ad.zeros([system.layout.size]);
  const core = ad.range(system.layout.size).filter((position) => !noises.includes(position));
  const rest = ad.range(scales.shape[0]).filter((element) => !wide.includes(element));
  const earlier = shared.length * lags;
  const size = core.length + earlier;
  /** Where the reduced state holds the shared states, and then their earlier values. */
  const signals = [...shared.map((position) => core.indexOf(position)), ...ad.range(size).slice(core.length)];
  const choice = pick(ad.eye(size), signals);
  const padded = (block: Value, axis = 0) =>
    earlier > 0 ? ad.concat([block, ad.zeros(block.shape.with(axis, earlier))], axis) : block;
  const reduced = (matrix: Value) => padded(padded(sparseBlock(matrix, core)), 1);
  const ofNoises = (vector: Value) =>
    select(
      ad.constant(noises.map((position) => Number(position >= 0))),
      pick(
        vector,
        noises.map((position) => Math.max(0, position)),
      ),
      0,
    );
  // A noise is read by its element alone, so its column holds one loading.
  const ownLoadings = ofNoises(ad.sum(linearObservation(system, setup.rows.first).loadings, 0));
  const shocksOf = (mean: Value, covariance: Value) => ({
    means: mul(ownLoadings, ofNoises(mean)),
    variances: mul(ad.square(ownLoadings), ofNoises(ad.diagonalOf(covariance))),
  });

  const start = {
    mean: padded(pick(whole.mean, core)),
    covariance: reduced(whole.covariance),
    unknown: whole.unknown && { ...whole.unknown, effect: padded(pick(whole.unknown.effect, core)) },
  };
  const filter = kalmanFilter(setup, start);
  const startVariances = ad.diagonalOf(start.covariance);

  /** `height` is that of the deferred terms. */
  function absorb(prior: KalmanBelief, observation: LinearObservation, repeats: boolean, height: number) {
    const conditioned = condition(ad.mirrorLower(prior.covariance), measurementOf(prior, observation, repeats));
    const { belief, logLikelihood, deferred } = updateWith(setup, prior, observation, conditioned);
    return {
      belief,
      logLikelihood,
      deferred: deferred && ad.mapTree(deferred, (part) => ad.padTo(part, height)),
      dilution: ad.stopGradient(dilutionOf(startVariances, conditioned)),
    };
  }

  return {
    start(row) {
      const none = lags > 0 && ad.zeros([earlier, wide.length]);
      const own = none ? { ...shocksOf(whole.mean, whole.covariance), slopes: none, reach: none } : undefined;
      return { kalman: filter.start(row), own };
    },
    predict({ kalman, own }, row) {
      const transition = linearTransition(system, row);
      const [dynamics, drift, noise] = [
        transition.forward(ad.eye(system.layout.size)),
        transition.advance(origin),
        transition.noise(),
      ];
      const ofCore = forwardAmong(system, core, row);
      const forward = (columns: Value) => {
        const moved = ofCore(ad.slice(columns, 0, core.length));
        return earlier > 0 ? ad.concat([moved, matmul(ad.slice(choice, 0, earlier), columns)]) : moved;
      };
      const predicted = () => add(ad.flatten(forward(ad.asColumn(kalman.mean))), padded(pick(drift, core)));
      const next = predictWith(kalman, { predicted, forward, noise: () => reduced(noise) });
      if (!own) return { kalman: next };
      const [decay, shocks] = [ofNoises(ad.diagonalOf(dynamics)), shocksOf(drift, noise)];
      const means = add(mul(decay, own.means), shocks.means);
      const variances = add(mul(ad.square(decay), own.variances), shocks.variances);
      const [slopes, reach] = [mul(decay, own.slopes), mul(ad.constant(patternOf(decay)), own.reach)];
      return { kalman: next, own: { means, variances, slopes, reach } };
    },
    update({ kalman: prior, own }, row) {
      const linear = linearObservation(system, row);
      const errors = sub(linear.values, linear.mean(origin));
      const noise = asMatrix(linear.noise);
      const observationOf = (loadings: Value, values: Value, variances: Value, seen: Value, { mean } = prior) => ({
        loadings,
        noise: variances,
        seen,
        predicted: matmul(loadings, mean),
        residual: (predicted: Value) => select(seen, sub(values, predicted), 0),
        logJacobian: ad.lift(0),
      });

      const [seen, values] = [pick(linear.seen, wide), pick(errors, wide)];
      const present = ad.transpose(submatrix(linear.loadings, wide, shared));
      const pattern = ad.constant(patternOf(present), present.shape);
      const [slopes, reach] = own
        ? [ad.concat([present, own.slopes]), ad.concat([pattern, own.reach])]
        : [present, pattern];
      const variances = add(pick(ad.diagonalOf(noise), wide), own?.variances ?? 0);
      const fresh = sub(values, own?.means ?? 0);
      const placed = (columns: Value) => matmul(columns, choice);
      const repeats = mayRepeat(system.model);
      const inTurn = () =>
        absorb(prior, observationOf(placed(ad.transpose(slopes)), fresh, variances, seen), repeats, wide.length);
      const collapsed =
        signals.length < wide.length &&
        collapseWithGaps({ slopes, reach, variances, seen }, sub(fresh, matmul(matmul(choice, prior.mean), slopes)));
      const first = collapsed
        ? ad.cond(collapsed.usable, () => absorb(prior, collapsed.observation(placed), false, wide.length), inTurn)
        : inTurn();

      const others = (belief: KalmanBelief) => {
        const loadings = padded(sparseBlock(linear.loadings, rest, core), 1);
        const isIndependent = linear.noise.shape.length === 1;
        const theirs = isIndependent ? pick(linear.noise, rest) : submatrix(noise, rest);
        const observation = observationOf(loadings, pick(errors, rest), theirs, pick(linear.seen, rest), belief);
        return absorb(belief, observation, repeats, rest.length);
      };
      const second = rest.length > 0 ? others(first.belief) : undefined;
      // Where an element was seen, its noise is its value less the shared states' part.
      const aged = (now: Value, before: Value) =>
        ad.slice(select(seen, ad.padTo(now, signals.length), ad.concat([ad.zeros(now.shape), before])), 0, earlier);
      return {
        belief: {
          kalman: (second ?? first).belief,
          own: own && {
            means: select(seen, values, own.means),
            variances: select(seen, 0, own.variances),
            slopes: aged(ad.neg(present), own.slopes),
            reach: aged(pattern, own.reach),
          },
        },
        logLikelihood: add(add(first.logLikelihood, second?.logLikelihood ?? 0), linear.logJacobian),
        deferred:
          first.deferred && second?.deferred
            ? {
                innovations: ad.concat([first.deferred.innovations, second.deferred.innovations]),
                precisions: ad.concat([first.deferred.precisions, second.deferred.precisions]),
              }
            : first.deferred,
        monitors: { diluted: dilutionGrade(ad.max(first.dilution, second?.dilution ?? 0)) },
      };
    },
    finish: ({ kalman }, deferred) => filter.finish?.(kalman, deferred) ?? { logLikelihood: ad.lift(0) },
  };
}
