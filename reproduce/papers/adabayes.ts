// Aitchison, "Bayesian filtering unifies adaptive and non-adaptive neural network optimization methods" (2020): its
// figure 3, on synthetic gradients. Its other experiments train large networks.
import { adabayes } from "../../src/optim/index.js";
import { generator } from "../../test/support/numbers.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim } from "../support/figures.js";
import { ar1Figures, iterate } from "../support/optimisers.js";
import { mean } from "../support/statistics.js";

const [RATE, VARIANCE] = [1e-3, 0.1 / 128];

function againstSteadyState(sd: number, steady: boolean): Figure {
  const { normal } = generator(1);
  const optimizer = adabayes({ rate: RATE, variance: VARIANCE, steady });
  const { gain } = iterate(optimizer, (x) => x.map(() => sd * normal()), new Float64Array(100), 10_000);
  const predicted = 1 / (1 / (2 * VARIANCE) + Math.hypot(1 / (2 * VARIANCE), sd / RATE));
  const ratio = mean(gain) / predicted;
  const allowed = sd > 10 ? 0.1 : 0.03;
  return {
    name: `${steady ? "steady" : "running"} variance over equation 20, gradients of sd ${sd}`,
    paper: claim("about 1", Math.abs(ratio - 1) <= allowed),
    ours: ratio.toFixed(4),
    guard: { needs: `1 ± ${allowed}`, passed: Math.abs(ratio - 1) <= allowed },
  };
}

export const experiments: Experiment[] = [
  {
    title: "step sizes from SGD's plateau to Adam's slope",
    run: () => [false, true].flatMap((steady) => [0.01, 0.1, 1, 10, 100].map((sd) => againstSteadyState(sd, steady))),
  },
  {
    title: "AR(1) fit",
    run: () => [
      ...ar1Figures("adabayes(rate: 0.02, variance: 0.01, steps: 500, steady: false)", 186),
      ...ar1Figures("adabayes(rate: 0.02, variance: 0.01, steps: 500)", 105),
    ],
  },
];
