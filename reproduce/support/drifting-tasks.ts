// The regression and the classification of Jones and others (2023), sections 5.1 and 5.2, whose truth drifts as 1/f noise.
import { compile, simulate, stream } from "../../src/api/index.js";
import { generator } from "../../test/support/numbers.js";
import { loadModel } from "../../test/support/references.js";
import type { Figure } from "../experiment.js";
import { mean, overRuns } from "./statistics.js";
import { against, between } from "./figures.js";

const FEATURES = 10;
const CLASSES = 10;

/** The paper's generator: 20 timescales from 1 to 1000. */
function drifts(size: number, steps: number, seed: number): number[][] {
  const model = compile(`model Truth {
    observe shown: vector[${size}]
    use truth = pink(size: ${size}, amplitude: 0.5, shortest: 1, longest: 1000, count: 20)
    shown[t] = truth[t]
  }`);
  return simulate(model, { steps, seed }).series.shown as number[][];
}

const dot = (a: readonly number[], b: readonly number[]) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const seeds = (count: number) => Array.from({ length: count }, (_, i) => i + 1);

export function regression(): Figure[] {
  const model = loadModel("drifting_regression");
  const runs = seeds(8).map((seed) => {
    const random = generator(seed);
    const rows = drifts(FEATURES, 10_000, seed).map((truth) => {
      const x = [1, ...random.vector(FEATURES - 1)];
      return { x, y: dot(x, truth) };
    });
    const centre = mean(rows.map(({ y }) => y));
    function explained(updater: string): number {
      const learner = stream(model, { optimizer: `online(updater: ${updater})` });
      const errors = rows.map((row) => {
        learner.push(row);
        return (row.y - (learner.predicted().y.mean as number)) ** 2;
      });
      return 1 - mean(errors) / mean(rows.map(({ y }) => (y - centre) ** 2));
    }
    return {
      full: explained("multiscale_kalman(amplitude: 0.5, noise: 0)"),
      variational: explained("multiscale_kalman(form: variational, amplitude: 0.5, noise: 0)"),
      sgd: Math.max(...[0.02, 0.03, 0.04, 0.05].map((rate) => explained(`sgd(rate: ${rate})`))),
    };
  });
  const [full, variational, sgd] = (["full", "variational", "sgd"] as const).map((key) =>
    mean(runs.map((run) => run[key])),
  );
  // The paper has one run, which differs from the mean as ours do from each other.
  function ratio(over: "full" | "variational", under: "full" | "sgd", limits: number[], paper: string): Figure {
    const ours = overRuns(runs, (some) => mean(some.map((run) => run[over])) / mean(some.map((run) => run[under])));
    return between(
      `${over} / ${under}`,
      ours,
      limits,
      against(ours, paper, { error: ours.error * Math.sqrt(runs.length), better: "higher" }),
    );
  }
  return [
    {
      name: "variance explained by full, variational and tuned sgd",
      ours: [full, variational, sgd].map((x) => x.toFixed(3)).join(", "),
    },
    ratio("variational", "full", [0.962, 0.98], "0.969"),
    ratio("full", "sgd", [1.18, 1.38], "1.257"),
  ];
}

function labelledRows(seed: number) {
  const random = generator(seed);
  return drifts(CLASSES * FEATURES, 1000, seed).map((truth) => {
    // Each class has a logit, and then a mean for each feature but the constant.
    const ofClass = (k: number) => truth.slice(k * FEATURES, (k + 1) * FEATURES);
    const odds = Array.from({ length: CLASSES }, (_, k) => Math.exp(0.886 * ofClass(k)[0]));
    let left = random.uniform() * odds.reduce((sum, one) => sum + one);
    const chosen = odds.findIndex((one) => (left -= one) <= 0);
    const x = ofClass(chosen).map((centre, j) => (j === 0 ? 1 : 0.224 * centre + random.normal()));
    return { x, label: odds.map((_, k) => Number(k === chosen)) };
  });
}

export function classification(): Figure[] {
  const model = loadModel("drifting_classes");
  const updaters = [
    "multiscale_kalman(form: extended, amplitude: 0.1)",
    // One timescale of the multiscale optimiser is sgd whose weights shrink.
    "multiscale(rate: 0.15, decays: [0.98], weights: [1])",
    "multiscale_kalman(form: extended, amplitude: 0.5)",
  ];
  const losses = seeds(20).map((seed) => {
    const rows = labelledRows(seed);
    return updaters.map((updater) => {
      const learner = stream(model, { optimizer: `online(updater: ${updater})` });
      for (const row of rows) learner.push(row);
      // The model's counts cost 1 more in each row than a choice among the classes.
      return -(learner.loglik as number) / rows.length - 1;
    });
  });
  const [extended, sgd, overshooting] = updaters.map((_, i) => mean(losses.map((run) => run[i])).toFixed(3));
  const wins = losses.filter(([own, rival]) => own < rival).length;
  return [
    { name: "log loss of the extended form, and of sgd with shrinking", ours: `${extended}, ${sgd}` },
    { name: "log loss at the amplitude 0.5, which overshoots", ours: overshooting },
    {
      name: "data sets on which it beats sgd",
      ours: `${wins} of 20`,
      guard: { needs: "at least 16", passed: wins >= 16 },
    },
  ];
}
