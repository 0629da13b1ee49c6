// AdaGrad, RMSProp and AdaDelta: gradients divided by a root of their past squares. Epsilon is inside each root.
import { nonNegative, positive } from "../../diagnostics/index.js";
import { decay, type OptimizerKind } from "../optimizer.js";
import { addScaled, blend, ratio, squares, zerosLike } from "../vector.js";

function dividedStep(gradient: Float64Array, pastSquares: Float64Array, rate: number, epsilon: number) {
  const gain = pastSquares.map((value) => ratio(rate, Math.sqrt(value + epsilon)));
  return { move: gradient.map((value, i) => -gain[i] * value), gain };
}

export const ADAGRAD: OptimizerKind<{ rate: number; epsilon: number }, { sumOfSquares: Float64Array }> = {
  name: "adagrad",
  summary: "steps that shrink as squared gradients add up",
  options: { rate: nonNegative(0.01), epsilon: nonNegative(1e-8) },
  scaled: { rate: 0.7 },
  build: ({ rate, epsilon }) => ({
    init: (position) => ({ sumOfSquares: zerosLike(position) }),
    update(gradient, state) {
      const sumOfSquares = addScaled(state.sumOfSquares, 1, squares(gradient));
      return { ...dividedStep(gradient, sumOfSquares, rate, epsilon), state: { sumOfSquares } };
    },
  }),
};

type MovingOptions = Readonly<Record<"rate" | "beta" | "epsilon", number>>;

export const RMSPROP: OptimizerKind<MovingOptions, { meanSquare: Float64Array }> = {
  name: "rmsprop",
  summary: "adam without momentum or bias correction",
  options: { rate: nonNegative(1e-3), beta: decay(0.9), epsilon: nonNegative(1e-8) },
  scaled: { rate: 0.2, beta: 0.98, epsilon: 0.1 },
  build: ({ rate, beta, epsilon }) => ({
    init: (position) => ({ meanSquare: zerosLike(position) }),
    update(gradient, state) {
      const meanSquare = blend(state.meanSquare, beta, squares(gradient));
      return { ...dividedStep(gradient, meanSquare, rate, epsilon), state: { meanSquare } };
    },
  }),
};

export const ADADELTA: OptimizerKind<MovingOptions, { meanSquare: Float64Array; meanSquaredStep: Float64Array }> = {
  name: "adadelta",
  summary: "steps sized by the steps before them",
  options: { rate: nonNegative(1), beta: decay(0.9), epsilon: positive(1e-8) },
  scaled: { rate: 0.25, beta: 0.98, epsilon: 0.1 },
  build: ({ rate, beta, epsilon }) => ({
    init: (position) => ({ meanSquare: zerosLike(position), meanSquaredStep: zerosLike(position) }),
    update(gradient, state) {
      const meanSquare = blend(state.meanSquare, beta, squares(gradient));
      const sizes = meanSquare.map((value, i) => Math.sqrt((state.meanSquaredStep[i] + epsilon) / (value + epsilon)));
      const step = gradient.map((value, i) => sizes[i] * value);
      return {
        move: step.map((value) => -rate * value),
        gain: sizes.map((size) => rate * size),
        state: { meanSquare, meanSquaredStep: blend(state.meanSquaredStep, beta, squares(step)) },
      };
    },
  }),
};
