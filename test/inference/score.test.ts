// The score-driven filter, against the Kalman filter, worked numbers and hand-derived slopes.
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { filter, likelihood, loglik, sample, simulate, smooth } from "../../src/api/index.js";
import { modelOf, variancesOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { loadModel } from "../support/references.js";

const method = "score";
const volatility = loadModel("heavy_tailed_volatility");
const params = { mu: 0.05, phi: 0.98, sigma: 0.1, nu: 5 };

test("with the innovation variance as its noise, it is the steady Kalman filter and smoother", () => {
  const T = new Matrix([
    [0.6, 0.3, 0],
    [-0.2, 0.5, 0.1],
    [0.1, 0, 0.7],
  ]);
  const Z = new Matrix([
    [1, 0, 0.5],
    [0.3, 1, 0],
  ]);
  const R = new Matrix([
    [0.8, 0.2],
    [0.2, 0.5],
  ]);
  const innovation = (P) => Z.mmul(P).mmul(Z.transpose()).add(R);
  let P = Matrix.eye(3);
  for (let i = 0; i < 200; i++) {
    const [[a, b], [, d]] = innovation(P).to2DArray();
    const inverse = new Matrix([
      [d, -b],
      [-b, a],
    ]).div(a * d - b * b);
    const filtered = Matrix.sub(P, P.mmul(Z.transpose()).mmul(inverse).mmul(Z).mmul(P));
    const next = T.mmul(filtered).mmul(T.transpose()).add(Matrix.eye(3).mul(0.25));
    P = Matrix.add(next, next.transpose()).div(2);
  }
  const text = (matrix) => JSON.stringify(matrix.to2DArray());
  const model = modelOf(`param R: cov[2]
    state x: vector[3]
    observe y: vector[2]
    x[1] ~ mvnormal([0.2, 0, -0.4], ${text(P)})
    x[t] ~ normal(${text(T)} * x[t-1] + [0.1, 0, 0.3], 0.5)
    y[t] ~ mvnormal(${text(Z)} * x[t], R)`);
  const data = { y: generator(3).matrix(12, 2) };
  for (const run of [filter, smooth]) {
    const found = run(model, data, { method, params: { R: innovation(P).to2DArray() } });
    const { x } = run(model, data, { method: "kalman", params: { R: R.to2DArray() } }).states;
    expect(found.diagnostics).toEqual({ dampedRows: 0 });
    expectClose([found.states.x.mean, found.states.x.sd], [x.mean, x.sd], 1e-10);
  }
});

describe("on heavy-tailed returns", () => {
  const moments = ({ states }) => [states.log_variance.mean, variancesOf(states.log_variance)];

  test("it gives the numbers of an independent implementation", () => {
    const [filtered, smoothed] = [filter, smooth].map((run) =>
      run(volatility, { returns: [1, -3, 0.5] }, { method, params }),
    );
    expectClose(filtered.loglik, -7.3552045692, 1e-9);
    expectClose(
      moments(filtered),
      [0.1061181658, 0.4748772012, 0.3986288304, 0.2175570814, 0.1905844323, 0.1877598897],
      1e-9,
    );
    expectClose(
      moments(smoothed),
      [0.4024745442, 0.409325059, 0.3986288304, 0.1859810971, 0.185644005, 0.1877598897],
      1e-9,
    );
    expect(filtered.warnings).toEqual([expect.stringContaining("not the log-likelihood")]);
  });

  test("rows with nothing seen leave it stationary", () => {
    const variance = 0.01 / (1 - 0.98 ** 2);
    const found = filter(volatility, { returns: [null, null, 1] }, { method, params });
    expectClose(
      moments(found).map((part) => part.slice(0, 2)),
      [0.05, 0.05, variance, variance],
      1e-12,
    );
  });

  const { returns } = simulate(volatility, { params, steps: 60 }).series;
  test.each([false, true])("the gradient matches differences, with damped: %s", (damped) => {
    const objective = likelihood(volatility, { returns }, { method, damped });
    const at = (name, step) => objective.value({ ...params, [name]: params[name] + step });
    const differences = Object.keys(params).map((name) => (at(name, 1e-6) - at(name, -1e-6)) / 2e-6);
    expectClose(Object.values(objective.valueAndGrad(params).grad), differences, 1e-6);
  });
});

describe("one update", () => {
  const [a, P, y, nu] = [1.3, 0.02, 3, 5];
  const u = y * y * Math.exp(-a);
  const [w, e, v] = [(nu - 2) * Math.exp(a), y - a, (nu - 2) * 0.25];
  const outlier = [
    "student_t(5, x[t], 0.5 * sqrt(3 / 5))",
    ((nu + 1) * e) / (v + e * e),
    ((nu + 1) * (e * e - v)) / (v + e * e) ** 2,
  ];
  const updated = (law, variance, options = {}) => {
    const model = modelOf(
      `state x\nobserve y\nx[1] ~ normal(${a}, sqrt(${variance}))\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ ${law}`,
    );
    const result = filter(model, { y: [y] }, { method, ...options });
    return { ...result, moments: [result.states.x.mean, variancesOf(result.states.x)] };
  };

  test.each([
    ["normal(0, exp(x[t] / 2))", (u - 1) / 2, -u / 2],
    [
      "student_t(5, 0, exp(x[t] / 2) * sqrt(3 / 5))",
      (((nu + 1) * y * y) / (w + y * y) - 1) / 2,
      (-(nu + 1) * w * y * y) / (2 * (w + y * y) ** 2),
    ],
    outlier,
    ["poisson(x[t])", y / a - 1, -y / a ** 2],
    ["poisson(exp(x[t]))", y - Math.exp(a), -Math.exp(a)],
  ])("follows the score and Hessian of %s", (law, s, h) => {
    expectClose(updated(law, P).moments, [a + P * s, P + P * h * P], 1e-12);
  });

  test("is damped where the variance would go negative, and says so", () => {
    const { moments, diagnostics, warnings } = updated("poisson(exp(x[t]))", 2);
    const variance = 1 / (1 / 2 + Math.exp(a));
    expectClose(moments, [a + variance * (y - Math.exp(a)), variance], 1e-12);
    expect(diagnostics).toEqual({ dampedRows: 1 });
    expect(warnings[1]).toMatch(/damped in 1 of 1 row, first at row 1/);
  });

  test("is damped where an outlier would more than double the variance", () => {
    const { moments, diagnostics } = updated(outlier[0], 2);
    // One step would overshoot the reading, so the mean is the row's mode, where the two pulls balance.
    const error = y - moments[0][0];
    expectClose([(moments[0][0] - a) / 2, diagnostics.dampedRows], [((nu + 1) * error) / (v + error ** 2), 1], 1e-6);
  });

  test("if damped, gains no likelihood from a step that overshoots", () => {
    const peak = Math.log(8 / (3 * Math.PI * Math.sqrt(v)));
    expect(updated(outlier[0], 2, { damped: true }).loglik).toBeLessThan(peak);
  });

  test("if damped, does not widen at an outlier", () => {
    expectClose(updated(outlier[0], P, { damped: true }).moments, [a + P * outlier[1], P], 1e-12);
  });

  test("if damped, keeps its digits under a sharp observation", () => {
    expectClose(updated("normal(x[t], 0.00001)", 1, { damped: true }).moments, [y, 1e-10], 1e-9, 0);
  });
});

test("damping flattens only the direction that curves upwards", () => {
  const parts = (laws) => `state a, b\nobserve y, z
    a[1] ~ normal(0, 1)\nb[1] ~ normal(0, 1)\na[t] ~ normal(0.9 * a[t-1], 0.3)\nb[t] ~ normal(0.9 * b[t-1], 0.3)\n${laws}`;
  const data = { y: [0.2, 9, -0.1], z: [0.5, 0.1, -7] };
  const value = (first, second) =>
    loglik(modelOf(parts(`y[t] ~ student_t(3, ${first}, 1)\nz[t] ~ student_t(3, ${second}, 1)`)), data, {
      method,
      damped: true,
    }).loglik;
  // The states are exchangeable, so turning them changes nothing. Nor does taking them one at a time.
  const apart = value("a[t]", "0") + value("0", "a[t]") - value("0", "0");
  expectClose(value("0.6 * a[t] + 0.8 * b[t]", "0.8 * a[t] - 0.6 * b[t]"), apart, 1e-10);
});

test("the parameters' uncertainty widens the bands", () => {
  const model = modelOf(`param mu ~ normal(0, 2)\nstate x\nobserve y\nx[1] ~ stationary
    x[t] ~ normal(mu + 0.8 * (x[t-1] - mu), 0.1)\ny[t] ~ normal(0, exp(x[t] / 2))`);
  const data = { y: generator(5).vector(30) };
  const draws = sample(model, data, { method, chains: 1, warmup: 100, draws: 100 });
  const known = smooth(model, data, { method, params: { mu: draws.summary.mu.mean } }).states.x.sd;
  const ratios = smooth(model, data, { draws }).states.x.sd.map((sd, i) => sd / known[i]);
  expect(Math.min(...ratios)).toBeGreaterThan(1.1);
});
