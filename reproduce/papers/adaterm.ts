// Ilboudo, Kobayashi and Matsubara, "AdaTerm" (2023): the test functions of its section 5.1, with a gradient that is
// sometimes taken at a wrong point. The paper gives plots only.
import { adam, adaterm, type Optimizer } from "../../src/optim/index.js";
import type { AdaTermState } from "../../src/optim/rules/adaterm.js";
import { generator } from "../../test/support/numbers.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim } from "../support/figures.js";
import { arrivalFigure, fitAr1, iterate } from "../support/optimisers.js";
import { median } from "../support/statistics.js";

function rosenbrockRuns(optimizer: Optimizer, chance: number) {
  // Without noise every seed is the same.
  return Array.from({ length: chance === 0 ? 1 : 21 }, (_, seed) => {
    const { uniform } = generator(seed + 1);
    const gradientAt = (position: Float64Array) => {
      const [x, y] = uniform() < chance ? position.map((value) => value + 0.2 * uniform() - 0.1) : position;
      return Float64Array.of(-400 * x * (y - x * x) + 2 * (x - 1), 200 * (y - x * x));
    };
    const { position, state } = iterate(optimizer, gradientAt, [-2, 2], 15_000);
    return { error: Math.hypot(position[0] - 1, position[1] - 1), state };
  });
}

const CHANCES = [0, 0.01, 0.025, 0.05, 0.1, 0.15];
const EXPECTED_DF = [9.15, 6.31, 4.58, 3.16, 1.98, 1.47];

function rosenbrock(): Figure[] {
  const runs = CHANCES.map((chance) => rosenbrockRuns(adaterm({ rate: 0.01 }), chance));
  const dfs = runs.map((seeds) => median(seeds.map(({ state }) => (state as AdaTermState).fits[0].df)));
  const robust = median(runs[runs.length - 1].map(({ error }) => error));
  const baseline = median(rosenbrockRuns(adam({ rate: 0.01 }), 0.15).map(({ error }) => error));
  return [
    {
      name: "AdaTerm's error, 15% noisy",
      ours: robust.toPrecision(2),
      paper: claim("barely hurt", robust < 0.01),
      guard: { needs: "below 0.01", passed: robust < 0.01 },
    },
    {
      name: "Adam's error, 15% noisy",
      ours: baseline.toPrecision(2),
      paper: claim("much hurt", baseline > 0.3),
      guard: { needs: "above 0.3", passed: baseline > 0.3 },
    },
    ...dfs.map((df, k) => ({
      name: `degrees of freedom, ${100 * CHANCES[k]}% noisy`,
      ours: df.toFixed(2),
      guard: {
        needs: `within 15% of ${EXPECTED_DF[k]}, and falling`,
        passed: Math.abs(df / EXPECTED_DF[k] - 1) <= 0.15 && df < (dfs[k - 1] ?? Infinity),
      },
    })),
  ];
}

export const experiments: Experiment[] = [
  { title: "Rosenbrock's function, medians of 21 seeds", run: rosenbrock },
  {
    title: "AR(1) fit",
    run() {
      const optimizer = "adaterm(rate: 0.02, steps: 600, groups: all)";
      return [arrivalFigure(optimizer, fitAr1(optimizer).arrival, 466)];
    },
  },
];
