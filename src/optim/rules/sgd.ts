// Gradient descent, with heavy-ball momentum on request.
import { nonNegative } from "../../diagnostics/index.js";
import { decay, type OptimizerKind } from "../optimizer.js";
import { addScaled, zerosLike } from "../vector.js";

export const SGD: OptimizerKind<{ rate: number; momentum: number }, { velocity: Float64Array }> = {
  name: "sgd",
  summary: "plain gradient steps, with optional momentum",
  options: { rate: nonNegative(0.01), momentum: decay(0) },
  scaled: { rate: 0.2 },
  build: ({ rate, momentum }) => ({
    init: (position) => ({ velocity: zerosLike(position) }),
    update(gradient, state) {
      const velocity = addScaled(gradient, momentum, state.velocity);
      return {
        move: velocity.map((value) => -rate * value),
        gain: zerosLike(gradient).fill(rate / (1 - momentum)),
        state: { velocity },
      };
    },
  }),
};
