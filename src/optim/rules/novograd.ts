// NovoGrad (Ginsburg and others, 2019): momentum on gradients divided by their group's recent length.
import { nonNegative } from "../../diagnostics/index.js";
import { decay, type OptimizerKind, type Ranges, rangesOf } from "../optimizer.js";
import { dot, ratio, zerosLike } from "../vector.js";

interface State {
  readonly ranges: Ranges;
  readonly velocity: Float64Array;
  /** One for each group. Absent before the first step, which sets them outright. */
  readonly squaredLengths?: readonly number[];
}

export const NOVOGRAD: OptimizerKind<{ rate: number; beta1: number; beta2: number; epsilon: number }, State> = {
  name: "novograd",
  summary: "momentum on gradients normalised for each parameter as a whole",
  options: { rate: nonNegative(1e-3), beta1: decay(0.9), beta2: decay(0.25), epsilon: nonNegative(1e-8) },
  // A short memory of lengths would follow the median gradient, which is not 0 at the optimum if the noise is skewed.
  scaled: { rate: 0.1, beta1: 0.5, beta2: 0.98 },
  build: ({ rate, beta1, beta2, epsilon }) => ({
    init: (position, groups) => ({ ranges: rangesOf(position, groups), velocity: zerosLike(position) }),
    update(gradient, { ranges, velocity: oldVelocity, squaredLengths: oldLengths }) {
      const inverseLength = zerosLike(gradient);
      const squaredLengths = ranges.map(([from, to], group) => {
        const part = gradient.subarray(from, to);
        const latest = dot(part, part);
        const squared = oldLengths ? beta2 * oldLengths[group] + (1 - beta2) * latest : latest;
        inverseLength.fill(ratio(1, Math.sqrt(squared) + epsilon), from, to);
        return squared;
      });
      const velocity = oldVelocity.map((value, i) => beta1 * value + gradient[i] * inverseLength[i]);
      return {
        move: velocity.map((value) => -rate * value),
        gain: inverseLength.map((value) => (rate * value) / (1 - beta1)),
        state: { ranges, velocity, squaredLengths },
      };
    },
  }),
};
