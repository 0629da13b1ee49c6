// SET-Adam (Zhang, 2023): Adam with the step sizes in each group scaled, embedded and translated.
import { flagSetting, nonNegative, positive, type SettingsOf } from "../../diagnostics/index.js";
import { sumOf } from "../../plain/numbers.js";
import { decay, type OptimizerKind, type Ranges, rangesOf } from "../optimizer.js";
import { dot, largest, zerosLike } from "../vector.js";
import { advanceMoments, type Moments, noMoments } from "./adam.js";

const OPTIONS = {
  rate: nonNegative(1e-3),
  beta1: decay(0.9),
  beta2: decay(0.999),
  /** It is inside the root, so it compares with the square of Adam's. */
  epsilon: positive(1e-5),
  /** The share of a group's least divisor that is taken off them all. */
  tau: decay(0.5),
  /** Without it, and with `tau` at 0, this is the paper's Adam*. */
  downscale: flagSetting(true),
};
export type Options = SettingsOf<typeof OPTIONS>;

export const SET_ADAM: OptimizerKind<Options, { ranges: Ranges; moments: Moments }> = {
  name: "setadam",
  summary: "adam with a narrower range of step sizes, for large blocks of parameters",
  options: OPTIONS,
  scaled: { rate: 0.1, beta1: 0.5 },
  build: ({ rate, beta1, beta2, epsilon, tau, downscale }) => ({
    init: (position, groups) => ({ ranges: rangesOf(position, groups), moments: noMoments(position) }),
    update(gradient, state) {
      const { ranges } = state;
      const { moments, mean, meanSquare } = advanceMoments(state.moments, gradient, beta1, beta2);
      const gain = zerosLike(gradient);
      for (const [from, to] of ranges) {
        const part = meanSquare.subarray(from, to);
        const scale = downscale ? evenness(part) : 1;
        const divisors = part.map((value) => Math.sqrt(scale * value + epsilon));
        const shift = tau * divisors.reduce((least, value) => Math.min(least, value));
        divisors.forEach((divisor, i) => (gain[from + i] = rate / (divisor - shift)));
      }
      return { move: mean.map((value, i) => -gain[i] * value), gain, state: { ranges, moments } };
    },
  }),
};

/** The squared cosine between `values`, none of which is negative, and a vector of ones. */
export function evenness(values: Float64Array): number {
  const most = largest(values);
  if (most === 0) return 1;
  // Their squares are fourth powers of gradients, which could overflow.
  const shares = values.map((value) => value / most);
  return sumOf(shares) ** 2 / (values.length * dot(shares, shares));
}
