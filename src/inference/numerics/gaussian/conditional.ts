// The Kalman step for states that are Gaussian given the others, on sigma points where it is not linear in them.
// Those others are elements with no variance.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import {
  type Chain,
  chainCovariance,
  gaussianObservation,
  type Link,
  type Row,
  sandwich,
  type Series,
  shockChain,
  type Obstacle,
  traitsGiven,
} from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { predictedVariances, type RowUpdate, updateOn, withoutGaps, withTurns } from "./filter.js";
import type { Moments } from "./linearised.js";
import { bendOfReading, largestShare, onSigmaPoints, Regressions } from "./regressions.js";

/** Those of `ukf` by default. */
const WEIGHTS = { reach: Math.sqrt(3), shiftWeight: 0 };

export interface Stepped extends Moments {
  /** The largest share of a variance that stands for curvature. */
  readonly bent: Value;
}

/** Gives the value of a link of a state that is conditioned on, from its place among such links. */
export type Supply = (link: Link, place: number) => Value;

export class Conditional {
  /** 1 at the given elements. */
  readonly mask: Value;
  private readonly regressions: Regressions;
  private readonly bends: Record<"transition" | "observation", Obstacle | undefined>;

  constructor(
    private readonly setup: Setup,
    private readonly isGiven: (series: Series) => boolean,
  ) {
    const { model, layout } = setup.system;
    this.mask = layout.mask(isGiven);
    this.regressions = new Regressions(setup.system, onSigmaPoints(WEIGHTS), isGiven);
    this.bends = {
      transition: traitsGiven(model, isGiven, model.transitions).nonlinear,
      observation: traitsGiven(model, isGiven, model.observations).nonlinear,
    };
  }

  /** The chain of the Gaussian links alone. `isGivenLink` says which others there are. */
  rest(
    chain: Chain,
    supply: Supply,
    isGivenLink = ({ rule }: Link) => rule !== undefined && this.isGiven(rule.targets[0]),
  ): Chain {
    return (choose) => {
      let used = 0;
      return chain((link) => (isGivenLink(link) ? supply(link, used++) : choose(link)));
    };
  }

  /** Asks `supply` once for each given link of the step from `mean`. */
  supplied(mean: Value, row: Row, supply: Supply): void {
    shockChain(this.rest(this.setup.system.transition(mean, row), supply));
  }

  /** `forward` multiplies columns by the slopes of the new state on the old. */
  step(from: Moments, row: Row, supply: Supply): Stepped & { forward: (columns: Value) => Value } {
    const bend = this.bends.transition;
    const { predicted, forward, noise, scatter } = bend
      ? this.regressions.transition(row, from, bend, (chain) => this.rest(chain, supply))
      : this.linearStep(from.mean, row, supply);
    const covariance = ad.add(sandwich(forward, from.covariance), noise());
    const bent = scatter ? largestShare(scatter, ad.diagonalOf(covariance)) : ad.lift(0);
    return { mean: predicted(), covariance, forward, bent };
  }

  observe(prior: Moments, row: Row): Stepped & { logDensity: Value; update: RowUpdate } {
    const bend = this.bends.observation;
    const read = bend && this.regressions.observation(row, prior, bend);
    const observation = withTurns(read ?? this.linearReading(prior.mean, row), prior);
    const { belief, logLikelihood, memory } = updateOn(this.setup, prior, observation);
    return {
      mean: belief.mean,
      covariance: ad.mirrorLower(belief.covariance),
      logDensity: logLikelihood,
      bent: read ? bendOfReading(read) : ad.lift(0),
      update: memory,
    };
  }

  /** Of each observed element, before the row is seen. */
  expected(prior: Moments, row: Row): { mean: Value; variance: Value } {
    const [bend, whole] = [this.bends.observation, withoutGaps(row)];
    const observation = bend ? this.regressions.observation(whole, prior, bend) : this.linearReading(prior.mean, whole);
    return { mean: observation.predicted, variance: predictedVariances(observation, prior) };
  }

  private linearStep(mean: Value, row: Row, supply: Supply) {
    const chainAt = (x: Value) => this.rest(this.setup.system.transition(this.holding(mean, x), row), supply);
    return {
      predicted: () => shockChain(chainAt(mean)),
      forward: (columns: Value) => ad.jacobianTimes((x) => shockChain(chainAt(x)), mean, columns),
      noise: () => chainCovariance(chainAt(mean)),
      scatter: undefined,
    };
  }

  private linearReading(mean: Value, row: Row) {
    const observation = gaussianObservation(this.setup.system, row);
    const loadings = ad.jacobian((x) => observation.mean(this.holding(mean, x)))(mean);
    return { ...observation, predicted: observation.mean(mean), loadings, noise: observation.covariance(mean) };
  }

  /** No slope is taken in the given elements, which need have none. */
  private holding(mean: Value, x: Value): Value {
    return ad.select(this.mask, mean, x);
  }
}

/** Some of the Gaussians along a last axis. */
export function takeMoments({ mean, covariance }: Moments, which: Value): Moments {
  return { mean: ad.take(mean, which, 1), covariance: ad.take(covariance, which, 2) };
}
