// Expectigrad (Daley and Amato, 2020): steps scaled by all past gradients, so that rare large ones are not forgotten.
import { choiceSetting, nonNegative, type SettingsOf } from "../../diagnostics/index.js";
import { decay, type OptimizerKind } from "../optimizer.js";
import { blend, ratio, zerosLike } from "../vector.js";

const OPTIONS = {
  rate: nonNegative(1e-3),
  beta: decay(0.9),
  epsilon: nonNegative(1e-8),
  /** Whether a step with a gradient of exactly 0 is left out of a coordinate's mean. */
  counter: choiceSetting("sparse", ["sparse", "dense"]),
  /** `outer` averages the scaled gradients. The others scale the average, with or without a bias correction. */
  momentum: choiceSetting("outer", ["outer", "inner", "corrected"]),
};
export type Options = SettingsOf<typeof OPTIONS>;

interface State {
  readonly steps: number;
  readonly sumOfSquares: Float64Array;
  readonly counts: Float64Array;
  readonly mean: Float64Array;
}

export const EXPECTIGRAD: OptimizerKind<Options, State> = {
  name: "expectigrad",
  summary: "like adam, but it never forgets a rare large gradient",
  options: OPTIONS,
  scaled: { rate: 0.2, beta: 0.5 },
  build: ({ rate, beta, epsilon, counter, momentum }) => ({
    init: (position) => ({
      steps: 0,
      sumOfSquares: zerosLike(position),
      counts: zerosLike(position),
      mean: zerosLike(position),
    }),
    update(gradient, state) {
      const steps = state.steps + 1;
      const sumOfSquares = state.sumOfSquares.map((sum, i) => sum + gradient[i] ** 2);
      const counts = state.counts.map((count, i) => (counter === "dense" || gradient[i] ** 2 > 0 ? count + 1 : count));
      const scale = sumOfSquares.map((sum, i) => ratio(1, epsilon + Math.sqrt(ratio(sum, counts[i]))));
      const isOuter = momentum === "outer";
      const mean = blend(state.mean, beta, isOuter ? gradient.map((value, i) => value * scale[i]) : gradient);
      const correctedRate = momentum === "inner" ? rate : rate / (1 - beta ** steps);
      return {
        move: mean.map((value, i) => -correctedRate * value * (isOuter ? 1 : scale[i])),
        gain: scale.map((value) => rate * value),
        state: { steps, sumOfSquares, counts, mean },
      };
    },
  }),
};
