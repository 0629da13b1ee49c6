// The multiscale optimiser (Jones and others, 2023): each coordinate is its start plus parts that fade at their own pace.
import { badSetting, nonNegative, type SettingsOf, type SettingSpec } from "../../diagnostics/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { OptimizerKind } from "../optimizer.js";
import { zerosLike } from "../vector.js";

const OPTIONS = {
  rate: nonNegative(0.01),
  /** The share of each part that survives a step. */
  decays: listSetting([1, 0.9, 0.5], "numbers from 0 to 1", (value) => value >= 0 && value <= 1),
  /** Each part's rate, as a multiple of `rate`. A negative one gives momentum. */
  weights: listSetting([1, 0.5, 0.5], "numbers", Number.isFinite),
};
export type Options = SettingsOf<typeof OPTIONS>;

function listSetting(fallback: number[], what: string, within: (value: number) => boolean): SettingSpec<number[]> {
  return {
    expected: `a list of ${what}`,
    fallback,
    accepts: (list) =>
      Array.isArray(list) && list.length > 0 && list.every((value) => typeof value === "number" && within(value)),
  };
}

export const MULTISCALE: OptimizerKind<Options, { parts: readonly Float64Array[] }> = {
  name: "multiscale",
  summary: "fast and slow weights, for parameters that drift on several timescales",
  options: OPTIONS,
  scaled: { rate: 0.2 },
  build({ rate, decays, weights }) {
    if (decays.length !== weights.length) {
      const message = `'decays' has ${decays.length} numbers and 'weights' has ${weights.length}`;
      throw badSetting(message, "give one of each for every timescale");
    }
    // Under a steady gradient only the parts that never fade go on moving.
    const lasting = weights.filter((_, k) => decays[k] === 1);
    const steadyRate = rate * sumOf(lasting.length > 0 ? lasting : weights);
    return {
      init: (position) => ({ parts: decays.map(() => zerosLike(position)) }),
      update(gradient, state) {
        const changes = state.parts.map((part, k) =>
          part.map((value, i) => (decays[k] - 1) * value - rate * weights[k] * gradient[i]),
        );
        return {
          move: gradient.map((_, i) => changes.reduce((sum, change) => sum + change[i], 0)),
          gain: zerosLike(gradient).fill(Math.abs(steadyRate)),
          state: { parts: state.parts.map((part, k) => part.map((value, i) => value + changes[k][i])) },
        };
      },
    };
  },
};
