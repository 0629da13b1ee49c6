// AdaBayes (Aitchison, 2020): a Kalman filter for each coordinate's best value, whose variance is the step size.
import { brief } from "../../diagnostics/index.js";
import { badSetting, flagSetting, nonNegative, type SettingsOf, type SettingSpec } from "../../diagnostics/settings.js";
import { decay, type OptimizerKind } from "../optimizer.js";
import { ratio, zerosLike } from "../vector.js";
import { advanceMoments, type Moments, noMoments } from "./adam.js";

const OPTIONS = {
  /** The size of Adam's steps, which well informed coordinates take. */
  rate: nonNegative(1e-3),
  /** The prior variance, which is also the rate of the plain steps that weakly informed coordinates take. */
  variance: {
    expected: "a number above 0",
    fallback: 0.1 / 128,
    accepts: (value) => typeof value === "number" && value > 0,
  } as SettingSpec<number>,
  beta1: decay(0.9),
  beta2: decay(0.999),
  /** The share by which the position shrinks towards 0 at each step. */
  shrink: decay(0),
  /** Takes the filter's steady-state variance. The running one makes steps shrink as gradients grow past 1/rate. */
  steady: flagSetting(true),
};
export type Options = SettingsOf<typeof OPTIONS>;

export const ADABAYES: OptimizerKind<Options, { moments: Moments; prior: Float64Array }> = {
  name: "adabayes",
  summary: "a filter that moves between sgd and adam as the gradients grow",
  options: OPTIONS,
  scaled: { rate: 0.3, variance: 0.4, beta1: 0.5 },
  build({ rate, variance, beta1, beta2, shrink, steady }) {
    const persistence = 1 - rate ** 2 / (2 * variance);
    if (!steady && !(persistence > 0 && variance < Infinity)) {
      const message = `'variance' is ${brief(variance)}, but must be finite and above rate²/2, which is ${brief(rate ** 2 / 2)}`;
      throw badSetting(message, "change one of them, or use 'steady: true'");
    }
    const half = rate / (2 * variance);
    const steadyVariance = (meanSquare: number) => ratio(rate, half + Math.sqrt(half ** 2 + meanSquare));
    return {
      init: (position) => ({ moments: noMoments(position), prior: zerosLike(position).fill(variance) }),
      update(gradient, state, position) {
        const { moments, mean, meanSquare } = advanceMoments(state.moments, gradient, beta1, beta2);
        const posterior = steady
          ? meanSquare.map(steadyVariance)
          : state.prior.map((prior, i) => 1 / (1 / prior + gradient[i] ** 2));
        return {
          move: mean.map((value, i) => -shrink * position[i] - posterior[i] * value),
          gain: posterior,
          state: { moments, prior: posterior.map((value) => persistence ** 2 * value + rate ** 2) },
        };
      },
    };
  },
};
