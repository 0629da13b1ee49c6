// Gu, Liu, Fang and Tang, "Scalable marginalization of correlated latent variables with applications to learning
// particle interaction kernels" (2022): Figure 2, and Table 1. The normal starts have the deviation of the paper's code.
import { readFileSync } from "node:fs";
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { compile, fit, simulate, smooth } from "../../src/api/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, claim } from "../support/figures.js";
import { mean, overRuns } from "../support/statistics.js";

const sourceOf = (name: string) => readFileSync(new URL(`../../models/${name}.ssm`, import.meta.url), "utf8");
const upTo = (count: number) => Array.from({ length: count }, (_, i) => i);
const rms = (values: readonly number[]) => Math.sqrt(mean(values.map((x) => x * x)));

const RANDOM = compile("model Random {\nobserve u, z\nu[t] ~ uniform(0, 1)\nz[t] ~ normal(0, 1)\n}");
const draws = (steps: number, seed: number) => simulate(RANDOM, { steps, seed }).series as Record<"u" | "z", number[]>;

/** The Gaussian process of Figure 2 by a Cholesky factor of its whole covariance. */
function denseProcess(time: readonly number[], y: readonly number[], at: readonly number[]) {
  const kernel = (a: number, b: number) => {
    const u = (Math.sqrt(5) * Math.abs(a - b)) / 0.5;
    return (1 + u + u ** 2 / 3) * Math.exp(-u);
  };
  const covariance = new Matrix(time.map((a, i) => time.map((b, j) => kernel(a, b) + (i === j ? 1e-4 : 0))));
  const root = new CholeskyDecomposition(covariance).lowerTriangularMatrix.to2DArray();
  function whiten(values: readonly number[]): number[] {
    const white: number[] = [];
    root.forEach((row, i) => white.push(white.reduce((left, x, j) => left - row[j] * x, values[i]) / row[i]));
    return white;
  }
  const dot = (a: readonly number[], b: readonly number[]) => a.reduce((total, x, i) => total + x * b[i], 0);
  const data = whiten(y);
  const crosses = at.map((place) => whiten(time.map((other) => kernel(place, other))));
  const logRoot = root.reduce((total, row, i) => total + Math.log(row[i]), 0);
  return {
    loglik: -0.5 * (y.length * Math.log(2 * Math.PI) + dot(data, data)) - logRoot,
    means: crosses.map((cross) => dot(cross, data)),
    variances: crosses.map((cross) => 1 - dot(cross, cross)),
  };
}

function figure2(): Figure[] {
  const { u, z } = draws(1000, 1);
  const time = u.map((share) => 0.5 + 2 * share).sort((a, b) => a - b);
  const y = time.map((x, i) => Math.sin(10 * Math.PI * x) / (2 * x) + (x - 1) ** 4 + 0.1 * z[i]);
  const at = upTo(1000).map((i) => 0.5 + (2 * i) / 999);
  // The figure's process has no mean, so the line's coefficients are set to 0.
  const model = compile(sourceOf("gp_regression").replace("~ diffuse", "= 0"));
  const found = smooth(model, { time, y }, { at, params: { "wiggle.range": 0.5, "wiggle.sd": 1, sd: 0.01 } });
  const { mean: means, sd } = found.states.signal as Record<"mean" | "sd", number[]>;
  const dense = denseProcess(time, y, at);
  const below = (name: string, gap: number, limit: number, paper?: Figure["paper"]): Figure => ({
    name,
    paper,
    ours: gap.toExponential(1),
    guard: { needs: `under ${limit.toExponential()}`, passed: gap < limit },
  });
  const varianceGaps = sd.map((deviation, i) => Math.abs(deviation ** 2 / dense.variances[i] - 1));
  const gap = rms(means.map((x, i) => x - dense.means[i]));
  return [
    below("RMS gap between the Kalman and dense means", gap, 1e-9, claim("5.98e-12, which is rounding", gap < 1e-10)),
    below("relative gap in the log-likelihood", Math.abs(found.loglik / dense.loglik - 1), 1e-9),
    below("largest relative gap in the variances", Math.max(...varianceGaps), 1e-6),
  ];
}

interface Law {
  kernel(distance: number): number;
  /** The errors are measured up to this distance, which is also the size of the starts. */
  readonly extent: number;
  readonly deviation: number;
  step(particles: number): number;
}

const LENNARD_JONES: Law = {
  kernel: (d) => (d > 0.95 ? (8 / 3) * (d ** -4 - d ** -10) : -10.87177736 * Math.exp(-4.109815515 * d ** 12)),
  extent: 5,
  deviation: 1,
  step: () => 5e-4,
};

