// A model's transition and observation as linear maps: exactly if it is linear, and otherwise around a mean.
import { inline, jacobian, jacobianTimes, mapLast, trace, type Value, vjp, zeros } from "../../../autodiff/index.js";
import {
  chainCovariance,
  type GaussianObservation,
  gaussianObservation,
  type Row,
  shockChain,
  type System,
} from "../../../model/index.js";

/** A linear model has the same slopes everywhere, and at a constant point they can be computed outside the loop. */
function pointFor({ model, layout }: System, mean: Value | undefined): Value {
  const { nonlinear, stateDependentNoise } = model.structure.whole;
  return mean && (nonlinear || stateDependentNoise) ? mean : zeros([layout.size]);
}

export function linearTransition(system: System, row: Row, mean?: Value) {
  const point = pointFor(system, mean);
  // Traced once, as it is applied to several matrices.
  const step = trace([point.shape], ([x]) => [shockChain(system.transition(x, row))]);
  const advance = (x: Value) => inline(step, [x, ...step.captures])[0];
  return {
    advance,
    /** T · columns. T is never formed, so stacked lags cost only copying. */
    forward: (columns: Value) => jacobianTimes(advance, point, columns),
    /** T′ · columns. */
    backward: (columns: Value) => mapLast((column) => vjp(advance, point).pullback(column), columns),
    noise: () => chainCovariance(system.transition(point, row)),
  };
}

export function linearObservation(system: System, row: Row, mean?: Value) {
  const point = pointFor(system, mean);
  const observation = gaussianObservation(system, row);
  return {
    ...observation,
    loadings: jacobian((x) => observation.seenMean(x))(point),
    noise: observation.covariance(point),
  };
}

/** A Gaussian over the state. Only the lower triangle of its covariance is read. */
export interface Moments {
  readonly mean: Value;
  readonly covariance: Value;
}

/** The linear-Gaussian model that stands in for one row, given what is believed about the state before it. */
export interface Linearisation {
  transition(
    row: Row,
    belief: Moments,
  ): {
    predicted: () => Value;
    forward: (columns: Value) => Value;
    backward: (columns: Value) => Value;
    noise: () => Value;
  };
  observation(row: Row, belief: Moments): LinearObservation;
}

export interface LinearObservation extends Pick<GaussianObservation, "seen" | "logJacobian" | "residual"> {
  readonly angles?: Value;
  readonly predicted: Value;
  readonly loadings: Value;
  readonly noise: Value;
  readonly signed?: boolean;
}

export function atTheMean(system: System): Linearisation {
  return {
    transition(row, { mean }) {
      const linear = linearTransition(system, row, mean);
      return { ...linear, predicted: () => linear.advance(mean) };
    },
    observation(row, { mean }) {
      const linear = linearObservation(system, row, mean);
      return { ...linear, predicted: linear.seenMean(mean) };
    },
  };
}
