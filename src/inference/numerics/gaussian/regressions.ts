// A model's nonlinear start, transition and observation as regressions on a Gaussian state.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, transpose, type Value } from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import { asMatrix, type Chain, chainCovariance, gaussianObservation, type Model } from "../../../model/index.js";
import { type Obstacle, type Row, type Series, shockChain, shockCovariance } from "../../../model/index.js";
import { startChain, stateLayout, System } from "../../../model/index.js";
import type { Linearisation, LinearObservation, Moments } from "./linearised.js";
import { type Mapping, type Regression, staysPositive, unscented, type Weights } from "./unscented.js";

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

export function onSigmaPoints(weights: Weights): Transform {
  return {
    regress: (mapping, mean, covariance) => unscented(mapping, mean, covariance, weights),
    staysPositive: staysPositive(weights),
  };
}

export function largestShare(parts: Value, wholes: Value): Value {
  return ad.stopGradient(ad.largest(ad.select(ad.less(0, wholes), ad.div(parts, wholes), 0)));
}

/** The largest share of a reading's noise that stands for curvature. */
export function bendOfReading({ seen, scatter, noise }: LinearObservation & Bending): Value {
  return largestShare(ad.mul(seen, scatter), ad.diagonalOf(asMatrix(noise)));
}

type Watch = (series: Series) => boolean;
const NONE: Watch = () => false;

/** The variances that a function's curvature adds to those of its regression. */
interface Bending {
  readonly scatter: Value;
}

/** Each method takes `bend`, the nonlinear expression that an error points at. */
export class Regressions {
  private readonly frozen: System;
  private readonly angles: Value;

  /** The states that `isGiven` picks are known, and stay at their means. */
  constructor(
    private readonly system: System,
    private readonly transform: Transform,
    private readonly isGiven = NONE,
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

  /** `rest` leaves the Gaussian links of a chain. */
  transition(
    row: Row,
    belief: Moments,
    bend: Obstacle,
    rest = (chain: Chain) => chain,
  ): ReturnType<Linearisation["transition"]> & Bending {
    const chain = rest(this.system.transition(belief.mean, row));
    const shocks = hasSameStepReads(this.system.model, this.isGiven) ? shockCovariance(chain) : undefined;
    const advance = (system: System, x: Value, shock?: Value) => shockChain(rest(system.transition(x, row)), shock);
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
    const { size, sort, unsort } = factorOrder(this.system, this.isGiven);
    const given = this.system.layout.mask(this.isGiven);
    const total = size + (shocks?.shape[0] ?? 0);
    const padded = (x: Value) => ad.padTo(sort(x), total);
    const joined = (system: System, z: Value) =>
      f(system, ad.select(given, belief.mean, unsort(ad.slice(z, 0, size))), shocks && ad.slice(z, size, total));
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
export function hasSameStepReads({ transitions }: Model, isGiven = NONE): boolean {
  return transitions.some(({ needs }) =>
    needs.reads.some(({ series, newest }) => series.role === "state" && newest === 0 && !isGiven(series)),
  );
}

/**
 * Sigma points depend on the order of the elements. Present values come first, as the first elements are integrated
 * best. Lags that only `let` series read come last, where they move no other element's points. Given ones have none.
 */
function factorOrder({ model, layout }: System, isGiven: Watch) {
  const needed = stateLayout(model);
  const ranks = layout.slots.flatMap(({ series, depth }) =>
    ad.range(depth).flatMap((place) => {
      const lag = depth - 1 - place;
      const rank = lag < (needed.slotOf(series)?.depth ?? 0) ? lag : layout.size + lag;
      return Array<number>(ad.sizeOf(series.shape)).fill(isGiven(series) ? Infinity : rank);
    }),
  );
  const order = ad
    .range(layout.size)
    .filter((i) => ranks[i] < Infinity)
    .sort((i, j) => ranks[i] - ranks[j]);
  const isSame = ranks.every((_, i) => order[i] === i);
  return {
    size: order.length,
    sort: (x: Value, axis = 0) => (isSame ? x : ad.take(x, ad.constant(order), axis)),
    unsort: (x: Value, axis = 0) => (isSame ? x : ad.scatterAdd(x, ad.constant(order), layout.size, axis)),
  };
}
