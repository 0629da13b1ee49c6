// AdaTerm (Ilboudo, Kobayashi and Matsubara, 2023): fits a Student-t to each group's gradients, and discounts outliers.
import { choiceSetting, flagSetting, nonNegative, positive, type SettingsOf } from "../../diagnostics/index.js";
import { decay, type OptimizerKind, type Ranges, rangesOf } from "../optimizer.js";
import { zerosLike } from "../vector.js";

const OPTIONS = {
  rate: nonNegative(1e-3),
  beta: decay(0.9),
  epsilon: positive(1e-5),
  /** Degrees of freedom are counted for each coordinate of a group. */
  leastDf: positive(1),
  startDf: positive(undefined),
  df: choiceSetting("learned", ["learned", "fixed", "infinite"]),
  /** Divides by the root mean square in place of the spread, which bounds the steps. */
  uncentered: flagSetting(false),
  /** Corrects the start's bias by the weights that were really used. */
  adaptiveBias: flagSetting(false),
  /** `weighted` is the paper's AdaTerm2. */
  spread: choiceSetting("corrected", ["corrected", "weighted"]),
};
export type Options = SettingsOf<typeof OPTIONS>;

/** The distribution fitted to one group's gradients. */
interface Fit {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  readonly df: number;
  /** The total weight of the gradients so far, which tends to 1. */
  readonly weight: number;
}

/** The least normal float32. It sets how fast the degrees of freedom adapt, so it stays the same in float64. */
const LEAST_WEIGHT = 2 ** -126;

export const ADATERM: OptimizerKind<Options, { ranges: Ranges; fits: readonly Fit[] }> = {
  name: "adaterm",
  summary: "discounts gradients that look like outliers",
  options: OPTIONS,
  // With a small epsilon every early gradient is an outlier, and it barely moves for hundreds of steps.
  scaled: { rate: 0.2, beta: 0.7, epsilon: 0.5, leastDf: 10, uncentered: true },
  build: (options) => ({
    init(position, groups) {
      const { epsilon, leastDf, startDf = 0 } = options;
      const ranges = rangesOf(position, groups);
      const fits = ranges.map(([from, to]) => ({
        mean: new Float64Array(to - from),
        variance: new Float64Array(to - from).fill(epsilon ** 2),
        df: options.df === "infinite" ? Infinity : Math.max(startDf, leastDf + epsilon),
        weight: 0,
      }));
      return { ranges, fits };
    },
    update(gradient, { ranges, fits: oldFits }) {
      const fits = ranges.map(([from, to], group) => refit(oldFits[group], gradient.subarray(from, to), options));
      const [move, gain] = [zerosLike(gradient), zerosLike(gradient)];
      fits.forEach(({ mean, variance, weight }, group) => {
        const [from] = ranges[group];
        for (let i = 0; i < mean.length; i++) {
          const square = variance[i] + (options.uncentered ? mean[i] ** 2 : 0);
          gain[from + i] = options.rate / Math.sqrt(square / weight);
          move[from + i] = (-gain[from + i] * mean[i]) / weight;
        }
      });
      return { move, gain, state: { ranges, fits } };
    },
  }),
};

function refit({ mean, variance, df, weight }: Fit, gradient: Float64Array, options: Options): Fit {
  const { beta, epsilon } = options;
  const deviations = gradient.map((value, i) => (value - mean[i]) ** 2);
  const distance = deviations.reduce((sum, square, i) => sum + square / variance[i], 0) / gradient.length;
  // Written with 1/df, so that infinite degrees of freedom give the Gaussian case.
  const mostTrust = 1 + 1 / df;
  const trust = mostTrust / (1 + distance / df);
  const share = ((1 - beta) * trust) / mostTrust;
  const corrected = (square: number, i: number) =>
    square + Math.max(epsilon ** 2, (square - distance * variance[i]) / df);
  const weighted = (square: number) => trust * square + epsilon ** 2;
  return {
    mean: towards(mean, share, gradient),
    variance:
      options.spread === "corrected"
        ? towards(variance, share, deviations.map(corrected))
        : towards(variance, (1 - beta) / mostTrust, deviations.map(weighted)),
    df: options.df === "learned" ? nextDf(df, trust, mostTrust, options) : df,
    weight: weight + (options.adaptiveBias ? share : 1 - beta) * (1 - weight),
  };
}

/** An outlier's share is tiny, and would be lost to rounding if it were formed as 1 minus what is kept. */
function towards(old: Float64Array, share: number, latest: Float64Array): Float64Array {
  return old.map((value, i) => (1 - share) * value + share * latest[i]);
}

function nextDf(df: number, trust: number, mostTrust: number, { beta, epsilon, leastDf }: Options): number {
  const surprise = trust - Math.log(Math.max(trust, LEAST_WEIGHT));
  const mostSurprise = Math.max(mostTrust - Math.log(mostTrust), -Math.log(LEAST_WEIGHT));
  const share = ((1 - beta) * surprise) / mostSurprise;
  const target = (((df + 2) / (df + 1) + df) * (df - leastDf)) / (df * surprise) + leastDf + epsilon;
  return (1 - share) * df + share * target;
}
