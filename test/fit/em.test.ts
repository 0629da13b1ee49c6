import { describe, expect, test } from "vitest";
import { fit, pooled, simulate, smooth } from "../../src/api/index.js";
import { runEm } from "../../src/fit/em/driver.js";
import { json, NILE } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { loadModel, ownData } from "../support/references.js";

const withGaps = (rows) => rows.map((row, t) => (t % 7 === 3 ? [row[0], null] : t % 11 === 5 ? [null, null] : row));
const drawn = (model, params, steps = 120) => simulate(model, { params, steps }).series;

const CASES = {
  "the Nile, with gaps": () => [loadModel("nile_local_level"), ownData("nile_missing")],
  priors: () => [loadModel("nile_priors"), ownData("nile")],
  "matrices and covariances, from an earlier start": () => {
    const model = modelOf(`
      param A: matrix[2, 2]
      param Q: cov[2]
      param start: vector[2]
      state x: vector[2]
      observe y: vector[2]
      x[0] ~ normal(start, 1)
      x[t] ~ mvnormal(A * x[t-1], Q)
      y[t] ~ mvnormal(x[t], [[0.3, 0.1], [0.1, 0.2]])`);
    const params = {
      A: [
        [0.7, 0.2],
        [-0.3, 0.6],
      ],
      Q: [
        [1, 0.4],
        [0.4, 2],
      ],
      start: [1, 2],
    };
    return [model, { y: withGaps(drawn(model, params).y) }];
  },
  "a stationary start and tied parameters, over pooled data": () => {
    const model = modelOf(`
      param root in (-1, 1)
      param sd > 0
      param centre
      state x
      observe y
      x[1] ~ stationary
      x[t] ~ normal(2 * root * x[t-1] - root^2 * x[t-2], sd)
      y[t] ~ lognormal(centre + x[t], sd / 2)`);
    const { y } = drawn(model, { root: 0.5, sd: 0.3, centre: 1 });
    return [model, pooled([{ y: y.slice(0, 50) }, { y: y.slice(50) }])];
  },
  "a loading on a diffuse state": () => {
    const model = modelOf(`
      param loading = 1
      param sd > 0
      state x
      observe y, w
      x[1] ~ diffuse
      x[t] ~ normal(x[t-1], 1)
      y[t] ~ normal(loading * x[t], sd)
      w[t] ~ normal(x[t], 2)`);
    const random = generator(2);
    const noisy = (slope) => random.vector(20).map((noise, t) => slope * Math.sin(t / 2) + noise);
    return [model, { y: noisy(4), w: noisy(2) }];
  },
  "a variance at its bound": () => [
    loadModel("nile_local_level"),
    {
      flow: generator(1)
        .vector(60)
        .map((x, t) => x + (-1) ** t),
    },
  ],
};

test.each(Object.keys(CASES))("never lowers the likelihood, and reaches the maximum of lbfgs: %s", (name) => {
  const [model, data] = CASES[name]();
  const best = fit(model, data, { optimizer: "lbfgs(restarts: 0)", residualTests: false });
  const found = fit(model, data, { optimizer: "em", residualTests: false });
  expect([found.converged, found.atBound], found.warnings.join()).toEqual([true, best.atBound]);
  expect(Math.abs(found.loglik - best.loglik)).toBeLessThan(1e-3);
  expectClose(Object.values(found.params), Object.values(best.params), 2e-3);

  // The driver never takes a step that falls, so a faulty one would end this run early.
  const optimizerRun = [];
  const onProgress = ({ objective }) => void optimizerRun.push(objective);
  fit(model, data, { optimizer: "em(steps: 8, accelerate: false)", onProgress, residualTests: false });
  expect(optimizerRun).toHaveLength(8);
  expect(optimizerRun.every((value, i) => i === 0 || value > optimizerRun[i - 1])).toBe(true);
});

