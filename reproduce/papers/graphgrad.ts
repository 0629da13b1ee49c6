// Cox, Chouzenoux and Elvira, "GraphGrad: Efficient Estimation of Sparse Polynomial Representations for General
// State-Space Models" (2024): its three systems, from 200 noisy rows. The Euler steps are 0.02 for Lorenz-63 and 0.015 for
// Lorenz-96, as both diverge at the paper's 0.025.
import { readFileSync } from "node:fs";
import { Matrix, solve } from "ml-matrix";
import { compile, filter, fit, type FitOptions, likelihood, type Params, simulate } from "../../src/api/index.js";
import { generator } from "../../test/support/numbers.js";
import type { Experiment, Figure } from "../experiment.js";
import { monomials } from "../../src/model/index.js";
import { rootMeanSquare, upTo } from "../support/dynamics.js";
import { against, atMost, figure, guarded } from "../support/figures.js";
import { mean, meanOfRuns } from "../support/statistics.js";

const DT = 0.02;
const LORENZ = [
  [0, 1 - 10 * DT, 10 * DT, 0, 0, 0, 0, 0, 0, 0],
  [0, 28 * DT, 1 - DT, 0, 0, 0, -DT, 0, 0, 0],
  [0, 0, 0, 1 - (8 * DT) / 3, 0, DT, 0, 0, 0, 0],
];
const source = readFileSync(new URL("../../models/discover_lorenz.ssm", import.meta.url), "utf8");

/** Least squares on the true terms, given the states themselves. No estimate from noisy rows can do better on average. */
function fromTheStates(x: number[][], truth: number[][]): number[][] {
  const terms = monomials(truth.length, 2);
  return truth.map((row, i) => {
    const kept = [...row.keys()].filter((j) => row[j] !== 0);
    const design = x
      .slice(0, -1)
      .map((state) => kept.map((j) => terms[j].reduce((product, k) => product * state[k], 1)));
    const slopes = solve(new Matrix(design), Matrix.columnVector(x.slice(1).map((state) => state[i])));
    return row.map((_, j) => (row[j] === 0 ? 0 : slopes.get(kept.indexOf(j), 0)));
  });
}

/** The paper's measures. Its error is over the terms that were kept. */
function judged(found: number[][], truth: number[][]) {
  const pairs = found.flatMap((row, i) => row.map((x, j) => [x, truth[i][j] ?? 0]));
  const [kept, real] = [0, 1].map((side) => pairs.filter((pair) => pair[side] !== 0));
  return {
    f1: (2 * kept.filter(([, wanted]) => wanted !== 0).length) / (kept.length + real.length),
    error: Math.sqrt(mean(kept.map(([x, wanted]) => (x - wanted) ** 2))),
  };
}

/** Each fit compiles its model afresh, as a command does. */
function discover(
  text: string,
  truth: number[][],
  { x, y }: { x: number[][]; y: unknown[] },
  options: FitOptions = {},
) {
  const before = process.cpuUsage();
  const { params, converged } = fit(
    compile(text),
    { y: y as number[][] },
    { ...options, stderr: "none", residualTests: false },
  );
  const { user, system } = process.cpuUsage(before);
  if (!converged) throw new Error("a fit did not converge");
  const bound = judged(fromTheStates(x, truth), truth).error;
  return { ...judged(params.f as number[][], truth), bound, seconds: (user + system) / 1e6 };
}

type Series = Record<"x" | "y", number[][]>;
type Discoveries = ReturnType<typeof discover>[];
const overFits = (fits: Discoveries, field: keyof Discoveries[number]) => meanOfRuns(fits.map((one) => one[field]));

const BELOW_THE_BOUND = "the paper's is below that of least squares given the true states and terms";

function recovery(fits: Discoveries, paper: string, leastF1: number, mostError: number): Figure[] {
  const [f1, error] = [overFits(fits, "f1"), overFits(fits, "error")];
  // Among a few fits, one bad one would widen the error enough to match.
  return [
    guarded(
      "F1 of the terms",
      f1,
      `at least ${leastF1}`,
      f1.value >= leastF1,
      against(fits.length < 10 ? f1.value : f1, "1.00", { cause: "the search is local" }),
    ),
    atMost(
      "RMSE of the coefficients",
      error,
      mostError,
      against(error, paper, { better: "lower", cause: BELOW_THE_BOUND }),
    ),
    figure("the same by least squares, given the true states and terms", overFits(fits, "bound")),
    figure("CPU seconds for a fit", overFits(fits, "seconds")),
  ];
}

function lorenz63(
  count: number,
  degree: number,
  options?: FitOptions,
  seen = (y: number[][]): unknown[] => y,
): Discoveries {
  const truth = compile(source.replace("~ normal([1, 0, 0], 1)", "= [1, 0, 0]"));
  return upTo(count).map((seed) => {
    const { x, y } = simulate(truth, { params: { f: LORENZ }, steps: 200, seed }).series as Series;
    return discover(source.replace("degree: 2", `degree: ${degree}`), LORENZ, { x, y: seen(y) }, options);
  });
}

function quadratic(): Figure[] {
  const dense = overFits(lorenz63(10, 2, { optimizer: "graphgrad(penalty: 0)" }), "error");
  return [
    ...recovery(lorenz63(20, 2), "0.0002", 0.98, 0.008),
    figure("RMSE with every term kept", dense, against(dense, "0.0003", { better: "lower", cause: BELOW_THE_BOUND })),
  ];
}

