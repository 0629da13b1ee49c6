// The unscented filter and smoother: the Kalman ones, on the regression of each nonlinear part on its sigma points.
// Any other transform that gives such a regression can take their place. A linear part is used as it is.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, transpose, type Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import { asMatrix, chainCovariance, gaussianObservation, type Model, type Obstacle } from "../../../model/index.js";
import { type Row, shockChain, shockCovariance, startChain, stateLayout, System } from "../../../model/index.js";
import { augmentedStart } from "./augmented-start.js";
import { type KalmanBelief, type KalmanFilter, kalmanFilter, predictWith, updateOn, withTurns } from "./filter.js";
import { atTheMean, type Linearisation, type LinearObservation, type Moments } from "./linearised.js";
import type { Findings, Review, Setup } from "../../engine/contract.js";
import { type Mapping, type Regression, staysPositive, unscented, type Weights } from "./unscented.js";

/** Below this share of its value before the row, a variance is what rounding left of an exact observation. */
const ROUNDED_AWAY = 1e-24;
/** A covariance may fall short of being positive by this share of the variances that went into it. */
const SHORTFALL = 1e-9;

/** A way to find a function's regression on a Gaussian. */
export interface Transform {
  regress(mapping: Mapping, mean: Value, covariance: Value): Regression;
  /** Whether the scatter is positive semi-definite for any function. */
  readonly staysPositive: boolean;
  /** Whether it finds terms in the function's graph, where a branch on the gaps would hide them. */
  readonly readsGraph?: boolean;
}

export function unscentedFilter(setup: Setup<unknown>, weights: Weights): KalmanFilter {
  return regressionFilter(setup, {
    regress: (mapping, mean, covariance) => unscented(mapping, mean, covariance, weights),
    staysPositive: staysPositive(weights),
  });
}

export function regressionFilter(setup: Setup<unknown>, transform: Transform): KalmanFilter {
  const { system, rows } = setup;
  const { start, transition, observation } = system.model.structure;
  const linear = atTheMean(system);
  const regressed = new Regressions(system, transform);
  const first = (start.nonlinear && regressed.start(rows.first, start.nonlinear)) ?? augmentedStart(setup, undefined);
  const filter = kalmanFilter(setup, first, {
    transition: (row, belief) =>
      transition.nonlinear ? regressed.transition(row, belief, transition.nonlinear) : linear.transition(row, belief),
    observation: (row, belief) =>
      observation.nonlinear
        ? regressed.observation(row, belief, observation.nonlinear)
        : linear.observation(row, belief),
  });
  const bend = setup.streaming ? undefined : transition.nonlinear;
  return {
    ...filter,
    start: (row) => ({ ...filter.start(row), bent: bend ? ad.lift(0) : undefined }),
    predict(belief, row) {
      if (!bend) return filter.predict(belief, row);
      const moved = regressed.transition(row, belief, bend);
      const predicted = predictWith(belief, moved);
      return { ...predicted, bent: largestShare(moved.scatter, ad.diagonalOf(predicted.covariance)) };
    },
    update(prior, row) {
      const read = observation.nonlinear && regressed.observation(row, prior, observation.nonlinear);
      const updated = updateOn(setup, prior, withTurns(read ?? linear.observation(row, prior), prior));
      const belief = withoutResidue(updated.belief, prior);
      const { innovations, precisions } = updated.memory;
      const ofReading = read ? largestShare(ad.mul(read.seen, read.scatter), ad.diagonalOf(asMatrix(read.noise))) : 0;
      const monitors = {
        bent: ad.max(prior.bent ?? 0, ofReading),
        squaredError: ad.dot(ad.square(ad.flatten(innovations)), precisions),
      };
      return { ...updated, belief, memory: { ...updated.memory, belief }, monitors };
    },
  };
}

function largestShare(parts: Value, wholes: Value): Value {
  return ad.stopGradient(ad.largest(ad.select(ad.less(0, wholes), ad.div(parts, wholes), 0)));
}

/** A Gaussian is a safe stand-in while curvature gives less than these shares of the variances: on average, and in any row. */
const USUAL_BEND = 0.01;
const LARGEST_BEND = 0.1;

