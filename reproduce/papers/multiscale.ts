// Jones and others, "Learning in Temporally Structured Environments" (2023): the multiscale optimiser of its section 2,
// and the 1/f Kalman learner on the tasks of its section 5.
import { multiscale, sgd } from "../../src/optim/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim } from "../support/figures.js";
import { classification, regression } from "../support/drifting-tasks.js";
import { ar1Figures, iterate } from "../support/optimisers.js";

function momentumAsTwoTimescales(): Figure[] {
  const gradientAt = ([x, y]: Float64Array, t: number) => Float64Array.of(x + Math.sin(t), 10 * y + Math.cos(t));
  const [twoScales, momentum] = [
    multiscale({ rate: 0.1, decays: [1, 0.9], weights: [1, -0.9] }),
    sgd({ rate: 0.1 * (1 - 0.9), momentum: 0.9 }),
  ].map((optimizer) => iterate(optimizer, gradientAt, [1, -2], 100).position);
  const gap = Math.hypot(...twoScales.map((value, i) => value - momentum[i]));
  const guard = { needs: "at most 1e-10", passed: gap <= 1e-10 };
  return [{ name: "distance after 100 steps", paper: claim("none", guard.passed), ours: gap.toExponential(1), guard }];
}

export const experiments: Experiment[] = [
  { title: "momentum is a fast weight with a negative rate", run: momentumAsTwoTimescales },
  { title: "AR(1) fit", run: () => ar1Figures("multiscale(rate: 0.001, steps: 1000)") },
  { title: "regression", run: regression },
  { title: "classification", run: classification },
];
