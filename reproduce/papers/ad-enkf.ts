// Chen, Sanz-Alonso and Willett, "Auto-differentiable Ensemble Kalman Filters" (2022), sections 5.1.1, 5.1.3 and 5.2.1.
import { readFileSync } from "node:fs";
import { compile, type DataInput, fit, likelihood, type MethodOptions, type Model } from "../../src/api/index.js";
import { type FitProgress, type Params, pooled, simulate } from "../../src/api/index.js";
import { descend, sgd } from "../../src/optim/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { mean, median } from "../support/statistics.js";
import { atMost } from "../support/figures.js";

const SIZE = 20;

function modelNamed(name: string): Model {
  const source = readFileSync(new URL(`../../models/${name}.ssm`, import.meta.url), "utf8");
  return compile(source, { constants: { n: SIZE } });
}

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i + 1);
const distance = (u: readonly number[], v: readonly number[]) => Math.hypot(...u.map((x, i) => x - v[i]));
const vector = (params: Params, name: string) => params[name] as number[];

const BANDED_TRUTH = { a: [0.3, 0.6, 0.1], b: [0.5, 1] };
const BANDED_START = { a: [0.5, 0.5, 0.5], b: [1, 0.1] };

function bandedData(model: Model, seed: number): DataInput {
  return { y: simulate(model, { params: BANDED_TRUTH, steps: 10, seed }).series.y };
}

/** The least-squares slope of log y on log x. */
function logSlope(xs: readonly number[], ys: readonly number[]): number {
  const centred = (values: readonly number[]) => values.map((value) => Math.log(value) - mean(values.map(Math.log)));
  const [x, y] = [centred(xs), centred(ys)];
  return mean(x.map((value, i) => value * y[i])) / mean(x.map((value) => value * value));
}

function convergence(): Figure[] {
  const model = modelNamed("banded_linear");
  const data = bandedData(model, 1);
  const measure = (options: MethodOptions) => {
    const { value, grad } = likelihood(model, data, options).valueAndGrad(BANDED_START);
    return [[value], vector(grad, "a"), vector(grad, "b")];
  };
  const exact = measure({ method: "kalman" });
  const sizes = [100, 200, 400, 800, 1600];
  const runs = sizes.map((particles) => upTo(50).map((seed) => measure({ method: "enkf", particles, seed })));
  const marks = { "the log-likelihood": 0.006, "the gradient in a": 0.08, "the gradient in b": 0.08 };
  return Object.entries(marks).flatMap(([what, most], k) => {
    const errors = runs.map(
      (found) => Math.sqrt(mean(found.map((run) => distance(run[k], exact[k]) ** 2))) / Math.hypot(...exact[k]),
    );
    const slope = logSlope(sizes, errors);
    const mark = { needs: "-0.9 to -0.35", passed: slope >= -0.9 && slope <= -0.35 };
    return [
      atMost(`relative error of ${what} with 1,600 members`, errors[sizes.length - 1], most),
      { name: "its log-log slope from 100 members", paper: "about -0.5", ours: slope.toFixed(2), mark },
    ];
  });
}

/** The paper steps in b itself, where `fit` would step in its logarithm. */
function ascendPlainly(model: Model, data: DataInput, method: string): number[] {
  const loss = (x: Float64Array, seed: number) => {
    const params = { a: [...x.subarray(0, 3)], b: [...x.subarray(3)] };
    const { value, grad } = likelihood(model, data, { method, seed }).valueAndGrad(params);
    return { value: -value, gradient: Float64Array.from([...vector(grad, "a"), ...vector(grad, "b")], (g) => -g) };
  };
  const { position } = descend(loss, [...BANDED_START.a, ...BANDED_START.b], {
    optimizer: sgd({ rate: 1e-4 }),
    rates: [1, 1, 1, 10, 10],
    steps: 1000,
    average: 0,
  });
  return [...position.subarray(0, 3)];
}

function learning(): Figure[] {
  const model = modelNamed("banded_linear");
  const cases = upTo(4).map((seed) => {
    const data = bandedData(model, seed);
    return { data, best: vector(fit(model, data, { method: "kalman", start: BANDED_TRUTH }).params, "a") };
  });
  const [large, small, tapered] = ["particles: 1000", "particles: 50", "particles: 50, taper: 5"].map(
    (settings) =>
      100 * mean(cases.map(({ data, best }) => distance(ascendPlainly(model, data, `enkf(${settings})`), best))),
  );
  const name = "100 × the distance from the exact estimate";
  return [
    atMost(`${name}, 1,000 members`, large, 0.8, "0.07"),
    atMost(`${name}, 50 members`, small, 4, "1.65"),
    atMost(`${name}, 50 members and a taper`, tapered, 2.5, "0.53"),
    {
      name: "with the taper over without",
      paper: "0.32",
      ours: (tapered / small).toFixed(2),
      mark: { needs: "below 1", passed: tapered < small },
    },
  ];
}

const LORENZ_TRUTH = [8, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 0];
/** Rows that are dropped, for the path to reach the attractor. */
const SPIN_UP = 200;

function lorenz(): Figure[] {
  const [truth, model] = [modelNamed("lorenz96"), modelNamed("lorenz96_terms")];
  const sequence = (seed: number) => {
    const { y } = simulate(truth, { params: { s_state: 0 }, steps: SPIN_UP + 300, seed }).series;
    return { y: y.slice(SPIN_UP) };
  };
  // The paper has no test of convergence. Stopping at the last pass saves ours, which costs about 35 passes more.
  const onProgress = ({ iteration, total }: FitProgress) => iteration !== total;
  const fits = upTo(3).map((set) => fit(model, pooled(upTo(4).map((i) => sequence(10 * set + i))), { onProgress }));
  const distances = fits.map(({ params }) => distance(vector(params, "a"), LORENZ_TRUTH));
  const noises = fits.map(({ params }) => Math.sqrt(mean(vector(params, "s_state").map((sd) => sd * sd))));
  const perValue = median(fits.map(({ loglik, nobs }) => loglik / nobs));
  return [
    atMost("median distance from the true coefficients", median(distances), 0.2, "0.0325"),
    { name: "in each data set", ours: distances.map((value) => value.toFixed(3)).join(", ") },
    atMost("median deviation of the learned state noise", median(noises), 0.1),
    {
      name: "median log-likelihood for each value",
      ours: perValue.toFixed(3),
      mark: { needs: "at least -1.5", passed: perValue >= -1.5 },
    },
  ];
}

export const experiments: readonly Experiment[] = [
  { title: "Convergence to the Kalman filter as the ensemble grows", run: convergence },
  { title: "Learning a banded linear model (Table 5.1)", run: learning },
  { title: "Learning Lorenz-96 as 18 coefficients (Table 5.2)", run: lorenz },
];
