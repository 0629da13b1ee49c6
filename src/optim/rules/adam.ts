// Adam (Kingma and Ba, 2015): the mean of recent gradients, divided by their root mean square.
import { nonNegative } from "../../diagnostics/index.js";
import { decay, type OptimizerKind } from "../optimizer.js";
import { blend, ratio, squares, zerosLike } from "../vector.js";

export interface Moments {
  readonly steps: number;
  readonly mean: Float64Array;
  readonly meanSquare: Float64Array;
}

export function noMoments(position: Float64Array): Moments {
  return { steps: 0, mean: zerosLike(position), meanSquare: zerosLike(position) };
}

/** The next moments, and each corrected for having started at 0. */
export function advanceMoments(old: Moments, gradient: Float64Array, beta1: number, beta2: number) {
  const moments: Moments = {
    steps: old.steps + 1,
    mean: blend(old.mean, beta1, gradient),
    meanSquare: blend(old.meanSquare, beta2, squares(gradient)),
  };
  const [first, second] = [1 - beta1 ** moments.steps, 1 - beta2 ** moments.steps];
  return {
    moments,
    mean: moments.mean.map((value) => value / first),
    meanSquare: moments.meanSquare.map((value) => value / second),
  };
}

export const ADAM: OptimizerKind<{ rate: number; beta1: number; beta2: number; epsilon: number }, Moments> = {
  name: "adam",
  summary: "steps scaled by each coordinate's recent gradients",
  options: { rate: nonNegative(1e-3), beta1: decay(0.9), beta2: decay(0.999), epsilon: nonNegative(1e-8) },
  scaled: { rate: 0.2, beta1: 0.5 },
  build: ({ rate, beta1, beta2, epsilon }) => ({
    init: noMoments,
    update(gradient, state) {
      const { moments, mean, meanSquare } = advanceMoments(state, gradient, beta1, beta2);
      const gain = meanSquare.map((value) => ratio(rate, Math.sqrt(value) + epsilon));
      return { move: mean.map((value, i) => -gain[i] * value), gain, state: moments };
    },
  }),
};