/** For the monitor `bent`. */
export function isBent({ bent = new Float64Array(0) }: Review["monitors"]): boolean {
  return (
    bent.some((share) => share > LARGEST_BEND) ||
    bent.reduce((total, share) => total + share, 0) > USUAL_BEND * bent.length
  );
}

/** For the monitor `squaredError`: how many times as large as expected the errors are, if that is clearly too large. */
export function excessErrors({ monitors, data: { observations } }: Review): number | undefined {
  const ratio = monitors.squaredError.reduce((total, error) => total + error, 0) / observations;
  // The ratio should be 1, with the deviation of a chi-squared over its degrees of freedom.
  return ratio > 2 + 6 * Math.sqrt(2 / observations) ? Math.sqrt(ratio) : undefined;
}

export function reviewRegression(run: Review): Findings {
  if (!isBent(run.monitors)) return {};
  const excess = excessErrors(run);
  const reason = "the equations bend sharply within the states' uncertainty";
  if (!excess) return { doubt: { grade: "unsure", reason } };
  const lost = `${reason}, and the errors are ${excess.toFixed(1)} times as large as expected, so the filter may have lost track`;
  return { doubt: { grade: "rough", reason: lost, hint: "check the parameters, or use the method 'particle'" } };
}

/** A factor would make a direction out of the rounding errors in an element that was observed exactly. */
function withoutResidue(belief: KalmanBelief, prior: KalmanBelief): KalmanBelief {
  const { covariance } = belief;
  const known = ad.lessEqual(ad.diagonalOf(covariance), ad.mul(ROUNDED_AWAY, ad.diagonalOf(prior.covariance)));
  const residue = ad.select(ad.or(ad.asColumn(known), known), covariance, 0);
  return { ...belief, covariance: ad.sub(covariance, ad.stopGradient(residue)) };
}

/** The variances that a function's curvature adds to those of its regression. */
interface Bending {
  readonly scatter: Value;
}

/** Each method takes `bend`, the nonlinear expression that an error points at. */
class Regressions {
  private readonly frozen: System;
  private readonly angles: Value;

  constructor(
    private readonly system: System,
    private readonly transform: Transform,
  ) {
    const parameters = [...system.parameters].map(([name, value]) => [name, ad.stopGradient(value)] as const);
    this.frozen = new System(system.model, system.layout, new Map(parameters));
    this.angles = system.layout.mask(({ kind }) => kind === "angle");
  }

  /** Absent where nothing in the start is random. */
  start(row: Row, bend: Obstacle): Moments | undefined {
    const shocks = shockCovariance(startChain(this.system, row));
    if (!shocks) return undefined;
    const origin = ad.zeros([shocks.shape[0]]);
    const mapping = this.mapping((system, shock) => shockChain(startChain(system, row), shock), origin, this.angles);
    const { mean, slopes, scatter } = this.transform.regress(mapping, origin, asMatrix(shocks));
    const covariance = add(through(slopes, asMatrix(shocks)), scatter);
    return { mean, covariance: this.positive(covariance, ad.diagonalOf(covariance), bend) };
  }

  transition(row: Row, belief: Moments, bend: Obstacle): ReturnType<Linearisation["transition"]> & Bending {
    const chain = this.system.transition(belief.mean, row);
    const shocks = hasSameStepReads(this.system.model) ? shockCovariance(chain) : undefined;
    const advance = (system: System, x: Value, shock?: Value) => shockChain(system.transition(x, row), shock);
    const { mean, slopes, scatter, curvature } = this.regress(advance, this.angles, belief, shocks);
    return {
      scatter: curvature,
      predicted: () => mean,
      forward: (columns) => matmul(slopes, columns),
      backward: (columns) => matmul(transpose(slopes), columns),
      noise: () =>
        this.positive(shocks ? scatter : add(scatter, chainCovariance(chain)), explainedBy(slopes, belief), bend),
    };
  }

  observation(row: Row, belief: Moments, bend: Obstacle): LinearObservation & Bending {
    const observation = gaussianObservation(this.system, row);
    const observe = (system: System, x: Value) => {
      const { mean, seenMean } = gaussianObservation(system, row);
      return this.transform.readsGraph ? mean(x) : seenMean(x);
    };
    const { mean, slopes, scatter } = this.regress(observe, observation.angles, belief);
    const total = maskCovariance(add(scatter, asMatrix(observation.covariance(belief.mean))), observation.seen);
    const noise = this.positive(total, explainedBy(slopes, belief), bend);
    return {
      ...observation,
      scatter: ad.diagonalOf(scatter),
      predicted: mean,
      loadings: slopes,
      noise: noise.shape[0] === 1 ? ad.flatten(noise) : noise,
    };
  }

