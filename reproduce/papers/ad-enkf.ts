// Chen, Sanz-Alonso and Willett, "Auto-differentiable Ensemble Kalman Filters" (2022), sections 5.1 and 5.2.
import {
  compile,
  type DataInput,
  filter,
  fit,
  likelihood,
  type MethodOptions,
  type Model,
} from "../../src/api/index.js";
import { type FitProgress, type Params, pooled, simulate } from "../../src/api/index.js";
import { descend, sgd } from "../../src/optim/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { rootMeanSquare, sourceOf, upTo } from "../support/dynamics.js";
import { generator } from "../../test/support/numbers.js";
import { against, atMost, claim, figure, guarded } from "../support/figures.js";
import { mean, meanOfRuns, median } from "../support/statistics.js";

const SIZE = 20;

const modelNamed = (name: string, constants = {}) => compile(sourceOf(name), { constants: { n: SIZE, ...constants } });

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
    const guard = { needs: "-0.9 to -0.35", passed: slope >= -0.9 && slope <= -0.35 };
    return [
      atMost(`relative error of ${what} with 1,600 members`, errors[sizes.length - 1], most),
      {
        name: "its log-log slope from 100 members",
        paper: against(slope, "-0.5", { error: 0.05, better: "lower" }),
        ours: slope.toFixed(2),
        guard,
      },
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
  const distances = (method: string) =>
    meanOfRuns(cases.map(({ data, best }) => 100 * distance(ascendPlainly(model, data, method), best)));
  const [exact, large, small, tapered] = [
    "kalman",
    "enkf(particles: 1000)",
    "enkf(particles: 50)",
    "enkf(particles: 50, taper: 5)",
  ].map(distances);
  const name = "100 × the distance from the exact estimate";
  // The paper gives the deviation of ten repeats.
  const paper = (ours: typeof large, printed: string, sd: number, cause?: string) =>
    against(ours, printed, { error: sd / Math.sqrt(10), better: "lower", cause });
  return [
    figure(`${name}, with the exact gradient`, exact),
    atMost(
      `${name}, 1,000 members`,
      large,
      0.8,
      paper(large, "0.07", 0.06, "the exact gradient too is not there in 1,000 steps on some data sets"),
    ),
    atMost(`${name}, 50 members`, small, 4, paper(small, "1.65", 0.3)),
    atMost(
      `${name}, 50 members and a taper`,
      tapered,
      2.5,
      paper(tapered, "0.53", 0.18, "the taper's own bias, which depends on the data set"),
    ),
  ];
}

const LORENZ_TRUTH = [8, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 0];
/** Rows that are dropped, for the path to reach the attractor. */
const SPIN_UP = 200;

const sequence = (truth: Model, seed: number) => {
  const { x, y } = simulate(truth, { params: { s_state: 0 }, steps: SPIN_UP + 300, seed }).series as Record<
    "x" | "y",
    number[][]
  >;
  return { x: x.slice(SPIN_UP), y: y.slice(SPIN_UP) };
};

type Sequence = ReturnType<typeof sequence>;

const sequences = (truth: Model, set: number) => upTo(4).map((i) => sequence(truth, 10 * set + i));

/** The paper has no test of convergence. Stopping at the last pass saves ours, which costs about 35 passes more. */
const onProgress = ({ iteration, total }: FitProgress) => iteration !== total;

const learn = (model: Model, runs: readonly Sequence[]) =>
  fit(model, pooled(runs.map(({ y }) => ({ y }))), { onProgress, residualTests: false });

/** What the data allows at a given state noise: the extended filter, with the coefficients as states and each sequence begun at its true state. */
function bestAtNoise(runs: readonly Sequence[], noise: number): number {
  const terms = /fn terms[^]*?(?=\n  fn field)/.exec(sourceOf("lorenz96_terms"))?.[0].replace("terms(", "terms(a, ");
  const model = compile(`model Augmented {
    state x: vector[${SIZE}]
    state a: vector[18]
    input begins
    input first: vector[${SIZE}]
    observe y: vector[${SIZE}]
    ${terms}
    fn ring(a, z) = terms(a, roll(z, 2), roll(z, 1), z, roll(z, -1), roll(z, -2))
    fn field(s) = concat(ring(s[${SIZE + 1} : ${SIZE + 18}], s[1 : ${SIZE}]), zeros(18))
    a[0] ~ normal([${LORENZ_TRUTH.join(", ")}], concat(0.5, 0.1 * ones(5), 0.02 * ones(12)))
    x[0] ~ normal(zeros(${SIZE}), 1)
    a[t] = a[t-1]
    x[t] ~ normal(if begins[t] > 0 then first[t] else rk4(field, concat(x[t-1], a[t-1]), 0.05, steps: 2)[1 : ${SIZE}], ${noise} + begins[t])
    y[t] ~ normal(x[t], 1)
    infer ekf()
  }`);
  const data = {
    y: runs.flatMap(({ y }) => y),
    first: runs.flatMap(({ x }) => x),
    begins: runs.flatMap(({ y }) => y.map((_, row) => Number(row === 0))),
  };
  return distance(filter(model, data).states.a.mean.at(-1) as number[], LORENZ_TRUTH);
}

