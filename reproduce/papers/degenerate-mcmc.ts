// Bunch, Murphy and Godsill, "Bayesian Learning of Degenerate Linear Gaussian State Space Models Using Markov Chain
// Monte Carlo" (2016): the two toy models of section VI.
import { readFileSync } from "node:fs";
import { Matrix } from "ml-matrix";
import { compile, type Model, sample, simulate, smooth } from "../../src/api/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, claim, figure } from "../support/figures.js";
import { deviation, mean } from "../support/statistics.js";

const source = readFileSync(new URL("../../models/degenerate.ssm", import.meta.url), "utf8");
const RUN = { sampler: "gibbs", chains: 1, warmup: 5000, draws: 5000 };

function gram(loadings: number[][]): number[][] {
  const factor = new Matrix(loadings);
  return factor.mmul(factor.transpose()).to2DArray();
}

const ALONG = Math.sqrt(1.5) / 2;
const FIRST = {
  F: [
    [0.95, 0.8, 0.8, 0],
    [0, 0.95, -0.5, 0.1],
    [0, 0, 1.6, -0.8],
    [0, 0, 1, 0],
  ],
  Q: gram([
    [ALONG, 0.5],
    [ALONG, -0.5],
    [ALONG, 0],
    [ALONG, 0],
  ]),
  var_obs: 0.03,
};
const SECOND = {
  F: Matrix.eye(6, 6, 0.99).to2DArray(),
  Q: gram([
    [1.76, 0.4, 0.98],
    [2.24, 1.87, -0.98],
    [0.95, -0.15, -0.1],
    [0.41, 0.14, 1.45],
    [0.76, 0.12, 0.44],
    [0.33, 1.49, -0.21],
  ]),
  var_obs: 1,
};

function firstToy(seed: number) {
  const model = compile(source);
  // The paper's 3 degrees of freedom are the improper limit of this prior.
  const rival = compile(source.replace("cov[d, rank: unknown]", "cov[d] ~ inv_wishart(3.001, 3 * eye(d))"));
  const { x, y } = simulate(model, { params: FIRST, steps: 200, seed }).series;
  const errorOf = (one: Model, options: Parameters<typeof smooth>[2]) =>
    new Matrix(smooth(one, { y }, options).states.x.mean as number[][]).sub(x as number[][]).norm("frobenius");
  const before = process.cpuUsage();
  const draws = sample(model, { y }, { ...RUN, seed });
  const { user, system } = process.cpuUsage(before);
  const error = errorOf(model, { draws });
  return {
    seconds: (user + system) / 1e6,
    rankTwo: draws.rank.Q[2],
    noise: draws.summary.var_obs.mean as number,
    error,
    overFull: error / errorOf(rival, { draws: sample(rival, { y }, { ...RUN, seed }) }),
    overTrue: error / errorOf(model, { params: FIRST }),
  };
}

function firstFigures(): Figure[] {
  const runs = [1, 2, 3, 4, 5].map(firstToy);
  const shown = (field: keyof (typeof runs)[number]) => runs.map((run) => run[field].toPrecision(3)).join(", ");
  const passes = runs.filter(
    ({ rankTwo, overFull, overTrue, noise }) =>
      rankTwo > 0.95 && overFull < 0.9 && overTrue < 1.06 && noise >= 0.024 && noise <= 0.037,
  ).length;
  // The paper has one data set, which differs from the mean as ours do from each other.
  const compared = (name: string, field: "error" | "overFull", paper: string, cause?: string) => {
    const values = runs.map((run) => run[field]);
    return figure(
      name,
      shown(field),
      against(mean(values), paper, {
        error: deviation(values) * Math.sqrt(1 + 1 / runs.length),
        better: "lower",
        cause,
      }),
    );
  };
  return [
    figure(
      "probability of rank 2 (above 0.95)",
      shown("rankTwo"),
      claim(
        "stays at 2",
        runs.every(({ rankTwo }) => rankTwo > 0.95),
      ),
    ),
    compared(
      "error of the mean path",
      "error",
      "3.15",
      "the paper's is below that of the smoother at the true parameters",
    ),
    compared("over that at full rank (below 0.90)", "overFull", "0.83"),
    { name: "over that at the true parameters (below 1.06)", ours: shown("overTrue") },
    { name: "observation variance (0.024 to 0.037)", ours: shown("noise") },
    { name: "data sets within all four limits", ours: `${passes} of 5`, guard: { needs: "4", passed: passes >= 4 } },
    { name: "CPU seconds for 10,000 sweeps", ours: shown("seconds") },
  ];
}

function secondFigures(): Figure[] {
  const model = compile(source.replace("const d = 4", "const d = 6"));
  const ranks = [1, 2, 3].map((seed) => {
    const { y } = simulate(model, { params: SECOND, steps: 100, seed }).series;
    return sample(model, { y }, { ...RUN, seed }).rank.Q;
  });
  const passes = ranks.filter((shares) => shares[3] === Math.max(...Object.values(shares))).length;
  return [
    {
      name: "probability of rank 3",
      ours: ranks.map((shares) => shares[3].toFixed(3)).join(", "),
      paper: claim(
        "much of the weight",
        ranks.every((shares) => shares[3] > 0.5),
      ),
    },
    { name: "data sets where it is likeliest", ours: `${passes} of 3`, guard: { needs: "2", passed: passes >= 2 } },
  ];
}

export const experiments: Experiment[] = [
  { title: "first toy model: two shocks in four series, 200 rows", run: firstFigures },
  { title: "second toy model: three shocks in six noisy series, 100 rows", run: secondFigures },
];
