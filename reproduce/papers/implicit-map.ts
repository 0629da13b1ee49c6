// Bencomo, Snell and Griffiths, "Implicit maximum a posteriori filtering via adaptive optimization" (2023): Lorenz's
// system and the growth model, at the noise levels that the authors' code simulates. The filter starts at the prior's
// mean, where theirs starts at a draw. Their yearbook experiment needs photographs that cannot be shipped.
import { filter, type Model, simulate } from "../../src/api/index.js";
import { loadModel } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, guarded } from "../support/figures.js";
import { type Estimate, mean, meanOfRuns } from "../support/statistics.js";

type Rows = (number | number[])[];

const SERIES = 100;
const STEPS = 200;

function simulated(model: Model) {
  return Array.from(
    { length: SERIES },
    (_, i) => simulate(model, { steps: STEPS, seed: i + 1 }).series as Record<"x" | "y", Rows>,
  );
}

/** Each series' root mean squared error over its rows and coordinates, averaged over the series. */
function score(model: Model, series: ReturnType<typeof simulated>, optimizer: string, steps: number): Estimate {
  const method = `implicit(updater: ${optimizer}, iterations: ${steps}, loss: "squared")`;
  const errors = series.map(({ x, y }) => {
    const found = (filter(model, { y }, { method }).states.x.mean as Rows).flat();
    return Math.sqrt(mean(x.flat().map((truth, i) => (truth - found[i]) ** 2)));
  });
  return meanOfRuns(errors);
}

function figure(name: string, found: Estimate, paper: string, [low, high]: readonly number[]): Figure {
  const closed = high === Infinity ? `above ${low}` : `${low} to ${high}`;
  const needs = low === 0 ? `below ${high}` : closed;
  // The paper has as many series, and so about the same error.
  const standing = against(found, paper, { error: found.error, better: "lower" });
  return guarded(name, found, needs, low <= found.value && found.value <= high, standing);
}

const SOLVERS = { "one Euler step": 0, "no motion": -1, "one Runge-Kutta step": 1 };

const LORENZ_ROWS = [
  { motion: "one Euler step", steps: 3, rate: 0.1, paper: "0.960", pass: [0.93, 0.99] },
  { motion: "no motion", steps: 10, rate: 0.1, paper: "1.561", pass: [1.53, 1.59] },
  { motion: "no motion", steps: 3, rate: 0.1, paper: "3.061", pass: [2.94, 3.18] },
  { motion: "one Runge-Kutta step", steps: 10, rate: 0.05, paper: "0.987", pass: [0.96, 1.02] },
  { motion: "one Runge-Kutta step", steps: 3, rate: 0.05, paper: "0.701", pass: [0, 0.82] },
] as const;

const ADAM = "adam(rate: 0.1, beta1: 0.1, beta2: 0.1)";

const GROWTH_ROWS = [
  { optimizer: ADAM, steps: 50, paper: "5.842", pass: [5.4, 6.5] },
  { optimizer: ADAM, steps: 25, paper: "10.478", pass: [9.5, Infinity] },
  { optimizer: "rmsprop(rate: 0.1, beta: 0.1)", steps: 50, paper: "6.000", pass: [5.5, 6.5] },
  { optimizer: "sgd(rate: 0.1)", steps: 3, paper: "7.966", pass: [7.5, 8.4] },
];

export const experiments: Experiment[] = [
  {
    title: `Lorenz-63, RMSE over ${SERIES} series`,
    run() {
      const series = simulated(loadModel("implicit_lorenz"));
      return LORENZ_ROWS.map(({ motion, steps, rate, paper, pass }) => {
        const model = loadModel("implicit_lorenz", { constants: { solver: SOLVERS[motion] } });
        const found = score(model, series, `sgd(rate: ${rate})`, steps);
        return figure(`${motion}, ${steps} steps at the rate ${rate}`, found, paper, pass);
      });
    },
  },
  {
    title: `The growth model, RMSE over ${SERIES} series`,
    run() {
      const model = loadModel("implicit_growth");
      const series = simulated(model);
      return GROWTH_ROWS.map(({ optimizer, steps, paper, pass }) =>
        figure(`${optimizer}, ${steps} steps`, score(model, series, optimizer, steps), paper, pass),
      );
    },
  },
];
