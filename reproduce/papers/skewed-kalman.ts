// Guljanov, Mutschler and Trede, "Pruned Skewed Kalman Filter and Smoother: With Application to the Yield Curve" (2022).
import { existsSync } from "node:fs";
import { join } from "node:path";
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { compile, filter, fit, loglik, type Model, simulate } from "../../src/api/index.js";
import { loadModel, loadTable, SHARED } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, claim, figure } from "../support/figures.js";
import { mean, meanOfRuns, median, overRuns } from "../support/statistics.js";

function within(name: string, ours: number, target: number, margin: number, paper?: Figure["paper"]): Figure {
  const guard = { needs: `${target} ± ${margin}`, passed: Math.abs(ours - target) <= margin };
  return { name, ours: ours.toFixed(margin < 0.005 ? 5 : 3), paper, guard };
}

const percent = (numbers: readonly number[]) => numbers.map((x) => x / 100);

/** Tables 5 to 7. */
const GAUSSIAN_CURVE = {
  G: [
    [0.9957, 0.0285, -0.0222],
    [-0.0303, 0.9385, 0.0395],
    [0.0244, 0.0232, 0.8428],
  ],
  means: [8.2506, -1.3786, -0.3647],
  Sigma: [
    [0.0948, -0.014, 0.0436],
    [-0.014, 0.3823, 0.0092],
    [0.0436, 0.0092, 0.8019],
  ],
  skew: [0, 0, 0],
  decay: 0.07776,
  noise: percent([
    26.83, 7.55, 9.03, 10.45, 9.91, 8.65, 7.86, 7.21, 7.27, 7.91, 10.3, 9.26, 10.04, 11.18, 10.7, 15.07, 17.28,
  ]),
};
const SKEWED_CURVE = {
  G: [
    [1.0004, 0.0253, -0.0218],
    [-0.0015, 0.9767, 0.0399],
    [0.0085, -0.0005, 0.8491],
  ],
  means: [6.5516, -1.3411, -0.3324],
  Sigma: [
    [0.1906, -0.0668, 0.1648],
    [-0.0668, 0.7546, 0.0565],
    [0.1648, 0.0565, 1.6045],
  ],
  skew: [-3.4648, -1.9895, 1.2147],
  decay: 0.07783,
  noise: percent([
    26.54, 7.35, 9.11, 10.48, 9.93, 8.65, 7.85, 7.19, 7.29, 7.93, 10.3, 9.25, 10.03, 11.14, 10.71, 15.13, 17.29,
  ]),
};

function onYields(run: (model: Model, data: ReturnType<typeof loadTable>) => Figure[]): Experiment["run"] {
  return () => {
    const path = join(SHARED, "data", "us-yields-1972-2000.csv");
    if (!existsSync(path)) return "set SSM_SHARED to the folder that holds data/us-yields-1972-2000.csv";
    return run(loadModel("skewed_yield_curve"), loadTable(path));
  };
}

/**
 * The paper's method without pruning gives 3198.011. It divides each of the 348 rows by Mendell and Elston's value for the
 * probability of an orthant in three variables, which has a formula, and in all that overstates it by 0.078.
 */
const EXACT = 3198.011 - 0.078;

const yieldLikelihoods = onYields((model, data) => {
  const gaussian = loglik(model, data, { params: GAUSSIAN_CURVE });
  const skewed = loglik(model, data, { params: SKEWED_CURVE });
  const finer = loglik(model, data, { params: SKEWED_CURVE, method: "skewed(tolerance: 1e-6, dimension: 24)" });
  const exactRatio = 2 * (EXACT - gaussian.loglik);
  const ratio = 2 * (skewed.loglik - gaussian.loglik);
  return [
    within("Gaussian log-likelihood", gaussian.loglik, 3183.744, 0.01),
    within("skewed log-likelihood", skewed.loglik, EXACT, 0.02),
    {
      ...within("likelihood ratio", ratio, exactRatio, 0.04),
      paper: {
        says: `28.86, where ${exactRatio.toFixed(2)} is exact`,
        standing: Math.abs(ratio - exactRatio) < 28.86 - exactRatio ? "better" : "short",
      },
    },
    within("skewed log-likelihood at tolerance 1e-6", finer.loglik, EXACT, 0.02),
    {
      name: "largest skew dimensions",
      ours: [skewed, finer].map((run) => run.diagnostics?.skewDimension).join(" and "),
    },
  ];
});