  private mapping(f: (system: System, x: Value) => Value, anglesIn: Value, anglesOut: Value): Mapping {
    return { apply: (x) => f(this.system, x), frozen: (x) => f(this.frozen, x), anglesIn, anglesOut };
  }

  /** The regression on the state. `shocks` is the covariance of further arguments, whose effect joins the scatter. */
  private regress(
    f: (system: System, x: Value, shock?: Value) => Value,
    anglesOut: Value,
    belief: Moments,
    shocks?: Value,
  ): Regression & { curvature: Value } {
    const { size } = this.system.layout;
    const { sort, unsort } = factorOrder(this.system);
    const total = size + (shocks?.shape[0] ?? 0);
    const padded = (x: Value) => ad.padTo(sort(x), total);
    const joined = (system: System, z: Value) =>
      f(system, unsort(ad.slice(z, 0, size)), shocks && ad.slice(z, size, total));
    const own = sort(sort(ad.mirrorLower(belief.covariance)), 1);
    const covariance = shocks ? ad.blockDiagonal([own, asMatrix(shocks)]) : own;
    const mapping = this.mapping(joined, padded(this.angles), anglesOut);
    const { mean, slopes, scatter } = this.transform.regress(mapping, padded(belief.mean), covariance);
    return {
      mean,
      curvature: ad.diagonalOf(scatter),
      slopes: unsort(ad.slice(slopes, 0, size, 1), 1),
      scatter: shocks ? add(scatter, through(ad.slice(slopes, size, total, 1), asMatrix(shocks))) : scatter,
    };
  }

  /** `covariance`, if it is one up to rounding errors in variances of the size `scale`. */
  private positive(covariance: Value, scale: Value, { span }: Obstacle): Value {
    if (this.transform.staysPositive) return covariance;
    const allowance = ad.diagonalMatrix(ad.mul(SHORTFALL, scale));
    const root = ad.sum(ad.cholesky(ad.stopGradient(add(covariance, allowance)), { singular: true }));
    return ad.check(covariance, ad.equal(root, root), () => ({
      code: "not-positive-definite",
      message: "the sigma points give this a covariance that is not positive",
      span,
      hint: "raise 'beta' to alpha² or more, or leave the settings of 'ukf' at their defaults",
    }));
  }
}

function through(slopes: Value, covariance: Value): Value {
  return matmul(matmul(slopes, covariance), transpose(slopes));
}

function explainedBy(slopes: Value, { covariance }: Moments): Value {
  return ad.diagonalOf(through(slopes, ad.mirrorLower(covariance)));
}

/** Whether one state's noise can pass through another's equation, and so needs sigma points of its own. */
export function hasSameStepReads({ transitions }: Model): boolean {
  return transitions.some(({ needs }) =>
    needs.reads.some(({ series, newest }) => series.role === "state" && newest === 0),
  );
}

/**
 * Sigma points depend on the order of the elements. Present values come first, as the first elements are integrated
 * best. Lags that only `let` series read come last, where they move no other element's points.
 */
function factorOrder({ model, layout }: System) {
  const needed = stateLayout(model);
  const ranks = layout.slots.flatMap(({ series, depth }) =>
    ad.range(depth).flatMap((place) => {
      const lag = depth - 1 - place;
      const rank = lag < (needed.slotOf(series)?.depth ?? 0) ? lag : layout.size + lag;
      return Array<number>(ad.sizeOf(series.shape)).fill(rank);
    }),
  );
  const order = ad.range(layout.size).sort((i, j) => ranks[i] - ranks[j]);
  const inverse = ad.range(layout.size).sort((i, j) => order[i] - order[j]);
  const permutation =
    (from: readonly number[]) =>
    (x: Value, axis = 0) =>
      from.every((source, i) => source === i) ? x : ad.take(x, ad.constant(from), axis);
  return { sort: permutation(order), unsort: permutation(inverse) };
}