/** Not in the paper. */
function partlyObserved(): Figure[] {
  const gappy = lorenz63(10, 2, {}, (y) => y.map((row, t) => row.map((x, i) => ((t + i) % 3 === 0 ? x : null))));
  const f1 = overFits(gappy, "f1");
  return [guarded("F1 with one state recorded in each row", f1, "at least 0.9", f1.value >= 0.9)];
}

const RING = 20;
const ringModel = (start: string, noise: number) => `model Ring {
  param f: polynomial[${RING}, ${RING}, degree: 2]
  state x: vector[${RING}]
  observe y: vector[${RING}]
  x[0] ~ normal(${start})
  x[t] ~ normal(f(x[t-1]), ${noise})
  y[t] ~ normal(x[t], ${noise})
  learn graphgrad()
}`;

function lorenz96(): Figure[] {
  const step = 0.015;
  const names = monomials(RING, 2).map((factors) => factors.join());
  const truth = upTo(RING).map((_, i) => {
    const nameOf = (...shifts: number[]) =>
      shifts
        .map((shift) => (i + shift + RING) % RING)
        .sort((a, b) => a - b)
        .join();
    const row = { "": 8 * step, [nameOf(0)]: 1 - step, [nameOf(-1, 1)]: step, [nameOf(-1, -2)]: -step };
    return names.map((name) => row[name] ?? 0);
  });
  const text = ringModel(`eye(${RING})[1], 1`, Math.sqrt(step));
  const exact = compile(text.replace(/x\[0\] ~ .*/, `x[0] = eye(${RING})[1]`));
  const fits = upTo(3).map((seed) =>
    discover(text, truth, simulate(exact, { params: { f: truth }, steps: 200, seed }).series as Series),
  );
  return recovery(fits, "0.0003", 0.95, 0.05);
}

/** The phases are not wrapped, and the rows begin at the time 10. */
function kuramoto(): Figure[] {
  const [step, noise] = [0.05, 0.1 * Math.sqrt(0.05)];
  const coupled = (start: string) =>
    compile(`model Kuramoto {
    param omega: vector[${RING}]
    state x: vector[${RING}]
    observe y: vector[${RING}]
    fn pull(phi) = mean(sin(phi)) * cos(phi) - mean(cos(phi)) * sin(phi)
    x[0] ~ ${start}
    x[t] ~ normal(x[t-1] + ${step} * (omega + 0.8 * pull(x[t-1])), ${noise})
    y[t] ~ normal(x[t], ${noise})
  }`);
  const ratios = upTo(3).map((seed) => {
    const params = {
      omega: generator(seed)
        .vector(RING)
        .map((z: number) => 0.5 + 0.5 * z),
    };
    const all = simulate(coupled("uniform(-pi, pi)"), { params, steps: 400, seed }).series as Series;
    const [x, y] = [all.x.slice(200), all.y.slice(200)];
    const start = `${JSON.stringify(all.x[199])}, sqrt(0.2)`;
    const learned = compile(ringModel(start, noise));
    const errorOf = (...[model, values]: [typeof learned, Params]) =>
      rootMeanSquare(
        (filter(model, { y }, { params: values, method: "ekf" }).states.x.mean as number[][]).flat(),
        x.flat(),
      );
    const found = fit(learned, { y }, { stderr: "none", residualTests: false });
    return errorOf(learned, found.params) / errorOf(coupled(`normal(${start})`), params);
  });
  const ratio = meanOfRuns(ratios);
  return [
    atMost(
      "error of the filtered states, over that with the true model",
      ratio,
      1.2,
      against(ratio, "1.2", { better: "lower" }),
    ),
  ];
}

function againstKalman(): Figure[] {
  const model = compile(source.replace("degree: 2", "degree: 1").replace("sqrt(0.02)", "0.5"));
  const data = { y: upTo(5).map((t) => upTo(3).map((i) => Math.sin(t + 2 * i))) };
  const f = [
    [0.1, 0.8, 0.2, 0],
    [0, -0.1, 0.7, 0.1],
    [-0.2, 0, 0.3, 0.5],
  ];
  const gradient = (options: FitOptions) =>
    (likelihood(model, data, options).valueAndGrad({ f }).grad.f as number[][]).flat();
  const exact = gradient({ method: "kalman" });
  return ["pathwise", "score"].map((gradientForm) => {
    const settings = { method: "particle", particles: 2000, resampleBelow: 1, proposal: "bootstrap", gradientForm };
    const runs = upTo(400).map((seed) => gradient({ ...settings, seed }));
    const errors = exact.map((wanted, i) => mean(runs.map((run) => run[i])) - wanted);
    const share = Math.hypot(...errors) / Math.hypot(...exact);
    return {
      name: `error of the mean ${gradientForm} gradient`,
      ours: `${(100 * share).toFixed(1)}%`,
      guard: { needs: "at most 3%", passed: share <= 0.03 },
    };
  });
}

export const experiments: Experiment[] = [
  { title: "Lorenz-63 among the terms of degree 2", run: quadratic },
  { title: "Lorenz-63 among the terms of degree 3", run: () => recovery(lorenz63(10, 3), "0.0004", 0.95, 0.02) },
  { title: "Lorenz-63, partly observed", run: partlyObserved },
  { title: "Lorenz-96: 80 terms among 4,620", run: lorenz96 },
  { title: "Kuramoto's 20 oscillators, which no polynomial gives", run: kuramoto },
  { title: "The particle gradient against the Kalman filter's", run: againstKalman },
];