const yieldFit = onYields((model, data) => {
  const before = process.cpuUsage();
  const elapsed = () => {
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1e6;
  };
  let seconds = Infinity;
  const found = fit(model, data, {
    start: { ...GAUSSIAN_CURVE, skew: [-1, -1, 1] },
    optimizer: "lbfgs(restarts: 0)",
    onProgress({ objective }) {
      if (objective >= 3197.95) seconds = Math.min(seconds, elapsed());
    },
  });
  const skew = found.params.skew as number[];
  // Two searches of one likelihood agree only to a share of a standard error.
  const estimated = (name: string, ours: number, paper: number, element = 0) =>
    against(ours, String(paper), { error: 0.1 * ([found.stderr[name]].flat()[element] as number) });
  return [
    {
      name: "log-likelihood",
      ours: found.loglik.toFixed(3),
      guard: { needs: "3197.95", passed: found.loglik >= 3197.95 },
    },
    ...SKEWED_CURVE.skew.map((paper, i) =>
      within(`skew[${i + 1}]`, skew[i], paper, 0.15, estimated("skew", skew[i], paper, i)),
    ),
    within(
      "decay",
      found.params.decay as number,
      SKEWED_CURVE.decay,
      0.0005,
      estimated("decay", found.params.decay as number, SKEWED_CURVE.decay),
    ),
    { name: "iterations", ours: [found.iterations, ...found.warnings].join("; ") },
    {
      name: "CPU seconds to reach 3197.95, with compiling",
      ours: seconds.toFixed(1),
      guard: { needs: "under 5", passed: seconds < 5 },
    },
    { name: "CPU seconds in all, with the Hessian for standard errors", ours: elapsed().toFixed(1) },
  ];
});

/** The paper's second process, with the transition's law left open. */
function secondProcess(law: string): Model {
  const Sigma = [
    [0.0013, -0.0111, 0.0116, -0.0089],
    [-0.0111, 0.1009, -0.2301, 0.1014],
    [0.0116, -0.2301, 3.3198, -1.0618],
    [-0.0089, 0.1014, -1.0618, 1.083],
  ];
  const { eigenvectorMatrix: vectors, realEigenvalues: values } = new EigenvalueDecomposition(new Matrix(Sigma));
  const root = vectors.mmul(Matrix.diag(values.map(Math.sqrt))).mmul(vectors.transpose());
  return compile(`model Second {
    state x: vector[4]
    observe y: vector[3]
    let G = [[0.5488, 0.1738, -0.2949, 0.1534], [-0.2864, 0.1060, 0.3628, 0.3334],
      [-0.3898, -0.0252, 0.5339, 0.3163], [0.2389, 0.1958, -0.0027, 0.5519]]
    let F = [[-0.7196, 0.8221, 0.4602, -0.6412], [-2.0887, -0.8201, -1.2380, 0.3937], [0.6347, -0.5109, 0.8476, 0.6819]]
    let R = 1e-6 * [[0.0108, -0.0276, -0.0314], [-0.0276, 0.1129, -0.0025], [-0.0314, -0.0025, 0.2889]]
    let mu = [0.3455, -1.8613, 0.7765, -0.5964]
    let Sigma = ${JSON.stringify(Sigma)}
    let root = ${JSON.stringify(root.to2DArray())}
    let lambda = 0.89
    x[0] ~ normal(0, sqrt(10))
    x[t] ~ ${law}
    y[t] ~ mvnormal(F * x[t] + [0.8565, -0.3010, -0.82705], R)
  }`);
}

/** For the costlier comparison. */
const FEWER_PATHS = 100;