function lorenz(): Figure[] {
  const [truth, model] = [modelNamed("lorenz96"), modelNamed("lorenz96_terms")];
  const sets = upTo(3).map((set) => sequences(truth, set));
  const fits = sets.map((runs) => learn(model, runs));
  const distances = fits.map(({ params }) => distance(vector(params, "a"), LORENZ_TRUTH));
  const noises = fits.map(({ params }) => Math.sqrt(mean(vector(params, "s_state").map((sd) => sd * sd))));
  const perValue = median(fits.map(({ loglik, nobs }) => loglik / nobs));
  const cause = "the state noise that is learned, which is 0 in truth, stays near 0.1 and discounts the data";
  // A mean of three with a long tail has so large an error that it would match anything, so the median is compared as it is.
  const paper = against(median(distances), "0.0325", { error: 0.0128, better: "lower", cause });
  return [
    guarded(
      "distance from the true coefficients",
      distances.map((value) => value.toFixed(3)).join(", "),
      "a median of at most 0.2",
      median(distances) <= 0.2,
      paper,
    ),
    atMost("median deviation of the learned state noise", median(noises), 0.1),
    guarded("median log-likelihood for each value", perValue, "at least -1.5", perValue >= -1.5),
    ...[0.01, 0.1].map((noise) =>
      figure(
        `distance by the extended filter, at a state noise of ${noise}`,
        meanOfRuns(sets.map((runs) => bestAtNoise(runs, noise))),
      ),
    ),
  ];
}

/** The paper has 40 states, eight times the rows and a network of 9,317 weights, and gives plots. */
function correction(): Figure[] {
  const random = generator(1);
  const a = LORENZ_TRUTH.map((x, i) => x + (i === 0 ? 1 : i < 6 ? Math.sqrt(0.1) : 0.1) * random.normal());
  const truth = modelNamed("lorenz96");
  const model = modelNamed("lorenz96_correction", { a });
  const { params } = learn(model, sequences(truth, 1));
  const test = sequence(truth, 100);

  const oneStep = compile(
    sourceOf("lorenz96_correction")
      .replace(/x\[0\] ~ .*\n.*/, "input before: vector[n]\n x[t] = rk4(field, before[t], 0.05, steps: 1)")
      .replace(/ *(infer|learn) .*\n/g, ""),
    { constants: { n: SIZE, a } },
  );
  const forecastError = (values: Params) =>
    rootMeanSquare(
      (simulate(oneStep, { before: test.x.slice(0, -1) }, { params: values }).series.x as number[][]).flat(),
      test.x.slice(1).flat(),
    );
  const filterError = (one: Model, values: Params) => {
    const { mean: means } = filter(one, { y: test.y }, { params: values, particles: 50 }).states.x;
    return rootMeanSquare((means as number[][]).slice(60).flat(), test.x.slice(60).flat());
  };
  const [before, after] = [
    forecastError({ ...params, last: (params.last as number[][]).map((row) => row.map(() => 0)) }),
    forecastError(params),
  ];
  const [learned, known] = [filterError(model, params), filterError(truth, { forcing: 8, s_state: 0.05 })];
  return [
    figure("error of one step under the wrong equations", before),
    atMost("with the network", after, before / 4, claim("it learns the field", after < before / 4)),
    figure("error of the filtered states under the true equations", known),
    atMost(
      "with the network",
      learned,
      1.5 * known,
      claim("close to that", learned < 1.2 * known, "a small network, and a short training"),
    ),
  ];
}

export const experiments: readonly Experiment[] = [
  { title: "Convergence to the Kalman filter as the ensemble grows", run: convergence },
  { title: "Learning a banded linear model (Table 5.1)", run: learning },
  { title: "Learning Lorenz-96 as 18 coefficients (Table 5.2)", run: lorenz },
  { title: "A network's correction to wrong equations (Figure 7)", run: correction },
];
