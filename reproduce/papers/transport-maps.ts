// Spantini, Bigoni and Marzouk, "Inference via low-dimensional couplings" (2018): the stochastic volatility model of
// its section 8. Exact values come from sums over a grid. Its maps of degree 7 took two days on 64 cores, and are not run.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { filter, sample, simulate, smooth } from "../../src/api/index.js";
import { evenly, momentsOf, normalDensity, onGrid, volatility } from "../../test/inference/transport/grid.js";
import { loadModel, SHARED } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, guarded } from "../support/figures.js";
import { mean } from "../support/statistics.js";

const FILE = join(SHARED, "data", "pound_dollar.csv");
const model = loadModel("pound_dollar");
const [MU, PHI] = [-0.9, 0.95];
const params = { mu: MU, persistence: 2 * Math.atanh(PHI) };

const LOWER_DEGREE = "the paper's maps have degree 7, and took two days on 64 cores";

type Numbers = Record<string, number>;

const withReturns = (run: (y: number[]) => Figure[]) => () => {
  if (!existsSync(FILE)) return `${FILE} is absent; set SSM_SHARED`;
  const lines = readFileSync(FILE, "utf8").trim().split("\n").slice(1);
  return run(lines.map((line) => Number(line.split(",")[1])));
};

const near = (name: string, found: number, wanted: number, within: number) =>
  guarded(name, found, `${Number(wanted.toFixed(4))} ± ${within}`, Math.abs(found - wanted) <= within);
const below = (name: string, found: number, limit: number, paper?: Figure["paper"]) =>
  guarded(name, found, `below ${limit}`, found < limit, paper);
const above = (name: string, found: number, limit: number, paper?: Figure["paper"]) =>
  guarded(name, found, `above ${limit}`, found > limit, paper);

function atFixedParameters(y: number[]): Figure[] {
  const exact = onGrid(volatility(MU, PHI), y);
  const filtered = filter(model, { y }, { params });
  const smoothed = smooth(model, { y }, { params, particles: 4000 });
  const errors = ({ states }: typeof filtered, wanted: { mean: number }[]) =>
    (states.log_variance.mean as number[]).map((found, row) => Math.abs(found - wanted[row].mean));
  const squares = errors(smoothed, exact.smoothed()).map((error) => error ** 2);
  return [
    near("log evidence of the grid", exact.loglik, -925.4313, 0.0001),
    near("log evidence", filtered.loglik, -925.4313, 0.01),
    below("worst error of a filtered mean", Math.max(...errors(filtered, exact.filtered)), 0.002),
    below("divergence", (smoothed.diagnostics as Numbers).divergence, 0.005),
    below("RMS error of the smoothed means", Math.sqrt(mean(squares)), 0.015),
  ];
}

/** The posterior of the parameters, from a grid over them too. */
function exactPosterior(y: number[]) {
  const [mus, persistences] = [evenly(-2.1, 0.3, 17), evenly(2.6, 5.2, 14)];
  const cell = (mus[1] - mus[0]) * (persistences[1] - persistences[0]);
  const points = mus.flatMap((mu) => persistences.map((persistence) => ({ mu, persistence })));
  const phis = points.map(({ persistence }) => Math.tanh(persistence / 2));
  const logliks = points.map(({ mu }, i) => onGrid(volatility(mu, phis[i], evenly(-5, 3.5, 45)), y).loglik);
  const largest = Math.max(...logliks);
  const masses = points.map(
    ({ mu, persistence }, i) =>
      cell * normalDensity(mu, 0, 1) * normalDensity(persistence, 3, 1) * Math.exp(logliks[i] - largest),
  );
  const levels = points.map(({ mu }) => mu);
  const evidence = largest + Math.log(mean(masses) * masses.length);
  return { evidence, mu: momentsOf(levels, masses), phi: momentsOf(phis, masses) };
}

function jointly(y: number[], degree: number, correction: string) {
  const options = { sampler: `transport(correction: ${correction})`, degree, chains: 1, warmup: 0, draws: 10_000 };
  const { diagnostics, summary, draws } = sample(model, { y }, options);
  const phi = mean((draws.persistence[0] as number[]).map((persistence) => Math.tanh(persistence / 2)));
  return { figures: diagnostics as Numbers, mu: summary.mu as Numbers, phi };
}

export const experiments: Experiment[] = [
  { title: "Pound/dollar at fixed parameters, degree 3", run: withReturns(atFixedParameters) },
  {
    title: "Pound/dollar with its parameters, degree 1",
    run: withReturns((y) => {
      const { divergence, mapEvidence } = jointly(y, 1, "none").figures;
      return [
        guarded(
          "divergence",
          divergence,
          "1.3 to 2.2",
          divergence >= 1.3 && divergence <= 2.2,
          against(divergence, "1.77", { better: "lower", error: 0.05 }),
        ),
        near("sum of the log normalisers", mapEvidence, -931.08, 0.05),
      ];
    }),
  },
  {
    title: "Pound/dollar with its parameters, degree 3",
    run: withReturns((y) => {
      const exact = exactPosterior(y);
      const [raw, corrected] = ["none", "metropolis"].map((correction) => jointly(y, 3, correction));
      return [
        near("log evidence of the grid", exact.evidence, -929.2, 0.01),
        below(
          "divergence",
          raw.figures.divergence,
          0.6,
          against(raw.figures.divergence, "0.107", { better: "lower", cause: LOWER_DEGREE }),
        ),
        near("log evidence by importance sampling", raw.figures.evidence, -929.2, 0.2),
        near("mean of mu", raw.mu.mean, exact.mu.mean, 0.06),
        near("mean of phi", raw.phi, exact.phi.mean, 0.01),
        above("sd of mu", raw.mu.sd, 0.12),
        above(
          "Metropolis acceptance",
          corrected.figures.acceptance,
          0.4,
          against(corrected.figures.acceptance, "0.75", { better: "higher", cause: LOWER_DEGREE }),
        ),
        { name: "sd of mu after Metropolis", ours: `${corrected.mu.sd.toFixed(3)} (grid ${exact.mu.sd.toFixed(3)})` },
        {
          name: "mean of phi after Metropolis",
          ours: `${corrected.phi.toFixed(4)} (grid ${exact.phi.mean.toFixed(4)})`,
        },
      ];
    }),
  },
  {
    title: "9,009 simulated rows, degree 3",
    run() {
      const y = simulate(model, { params, steps: 9009 }).series.y as number[];
      const { loglik, diagnostics } = smooth(model, { y }, { params, particles: 500 });
      return [
        below(
          "divergence",
          (diagnostics as Numbers).divergence,
          0.119,
          against((diagnostics as Numbers).divergence, "0.119", { better: "lower" }),
        ),
        near("log evidence", loglik, onGrid(volatility(MU, PHI), y).loglik, 0.05),
      ];
    },
  },
];
