// Buccheri, Bormetti, Corsi and Lillo, "Robust recursive filtering and smoothing" (2023): the simulations of its
// section 4, on fewer series. Its Poisson rows cannot be run as stated, and its section 5 needs commercial data.
import { filter, fit, type Model, simulate, smooth } from "../../src/api/index.js";
import { loadModel } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, between, figure } from "../support/figures.js";
import { mean, meanOfRuns, median } from "../support/statistics.js";

type Values = Record<string, number>;

interface Design {
  readonly model: Model;
  readonly state: string;
  readonly observed: string;
  readonly truth: Values;
}

/** Fits use the first half of each series, and errors are taken over the second. */
const HALF = 2000;
const method = "score";

const scale = (name: string, more: Values = {}): Design => ({
  model: loadModel(name),
  state: "log_variance",
  observed: "returns",
  truth: { mu: 0.05, phi: 0.98, sigma: 0.1, ...more },
});

/** One simulated series, run at the true parameters, or else at those fitted from `start`. */
function trial({ model, state, observed, truth }: Design, seed: number, start?: Values) {
  const { series } = simulate(model, { params: truth, steps: 2 * HALF, seed });
  const [states, values] = [series[state], series[observed]] as number[][];
  const fitted =
    start && fit(model, { [observed]: values.slice(0, HALF) }, { method, start, optimizer: "lbfgs(restarts: 0)" });
  const params = (fitted?.params ?? truth) as Values;
  const [filtered, smoothed] = [filter, smooth].map(
    (run) => run(model, { [observed]: values }, { method, params }).states[state] as Record<"mean" | "sd", number[]>,
  );
  const average = (term: (x: number, row: number) => number) =>
    mean(states.slice(HALF).map((x, i) => term(x, HALF + i)));
  const drift = params.drift ?? params.mu * (1 - params.phi);
  return {
    params,
    prediction: average((x, row) => (x - drift - params.phi * filtered.mean[row - 1]) ** 2),
    update: average((x, row) => (x - filtered.mean[row]) ** 2),
    smoother: average((x, row) => (x - smoothed.mean[row]) ** 2),
    covered: average((x, row) => Number(Math.abs(x - smoothed.mean[row]) <= 1.96 * smoothed.sd[row])),
  };
}

function trials(design: Design, count: number, start?: Values) {
  return Array.from({ length: count }, (_, i) => trial(design, i + 1, start));
}

/** The least mean squared error that any filter can have: the Kalman filter's, with Fisher's information for a reading. */
function cramerRaoBound({ phi, var_level, var_noise, nu }: Values): number {
  const information = (nu * (nu + 1)) / ((nu - 2) * (nu + 3) * var_noise);
  let variance = var_level;
  for (let row = 0; row < 100; row++) variance = 1 / (1 / (phi ** 2 * variance + var_level) + information);
  return variance;
}

function gaussianErrors(runs: ReturnType<typeof trials>, share: number): Figure[] {
  const table = [
    ["prediction", 0.1189],
    ["update", 0.1134],
    ["smoother", 0.077],
  ] as const;
  return table.map(([kind, paper]) =>
    between(
      `mean squared error of the ${kind}`,
      meanOfRuns(runs.map((run) => run[kind])),
      [paper * (1 - share), paper * (1 + share)],
      against(meanOfRuns(runs.map((run) => run[kind])), paper.toFixed(4), { better: "lower" }),
    ),
  );
}

export const experiments: Experiment[] = [
  {
    title: "Gaussian volatility at the true parameters, 200 series",
    run: () => gaussianErrors(trials(scale("stochastic_volatility"), 200), 0.05),
  },
  {
    title: "Student-t volatility at the true parameters, 200 series",
    run() {
      const runs = trials(scale("heavy_tailed_volatility", { nu: 5 }), 200);
      return [between("coverage of the smoother's 95% band", mean(runs.map(({ covered }) => covered)), [0.93, 0.96])];
    },
  },
  {
    title: "Gaussian volatility, fitted, 50 series",
    run() {
      const design = scale("stochastic_volatility");
      const runs = trials(design, 50, design.truth);
      return [
        ...gaussianErrors(runs, 0.12),
        between("median phi", median(runs.map(({ params }) => params.phi)), [0.97, 0.985]),
        between("median state variance", median(runs.map(({ params }) => params.sigma ** 2)), [0.006, 0.011]),
      ];
    },
  },
  {
    title: "Student-t location, fitted, 50 series",
    run() {
      const truth = { drift: 0.001, phi: 0.98, var_level: 0.01, var_noise: 0.05, nu: 5 };
      const start = { drift: 0.001, phi: 0.976, var_level: 0.003, var_noise: 0.15, nu: 12 };
      const runs = trials({ model: loadModel("robust_level"), state: "level", observed: "y", truth }, 50, start);
      const error = meanOfRuns(runs.map(({ update }) => update));
      const paper = against(error, "0.0134", {
        better: "lower",
        cause: "the paper's is below the Bayesian Cramér-Rao bound",
      });
      // The Kalman filter's is 0.0174.
      return [
        between("mean squared error of the update", error, [0.0152, 0.0172], paper),
        figure("that bound", cramerRaoBound(truth)),
      ];
    },
  },
];