test("a plain step is the textbook one", () => {
  const model = modelOf(`
    param a
    param q, r > 0
    state x
    observe y
    x[0] ~ normal(0, 1)
    x[t] ~ normal(a * x[t-1], sqrt(q))
    y[t] ~ normal(x[t], r)
    let before[t] = x[t-1]
    let both[t] = x[t] + x[t-1]`);
  const start = { a: 0.3, q: 2, r: 0.5 };
  const { y } = drawn(model, { a: 0.8, q: 1, r: 1 }, 40);
  const { states } = smooth(model, { y }, { params: start });
  const meanSquare = ({ mean, sd }, from = () => 0) =>
    mean.reduce((sum, m, t) => sum + (m - from(t)) ** 2 + sd[t] ** 2, 0) / 40;
  const [now, before] = [meanSquare(states.x), meanSquare(states.before)];
  const cross = (meanSquare(states.both) - now - before) / 2;
  const { params, converged } = fit(model, { y }, { start, optimizer: "em(steps: 1)" });
  expectClose(
    Object.values(params),
    [cross / before, now - cross ** 2 / before, Math.sqrt(meanSquare(states.x, (t) => y[t]))],
    1e-10,
  );
  expect(converged).toBe(false);
});

test("is reached from the command line", async () => {
  const { optimizer, params } = await json(["fit", ...NILE, "--optimizer", "em"]);
  expect(optimizer).toBe("em");
  expectClose([params.var_level, params.var_obs], [1469.1, 15099], 1e-3);
});

describe("refuses, with the reason,", () => {
  const y = generator(1).vector(20);
  const decaying = (equation) =>
    modelOf(
      `param a = 0.5\nparam r > 0\nstate x\nobserve y\nx[1] ~ normal(0, 1)\n${equation}\ny[t] ~ normal(x[t], r)\nlearn em()`,
    );

  test("a coefficient of an equation without noise, unless it is held", () => {
    const exact = decaying("x[t] = a * x[t-1]");
    expect(() => fit(exact, { y })).toThrow(/'em' cannot move 'a': the equation of 'x' has no noise/);
    expect(fit(exact, { y }, { fixed: { a: 0.9 } }).converged).toBe(true);
    expect(() => fit(decaying("x[t] ~ normal(a * x[t-1], 0)"), { y })).toThrow(/cannot move 'a'.*noise is zero/);
  });

  test("noise that is not Gaussian, and a method that holds no Gaussian", () => {
    expect(() => fit(decaying("x[t] ~ student_t(4, a * x[t-1], 1)"), { y })).toThrow(/cannot be fitted by 'em'/);
    const curved = decaying("x[t] ~ normal(a * sin(x[t-1]), 1)");
    expect(() => fit(curved, { y }, { method: "enkf" })).toThrow(
      /'enkf' cannot be fitted by 'em'.*use the method .*ukf/s,
    );
  });
});

describe("the driver", () => {
  const shrinking = (factor) => ({
    expect: ([x]) => ({ objective: -x * x, statistics: x }),
    maximise: (x) => Float64Array.of(factor * x),
  });
  const run = (factor, options = {}) =>
    runEm(shrinking(factor), Float64Array.of(1), { steps: 1e4, tolerance: 1e-6, ...options });

  test("does not take a slow climb for a finished one, and extrapolates it", () => {
    const [plain, quick] = [run(0.999), run(0.999, { accelerate: true })];
    expect([plain.status, quick.status]).toEqual(["level", "level"]);
    expect(Math.min(plain.objective, quick.objective)).toBeGreaterThan(-1e-6);
    expect(quick.iterations).toBeLessThan(plain.iterations / 100);
  });

  test("takes an objective that may fall to be level once its best has stopped rising", () => {
    expect(run(2, { mayFall: true })).toMatchObject({ status: "level", objective: -1, iterations: 5 });
    expect(run(0.9, { mayFall: true }).objective).toBeGreaterThan(-1e-5);
  });

  test("keeps the best position when a step falls, or when it is stopped", () => {
    expect(run(2)).toMatchObject({ status: "fell", objective: -1 });
    expect(run(2, { mayFall: true, steps: 3 })).toMatchObject({ status: "iteration-limit", objective: -1 });
    expect(run(0.5, { onProgress: () => false })).toMatchObject({ status: "stopped", objective: -0.25 });
  });
});