function stateAccuracy(): Figure[] {
  const skewed = secondProcess("csn(G * x[t-1] + mu, Sigma, lambda * inv(root), 0, 1 - lambda^2)");
  const gaussian = secondProcess(
    "mvnormal(G * x[t-1] + mu + sqrt(2 / pi) * lambda * root * ones(4), (1 - 2 * lambda^2 / pi) * Sigma)",
  );
  const losses = Array.from({ length: 2400 }, (_, i) => {
    const { series } = simulate(skewed, { steps: 140, seed: i + 1 });
    const [x, y] = [series.x, series.y].map((rows) => (rows as number[][]).slice(100));
    const loss = (model: Model, method?: string) => {
      const means = filter(model, { y }, { method, params: {} }).states.x.mean as number[][];
      const errors = means.flatMap((row, t) => (t >= 19 ? row.map((mean, k) => (mean - x[t][k]) ** 2) : []));
      return errors.reduce((a, b) => a + b);
    };
    const coarse = "skewed(tolerance: 0.01, dimension: 16)";
    const [ofGaussian, ofSkewed] = [loss(gaussian), loss(skewed, coarse)];
    const finer = i < FEWER_PATHS ? loss(skewed) - ofSkewed : undefined;
    return { gaussian: ofGaussian, coarse: ofSkewed, finer };
  });
  const meanLoss = (name: keyof (typeof losses)[number]) => mean(losses.flatMap((loss) => loss[name] ?? []));
  const gain = overRuns(
    losses,
    (some) => 100 * (1 - mean(some.map((loss) => loss.coarse)) / mean(some.map((loss) => loss.gaussian))),
  );
  return [
    figure("the skewed filter's gain, in percent", gain, against(gain, "1.5", { error: gain.error, better: "higher" })),
    {
      name: "filters' losses, Gaussian and skewed",
      ours: `${meanLoss("gaussian").toFixed(3)} and ${meanLoss("coarse").toFixed(3)}`,
      paper: claim("4.239 and 4.175", false, "its printed matrices do not give them"),
    },
    within("the filter's gain", meanLoss("gaussian") - meanLoss("coarse"), 0.045, 0.015),
    within(`change at the default tolerance, on ${FEWER_PATHS} paths`, meanLoss("finer"), 0, 0.005),
  ];
}

const THIRD_PROCESS = `model Third {
  param mu: vector[3] = [0.3, -0.1, 0.2]
  param Sigma: vector[3] > 0 = [0.64, 0.36, 0.49]
  param Gamma: vector[3] = [5, 0, -6]
  state x: vector[3]
  observe y: vector[3]
  let G = [[0.9969, 0.1256, -0.4803], [-0.8221, 0.0386, 0.6687], [0.5605, 0.6397, -0.4333]]
  x[0] ~ normal(0, sqrt(10))
  x[t] ~ csn(G * x[t-1] + mu, diag(Sigma), diag(Gamma), 0, 1)
  y[t] ~ normal(x[t], 0.01)
  infer skewed(tolerance: 0.01, dimension: 6)
  learn lbfgs(restarts: 0)
}`;

function recovery(): Figure[] {
  const model = compile(THIRD_PROCESS);
  const fits = Array.from(
    { length: 100 },
    (_, i) => fit(model, { y: simulate(model, { steps: 200, seed: i + 1 }).series.y }).params,
  );
  const all = (name: string, element: number) => fits.map((params) => (params[name] as number[])[element - 1]);
  const averaged = (name: string, element: number, paper: string, margin: number) => {
    const ours = meanOfRuns(all(name, element));
    return within(`mean of ${name}[${element}]`, ours.value, Number(paper), margin, against(ours, paper));
  };
  return [
    averaged("mu", 1, "0.297", 0.03),
    averaged("mu", 3, "0.198", 0.03),
    averaged("Sigma", 1, "0.656", 0.05),
    averaged("Sigma", 3, "0.489", 0.05),
    within("median of Gamma[1]", median(all("Gamma", 1)), 5.4, 0.9),
    within("median of Gamma[3]", median(all("Gamma", 3)), -6.3, 1),
  ];
}

export const experiments: Experiment[] = [
  { title: "the yield curve's likelihoods (Tables 5 to 7)", run: yieldLikelihoods },
  { title: "the yield curve's fit, of 39 parameters", run: yieldFit },
  { title: "accuracy of the states, on 2,400 paths (Table 1)", run: stateAccuracy },
  { title: "recovery of the parameters, on 100 data sets (Table 4)", run: recovery },
];
