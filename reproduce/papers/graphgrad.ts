// Cox, Chouzenoux and Elvira, "GraphGrad: Efficient Estimation of Sparse Polynomial Representations for General
// State-Space Models" (2024): Lorenz-63 from 200 noisy rows. The step is 0.02, as the paper's 0.025 diverges.
import { readFileSync } from "node:fs";
import { compile, fit, type FitOptions, likelihood, simulate } from "../../src/api/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { mean, median } from "../support/statistics.js";

const DT = 0.02;
const LORENZ = [
  [0, 1 - 10 * DT, 10 * DT, 0, 0, 0, 0, 0, 0, 0],
  [0, 28 * DT, 1 - DT, 0, 0, 0, -DT, 0, 0, 0],
  [0, 0, 0, 1 - (8 * DT) / 3, 0, DT, 0, 0, 0, 0],
];
const source = readFileSync(new URL("../../models/discover_lorenz.ssm", import.meta.url), "utf8");

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i + 1);

/** Each fit compiles its model afresh, as a command does. */
function discover(seed: number, degree: number, options: FitOptions = {}) {
  const truth = compile(source.replace("~ normal([1, 0, 0], 1)", "= [1, 0, 0]"));
  const { y } = simulate(truth, { params: { f: LORENZ }, steps: 200, seed }).series;
  const before = process.cpuUsage();
  const { params, converged } = fit(compile(source.replace("degree: 2", `degree: ${degree}`)), { y }, options);
  const { user, system } = process.cpuUsage(before);
  const pairs = (params.f as number[][]).flatMap((row, i) => row.map((found, j) => [found, LORENZ[i][j] ?? 0]));
  return {
    exact: converged && pairs.every(([found, wanted]) => (found === 0) === (wanted === 0)),
    dense: pairs.every(([found]) => found !== 0),
    error: Math.sqrt(mean(pairs.map(([found, wanted]) => (found - wanted) ** 2))),
    seconds: (user + system) / 1e6,
  };
}

function exactFigure(fits: readonly { exact: boolean }[], least: number): Figure {
  const count = fits.filter(({ exact }) => exact).length;
  return {
    name: "converged fits with exactly the seven terms",
    paper: "F1 1.00",
    ours: `${count} of ${fits.length}`,
    mark: { needs: `at least ${least}`, passed: count >= least },
  };
}

function quadratic(): Figure[] {
  const fits = upTo(10).map((seed) => discover(seed, 2));
  const unpenalised = upTo(10).map((seed) => discover(seed, 2, { optimizer: "graphgrad(penalty: 0)" }));
  const [error, denseError] = [fits, unpenalised].map((all) => median(all.map((one) => one.error)));
  const seconds = fits.map((one) => one.seconds);
  const dense = unpenalised.every((one) => one.dense);
  return [
    exactFigure(fits, 9),
    {
      name: "median RMSE of the coefficients",
      paper: "0.0002",
      ours: error.toFixed(4),
      mark: { needs: "at most 0.004", passed: error <= 0.004 },
    },
    {
      name: "the same without the penalty",
      paper: "0.0003",
      ours: `${denseError.toFixed(4)}, ${dense ? "dense" : "not dense"}`,
      mark: { needs: "dense, and at least 3 times as large", passed: dense && denseError >= 3 * error },
    },
    {
      name: "CPU time of a fit",
      paper: "3.2 s",
      ours: `median ${median(seconds).toFixed(2)} s, longest ${Math.max(...seconds).toFixed(2)} s`,
      mark: { needs: "each under 3 s", passed: seconds.every((time) => time < 3) },
    },
  ];
}

function cubic(): Figure[] {
  const fits = upTo(4).map((seed) => discover(seed, 3));
  const error = median(fits.map((one) => one.error));
  return [exactFigure(fits, 3), { name: "median RMSE of the coefficients", paper: "0.0004", ours: error.toFixed(4) }];
}

function againstKalman(): Figure[] {
  const model = compile(source.replace("degree: 2", "degree: 1").replace("sqrt(0.02)", "0.5"));
  const data = { y: upTo(5).map((t) => upTo(3).map((i) => Math.sin(t + 2 * i))) };
  const f = [
    [0.1, 0.8, 0.2, 0],
    [0, -0.1, 0.7, 0.1],
    [-0.2, 0, 0.3, 0.5],
  ];
  const gradient = (options: FitOptions) =>
    (likelihood(model, data, options).valueAndGrad({ f }).grad.f as number[][]).flat();
  const exact = gradient({ method: "kalman" });
  return ["pathwise", "score"].map((gradientForm) => {
    const settings = { method: "particle", particles: 2000, resampleBelow: 1, proposal: "bootstrap", gradientForm };
    const runs = upTo(400).map((seed) => gradient({ ...settings, seed }));
    const errors = exact.map((wanted, i) => mean(runs.map((run) => run[i])) - wanted);
    const share = Math.hypot(...errors) / Math.hypot(...exact);
    return {
      name: `error of the mean ${gradientForm} gradient`,
      ours: `${(100 * share).toFixed(1)}%`,
      mark: { needs: "at most 3%", passed: share <= 0.03 },
    };
  });
}

export const experiments: Experiment[] = [
  { title: "Lorenz-63 among the terms of degree 2", run: quadratic },
  { title: "Lorenz-63 among the terms of degree 3", run: cubic },
  { title: "The particle gradient against the Kalman filter's", run: againstKalman },
];
