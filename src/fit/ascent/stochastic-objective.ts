// The noisy objective that an ascent works on, and measuring its slope at one point.
import { dot, type ValueAndGradient, zerosLike } from "../../optim/vector.js";

/** A negative log-likelihood over unconstrained coordinates. Optimisers minimise, so from here on the way is down. */
export interface StochasticObjective {
  /** Equal seeds give equal noise. */
  loss(position: Float64Array, seed: number): ValueAndGradient;
  /** A seed that has not been used. */
  freshSeed(): number;
  /**
   * How far each coordinate can be trusted to behave alike: about 1 for a logarithm, and infinite for a parameter with
   * no bounds. Without it, a variance whose best value is 0 would get ever longer steps.
   */
  readonly spans: Float64Array;
  /** A guess at a large change of each coordinate. */
  readonly sizes: Float64Array;
  /** For a coordinate with a bound, a value well inside it that suits the data. NaN for the others. */
  readonly inward: Float64Array;
}

export function isDefined({ value, gradient }: ValueAndGradient): boolean {
  return Number.isFinite(value) && Number.isFinite(dot(gradient, gradient));
}

/** The mean of each component, and its standard deviation. */
export function spreadOf(samples: readonly Float64Array[]): { mean: Float64Array; sd: Float64Array } {
  const total = (term: (sample: Float64Array, i: number) => number) =>
    zerosLike(samples[0]).map((_, i) => samples.reduce((sum, sample) => sum + term(sample, i), 0));
  const mean = total((sample, i) => sample[i] / samples.length);
  const squares = total((sample, i) => (sample[i] - mean[i]) ** 2);
  return { mean, sd: squares.map((sum) => Math.sqrt(sum / Math.max(1, samples.length - 1))) };
}

/** A few evaluations at one point. */
export interface GradientSample {
  readonly position: Float64Array;
  readonly value: number;
  /** The standard deviation of one value. */
  readonly noise: number;
  readonly gradients: readonly Float64Array[];
}

const SAMPLE_SIZE = 6;

/** Absent if the loss was undefined for every seed tried. */
export function sampleGradients(target: StochasticObjective, position: Float64Array): GradientSample | undefined {
  const evaluations = Array.from({ length: SAMPLE_SIZE }, () => target.loss(position, target.freshSeed()));
  const defined = evaluations.filter(isDefined);
  if (defined.length === 0) return undefined;
  const { mean, sd } = spreadOf(defined.map(({ value }) => Float64Array.of(value)));
  return { position, value: mean[0], noise: sd[0], gradients: defined.map(({ gradient }) => gradient) };
}