const OPINION: Law = {
  kernel(d) {
    const rise = Math.SQRT1_2 - 0.05;
    if (d < rise) return 0.4;
    if (d < rise + 0.1) return 0.7 - 0.3 * Math.cos(10 * Math.PI * (d - rise));
    if (d < 0.95) return 1;
    return d < 1.05 ? 0.5 + 0.5 * Math.cos(10 * Math.PI * (d - 0.95)) : 0;
  },
  extent: 1.5,
  deviation: 0.25,
  step: (particles) => 0.1 / particles,
};

const STARTS: Record<string, (law: Law, uniform: number, normal: number) => number> = {
  uniform: ({ extent }, u) => extent * u,
  normal: ({ deviation }, _, z) => deviation * z,
  "log-uniform": ({ extent }, u) => 1e-3 * (extent / 1e-3) ** u,
};

/** Euler steps under the true kernel, which owe nothing to the model's table. */
function trajectory({ kernel }: Law, start: number[][], dt: number, frames: number): number[][][] {
  const rows = [start];
  for (const frame of upTo(frames)) {
    const moved = rows[frame].map(([x, y]) => {
      const next = [x, y];
      for (const [otherX, otherY] of rows[frame]) {
        const pull = dt * kernel(Math.hypot(otherX - x, otherY - y));
        next[0] += pull * (otherX - x);
        next[1] += pull * (otherY - y);
      }
      return next;
    });
    rows.push(moved);
  }
  return rows;
}

const TEST_POINTS = 1000;
const REPEATS = 10;

/** One column of Table 1, in the order of the starts. */
function column(law: Law, n: number, frames: number, papers: readonly number[], isGuarded = false): Figure[] {
  const dt = law.step(n);
  // Twice the extent takes in every pair, and puts a point of the table on each test point.
  const model = compile(sourceOf("particles"), {
    constants: { n, dt, reach: 2 * law.extent, points: 2 * TEST_POINTS + 1 },
  });
  const truth = upTo(TEST_POINTS).map((i) => law.kernel((law.extent * (i + 1)) / TEST_POINTS));
  const centre = mean(truth);
  const spread = rms(truth.map((value) => value - centre));
  return Object.entries(STARTS).map(([design, place], k) => {
    const fits = upTo(REPEATS).map((repeat) => {
      const { u, z } = draws(2 * n, 1 + repeat);
      const start = upTo(n).map((i) => [2 * i, 2 * i + 1].map((at) => place(law, u[at], z[at])));
      const optimizer = "interaction(range: 5, nugget: 1e-5, errors: 0)";
      return fit(model, { x: trajectory(law, start, dt, frames) }, { optimizer, residualTests: false });
    });
    const errors = fits.map(
      ({ params }) => rms(truth.map((value, i) => (params.pull as number[])[i + 1] - value)) / spread,
    );
    const estimate = overRuns(errors, rms);
    const error = estimate.value;
    const unconverged = fits.filter(({ converged }) => !converged).length;
    const passed = unconverged === 0 && error <= 1.5 * papers[k] && error >= papers[k] / 1.5;
    return {
      name: `NRMSE, n = ${n}, L = ${frames}, ${design} starts`,
      // The paper has as many repeats, and so about the same error.
      paper: against(estimate, String(papers[k]), { error: estimate.error, better: "lower" }),
      ours: error.toPrecision(2) + (unconverged > 0 ? `, ${unconverged} unconverged` : ""),
      ...(isGuarded && { guard: { needs: "within a factor 1.5", passed } }),
    };
  });
}

export const experiments: Experiment[] = [
  { title: "Figure 2: a Matérn process by the Kalman smoother, against the dense one", run: figure2 },
  {
    title: "Table 1: the Lennard-Jones kernel",
    run: () => [
      ...column(LENNARD_JONES, 50, 1, [0.11, 0.037, 0.043]),
      ...column(LENNARD_JONES, 200, 1, [0.021, 0.012, 0.0036], true),
      ...column(LENNARD_JONES, 50, 10, [0.026, 0.009, 0.0018]),
    ],
  },
  {
    title: "Table 1: the kernel of opinion dynamics",
    run: () => [
      ...column(OPINION, 50, 1, [0.024, 0.13, 0.076]),
      ...column(OPINION, 200, 1, [0.0086, 0.013, 0.0045]),
      ...column(OPINION, 50, 10, [0.0031, 0.038, 0.0018]),
    ],
  },
];
