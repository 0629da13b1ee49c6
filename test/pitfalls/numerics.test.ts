import { describe, expect, test } from "vitest";
import { filter, forecast, likelihood, loglik, simulate, smooth } from "../../src/api/index.js";
import { modelOf, variancesOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const LOG_2PI = Math.log(2 * Math.PI);

describe("covariances are not lost to cancellation", () => {
  test.each(["1e5", "wide"])("a prior deviation of %s beside a noise variance of 1e-10", (sd) => {
    const model = modelOf(`
      param wide = 1e5
      state x
      observe y
      x[1] ~ normal(0, ${sd})
      x[t] = x[t-1]
      y[t] ~ normal(x[t], 1e-5)`);
    for (const run of [filter, smooth]) {
      const { x } = run(model, { y: [2] }, { params: { wide: 1e5 } }).states;
      expectClose([x.mean, variancesOf(x)], [2, 1e-10], 1e-9, 0);
    }
  });

  test.each(["normal(0, 1e5)", "mvnormal(0, 1e10 * [[1, 0.5], [0.5, 1]])"])("a velocity that starts as %s", (start) => {
    const model = modelOf(`
      state x: vector[2]
      observe y
      x[1] ~ ${start}
      x[t] = [[1, 1], [0, 1]] * x[t-1]
      y[t] ~ normal(x[t][1], 1e-5)`);
    const { normal } = generator(1);
    const n = 10_000;
    const y = Array.from({ length: n }, (_, i) => 3 + 0.5 * i + 1e-5 * normal());
    // The answer is that of a straight line fitted to the rows so far.
    const deviations = (rows) =>
      [(4 * rows - 2) / (rows * (rows + 1)), 12 / (rows ** 3 - rows)].map((v) => 1e-5 * v ** 0.5);
    const filtered = filter(model, { y }).states.x;
    for (const rows of [2, 3, 100, n]) expectClose(filtered.sd[rows - 1], deviations(rows), 1e-7, 0);
    const smoothed = smooth(model, { y }).states.x;
    for (const row of [0, n - 1]) expectClose(smoothed.sd[row], deviations(n), 1e-6, 0);
    expect([filtered.sd, smoothed.sd].flat(2).every((sd) => sd > 0)).toBe(true);
    expect(simulate(model, { steps: n }).series.x.flat().every(Number.isFinite)).toBe(true);
  });

  const trend = (start) =>
    modelOf(`
      param wide
      state level, slope
      observe y
      [level[1], slope[1]] ~ ${start}
      level[t] ~ normal(level[t-1] + slope[t-1], 0.3)
      slope[t] ~ normal(slope[t-1], 0.01)
      y[t] ~ normal(level[t], 1)`);
  const y = generator(2).vector(40);

  test("the smoother approaches the diffuse one as a start widens, however it is written", () => {
    const params = { wide: 1e7 };
    const diffuse = smooth(trend("diffuse"), { y }, { params }).states.slope;
    for (const start of ["normal(0, 900)", "normal(0, wide)"]) {
      expectClose(smooth(trend(start), { y }, { params }).states.slope.sd, diffuse.sd, 1e-7, 0);
    }
  });

  test("a start that the filter cannot hold apart gives a warning, and then an error", () => {
    const model = trend("normal(0, wide)");
    expect(loglik(model, { y }, { params: { wide: 1e3 } }).warnings).toEqual([]);
    expect(loglik(model, { y }, { params: { wide: 1e6 } }).warnings.join()).toContain("only a few digits");
    expect(() => loglik(model, { y }, { params: { wide: 1e7 } })).toThrow("rounding would spoil");
  });
});

describe("singular models are legal", () => {
  const walk = modelOf(`
    param q, r > 0
    state x
    observe y
    x[1] ~ diffuse
    x[t] ~ normal(x[t-1], sqrt(q))
    y[t] ~ normal(x[t], sqrt(r))`);

  test("a random walk seen without noise", () => {
    const [data, params] = [{ y: [1, 3, 2] }, { q: 1, r: 0 }];
    const found = filter(walk, data, { params });
    expectClose([found.states.x.mean, variancesOf(found.states.x)], [1, 3, 2, 0, 0, 0], 1e-14);
    expectClose(found.loglik, -1.5 * LOG_2PI - 2.5, 1e-13);
    // The steps 2 and −1 have the covariance q I + r [[2, −1], [−1, 2]].
    const { grad } = likelihood(walk, data).valueAndGrad(params);
    expectClose([grad.q, grad.r], [1.5, 5], 1e-9);
  });

  test("an observation with no variance at all is an error that names its row", () => {
    expect(() => loglik(walk, { y: [1, null, 1] }, { params: { q: 0, r: 0 } })).toThrow(
      "at row 3, an observation has no variance left",
    );
  });
});

describe("answers do not depend on units", () => {
  const model = modelOf(`
    param c
    input u
    state level, cycle, beta
    observe y
    level[1] ~ normal(2 * c, 3 * c)
    cycle[1] ~ stationary
    beta[1] ~ diffuse
    level[t] ~ normal(level[t-1], 0.5 * c)
    cycle[t] ~ normal(0.6 * cycle[t-1] - 0.3 * cycle[t-2], c)
    beta[t] = beta[t-1]
    y[t] = level[t] + cycle[t] + beta[t] * u[t]`);
  const random = generator(3);
  const [y, u] = [random.vector(12).with(4, null), [0, 0, ...random.vector(10)]];

  /** With the data times `c` and the input times `k`, taken back to the first units. */
  function answers(c, k) {
    const data = { y: y.map((value) => value && c * value), u: u.map((value) => k * value) };
    const params = { c };
    const ahead = forecast(model, data, { params, future: { u: [k, 2 * k] } });
    const back = ({ mean, sd }, unit) => [...mean, ...sd].map((value) => value && value / unit);
    const states = [filter, smooth].map((run) => run(model, data, { params }).states);
    return [
      // A diffuse state has no scale, so its own unit enters the log-likelihood.
      ahead.loglik + 11 * Math.log(c) - Math.log(c / k),
      back(ahead.observed.y, c),
      states.map(({ level, beta }) => [back(level, c), back(beta, c / k)]),
    ];
  }

  test.each([
    [1e-8, 1],
    [1e8, 1],
    [1, 1e-8],
    [1, 1e8],
  ])("the data times %d and the input times %d", (c, k) => expectClose(answers(c, k), answers(1, 1), 1e-9));
});

test("the likelihood has its constants", () => {
  const sensors = modelOf("state x\nobserve y: vector[2]\nx[t] ~ normal(0, 1)\ny[t] ~ normal(x[t], 1)");
  expectClose(loglik(sensors, { y: [[2, 2]] }).loglik, -3.720517, 2e-7);
});

test.each([
  ["normal(x[t-1], u[t])", "normal(x[t], 1)"],
  ["normal(x[t-1], 1)", "normal(x[t], u[t])"],
])("a negative deviation is reported at its row: %s, %s", (transition, observation) => {
  const model = modelOf(`input u\nstate x\nobserve y\nx[1] ~ diffuse\nx[t] ~ ${transition}\ny[t] ~ ${observation}`);
  expect(() => loglik(model, { y: [1, 2, 3, 4], u: [1, 1, -2, 1] })).toThrow(
    "at row 3, the standard deviation of 'normal' is -2",
  );
});
