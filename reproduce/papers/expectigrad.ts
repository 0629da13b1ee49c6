// Daley and Amato, "Expectigrad: Fast Stochastic Optimization with Robust Convergence Properties" (2020): the problem
// of its section 4.1, where rare large gradients point the right way, which is down.
import { adam, expectigrad, type Optimizer } from "../../src/optim/index.js";
import { generator } from "../../test/support/numbers.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim } from "../support/figures.js";
import { ar1Figures, iterate } from "../support/optimisers.js";

const OPTIONS = { rate: 3e-4, epsilon: 1e-3 };
const STEPS = 1e7;

/** Both optimisers treat coordinates apart, so the periodic problem and the random one run side by side. */
function race(optimizer: Optimizer) {
  const { uniform } = generator(1);
  const gradient = new Float64Array(2);
  let arrival = Infinity;
  const gradientAt = ([periodic]: Float64Array, step: number) => {
    if (periodic <= -1) arrival = Math.min(arrival, step - 1);
    gradient[0] = step % 101 === 0 ? 1010 : -10;
    gradient[1] = uniform() < 0.01 ? 1010 : -10;
    return gradient;
  };
  const [periodic, random] = iterate(optimizer, gradientAt, [0, 0], STEPS).position;
  return { periodic, random, arrival };
}

function place(name: string, x: number, paper: string, needs: string, passed: boolean): Figure {
  return {
    name: `${name}, x after 1e7 steps`,
    ours: x.toFixed(6),
    paper: claim(paper, paper === (x < 0 ? "falls" : "rises")),
    guard: { needs, passed },
  };
}

export const experiments: Experiment[] = [
  {
    title: "rare large gradients",
    run() {
      const [ours, baseline] = [race(expectigrad(OPTIONS)), race(adam(OPTIONS))];
      const onTime = Math.abs(ours.arrival - 3_530_473) <= 100;
      return [
        {
          name: "Expectigrad, periodic, first step at −1",
          ours: String(ours.arrival),
          guard: { needs: "3530473 ± 100", passed: onTime },
        },
        place(
          "Expectigrad, periodic",
          ours.periodic,
          "falls",
          "−2.9002 ± 0.001",
          Math.abs(ours.periodic + 2.9002) <= 1e-3,
        ),
        place("Adam, periodic", baseline.periodic, "rises", "above 3", baseline.periodic > 3),
        place("Expectigrad, random", ours.random, "falls", "below −2", ours.random < -2),
        place("Adam, random", baseline.random, "rises", "above 2", baseline.random > 2),
      ];
    },
  },
  { title: "AR(1) fit", run: () => ar1Figures("expectigrad(rate: 0.02, steps: 500)") },
];
