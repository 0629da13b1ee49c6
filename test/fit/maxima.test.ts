import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { fit, likelihood, pooled, profile } from "../../src/api/index.js";
import { expectClose, generator } from "../support/numbers.js";
import { arma, localLevel, mean, modelOf, NILE, SUNSPOTS } from "./series.js";

const NILE_MAXIMUM = -633.464564;
const n = NILE.length;
const centred = (values) => values.map((x) => x - mean(values));
const moment = (a, b) => mean(centred(a).map((x, i) => x * centred(b)[i]));

describe("the answer does not depend on units", () => {
  test.each([
    ["deviations", "param a, b > 0", "a", "b"],
    ["log deviations", "param a, b", "exp(a)", "exp(b / 2)"],
    ["a ratio and a precision", "param q, p > 0", "sqrt(q / p)", "1 / sqrt(p)"],
  ])("with %s", (_, declarations, levelSd, observedSd) => {
    const model = localLevel(declarations, levelSd, observedSd);
    for (const c of [1, 1e-8, 1e8]) {
      const { converged, loglik, unidentified } = fit(model, { y: NILE.map((y) => c * y) });
      expect([converged, unidentified]).toEqual([true, []]);
      expect(loglik + (n - 1) * Math.log(c)).toBeCloseTo(NILE_MAXIMUM, 5);
    }
  });

  test("in a regression on badly scaled inputs, which matches least squares", () => {
    const model = modelOf(
      "param b: vector[3]; param sd > 0; input u, v; observe y; y[t] ~ normal(dot(b, [1, u[t], v[t]]), sd)",
    );
    const design = new Matrix(NILE.map((_, i) => [1, 1871 + i, Number(i > 27)]));
    const unscaled = inverse(design.transpose().mmul(design));
    const b = unscaled.mmul(design.transpose()).mmul(Matrix.columnVector(NILE));
    const sd = Matrix.columnVector(NILE).sub(design.mmul(b)).norm() / Math.sqrt(n);
    const units = [1, 1e7, 1e-9];
    const [, u, v] = units.map((unit, j) => design.getColumn(j).map((x) => x * unit));
    const { params, stderr } = fit(model, { y: NILE, u, v });
    expectClose(
      params.b,
      b.to1DArray().map((x, j) => x / units[j]),
      1e-4,
      0,
    );
    expectClose(
      stderr.b,
      unscaled.diag().map((x, j) => (sd * Math.sqrt(x)) / units[j]),
      1e-6,
      0,
    );
    expectClose(stderr.sd, sd / Math.sqrt(2 * n), 1e-6, 0);
  });

  test("nor on a large offset", () => {
    const model = arma(1, 1);
    const [plain, shifted] = [0, 1e8].map((offset) => fit(model, { y: NILE.map((y) => y + offset) }));
    expect(shifted.loglik).toBeCloseTo(plain.loglik, 6);
    expectClose(shifted.stderr.mu, plain.stderr.mu, 1e-4, 0);
  });
});

describe("the maximum is that of statsmodels 0.15", () => {
  test("for ARMA(3, 3)", () => {
    expect(fit(arma(3, 3), { y: SUNSPOTS }).loglik).toBeCloseTo(-1279.84782, 4);
  });

  test("for a local linear trend in deviations, one of them 0", () => {
    const model = modelOf(`param a, b, c > 0; state level, slope; observe y; level[1] ~ diffuse; slope[1] ~ diffuse
      level[t] ~ normal(level[t-1] + slope[t-1], a); slope[t] ~ normal(slope[t-1], b); y[t] ~ normal(level[t], c)`);
    const result = fit(model, { y: NILE });
    expect(result.loglik).toBeCloseTo(-631.71069, 4);
    expect(result).toMatchObject({ converged: true, params: { b: 0 }, stderr: { b: null }, atBound: ["b"] });
  });
});

test("a cycle finds the sunspots' period", () => {
  const model = modelOf(`param a, b, c > 0; param rho in (0, 1); param period > 2; let w = 2 * pi / period
    state level; state z: vector[2]; observe y; level[1] ~ diffuse; z[1] ~ stationary; level[t] ~ normal(level[t-1], a)
    z[t] ~ normal(rho * [[cos(w), sin(w)], [-sin(w), cos(w)]] * z[t-1], b); y[t] ~ normal(level[t] + z[t][1], c)`);
  expect(fit(model, { y: SUNSPOTS }).params.period).toBeCloseTo(10.5, 1);
});

describe("a covariance", () => {
  const columns = [NILE, SUNSPOTS.slice(0, n).map((x) => 1e-6 * x)];
  const data = { y1: centred(columns[0]), y2: centred(columns[1]) };

  test("has the sample moments and their standard errors", () => {
    const { params, stderr, aic, loglik } = fit(
      modelOf("param Q: cov[2]; observe y: vector[2]; y[t] ~ mvnormal([0, 0], Q)"),
      data,
    );
    const S = columns.map((a) => columns.map((b) => moment(a, b)));
    const errors = S.map((row, i) => row.map((x, j) => Math.sqrt((x * x + S[i][i] * S[j][j]) / n)));
    expectClose([params.Q].flat(2), S.flat(), 1e-5, 0);
    expectClose([stderr.Q].flat(2), errors.flat(), 1e-5, 0);
    expect(aic + 2 * loglik).toBeCloseTo(6, 9);
  });

  test("of rank 1 agrees with the same model written with loadings", () => {
    const rest = "param s > 0; observe y: vector[2]; y[t] ~ mvnormal([0, 0], Q + s * eye(2))";
    const pair = { y1: data.y1, y2: data.y1.map((y, i) => y + 1e6 * data.y2[i]) };
    const ranked = fit(modelOf(`param Q: cov[2, rank: 1]; ${rest}`), pair);
    const loaded = fit(modelOf(`param v > 0; param k; let Q = v * [[1, k], [k, k * k]]; ${rest}`), pair);
    expect(ranked.loglik).toBeCloseTo(loaded.loglik, 7);
    expectClose([ranked.stderr.Q[0][0], ranked.stderr.s], [loaded.stderr.v, loaded.stderr.s], 1e-5, 0);
  });
});

describe("bounds", () => {
  test("one that moves with another parameter makes the two one", () => {
    const ordered = fit(localLevel("param a > b; param b > 0", "a", "b"), { y: NILE });
    const tied = fit(localLevel("param b > 0", "b", "b"), { y: NILE });
    expect(ordered.atBound).toEqual(["a"]);
    expectClose([ordered.params.a, ordered.stderr.b], [tied.params.b, tied.stderr.b], 1e-6, 0);
  });

  test("a start on a bound does not stay there", () => {
    const result = fit(
      localLevel("param a, b > 0", "a", "b"),
      { y: NILE },
      { start: { a: 0 }, optimizer: "lbfgs(restarts: 0)" },
    );
    expect(result.loglik).toBeCloseTo(NILE_MAXIMUM, 5);
  });

  test("a zero under a square root leaves the others their standard errors", () => {
    const y = NILE.map((_, i) => (i % 2 ? 1 : -1));
    const { atBound, stderr } = fit(localLevel("param v, sd > 0", "2 * sqrt(v)", "sd"), { y });
    expect(atBound).toEqual(["v"]);
    expectClose(stderr.sd, Math.sqrt(n / (n - 1)) / Math.sqrt(2 * (n - 1)), 1e-6, 0);
  });
});

test("a prior gives the posterior's mode and deviation, and stays out of the log-likelihood", () => {
  const model = modelOf("param mu ~ normal(800, 20); observe y; y[t] ~ normal(mu, 170)");
  const precision = 1 / 20 ** 2 + n / 170 ** 2;
  const { params, stderr, loglik } = fit(model, { y: NILE });
  expectClose(
    [params.mu, stderr.mu],
    [(800 / 20 ** 2 + (n * mean(NILE)) / 170 ** 2) / precision, precision ** -0.5],
    1e-7,
    0,
  );
  expect(loglik).toBeCloseTo(likelihood(model, { y: NILE }).value(params), 9);
});

test("a prior's mode is that on the scale declared", () => {
  const model = modelOf("param v ~ inv_gamma(3, 2); observe y; y[t] ~ normal(0, sqrt(v))");
  expectClose(fit(model, { y: [1, -2] }).params.v, (2 + 5 / 2) / (3 + 1 + 1), 1e-6, 0);
});

test("the marginal likelihood is used where the diffuse effect varies, and is free of its scale", () => {
  const model = modelOf(`param k, sd > 0; state level; observe y
    level[1] ~ diffuse; level[t] = level[t-1]; y[t] ~ normal(k * level[t], sd)`);
  const result = fit(model, { y: NILE });
  expect(result.warnings.join()).toContain("marginal likelihood");
  expect(result.unidentified).toEqual(["k"]);
  expectClose(result.params.sd, Math.sqrt((moment(NILE, NILE) * n) / (n - 1)), 1e-6, 0);
  expect(result.loglik).toBeCloseTo(likelihood(model, { y: NILE }).value(result.params), 9);
});

describe("a parameter with no slope", () => {
  const noise = generator(7).vector(60);
  const squares = (values) => values.length * moment(values, values);

  test("a change point is the best split of the rows, wherever its range lies", () => {
    const y = Array.from(noise, (shock, i) => shock + (i < 41 ? 0 : 1.5));
    const misfits = y.map((_, k) => (k === 0 ? Infinity : squares(y.slice(0, k)) + squares(y.slice(k))));
    const split = misfits.indexOf(Math.min(...misfits));
    for (const origin of [0, 20_000]) {
      const found = fit(modelOf(`param a, c, tau\nobserve y\ny[t] ~ normal(a + c * (t + ${origin} > tau), 1)`), { y });
      expect([found.converged, Math.floor(found.params.tau) - origin, found.unidentified]).toEqual([true, split, []]);
      expectClose(found.params.c, mean(y.slice(split)) - mean(y.slice(0, split)), 1e-5);
      expect(found.stderr.tau).toBeLessThan(5);
    }
  });

  test("a threshold may be all that is fitted", () => {
    const x = [...generator(8).vector(60)];
    const y = x.map((value, i) => 0.1 * noise[i] + Number(value > 0.7));
    const model = modelOf("param c\ninput x\nobserve y\ny[t] ~ normal(x[t] > c, 0.1)");
    const { params } = fit(model, { x, y });
    expect(x.map((value) => value > params.c)).toEqual(x.map((value) => value > 0.7));
    for (const optimizer of ["adam", "em"])
      expect(() => fit(model, { x, y }, { optimizer })).toThrow("'c' is a threshold");
    expect(() => profile(model, { x, y }, { of: "c" })).toThrow("jumps as 'c' moves");
    const own = modelOf("param c ~ normal(0, 1) per series\ninput x\nobserve y\ny[t] ~ normal(x[t] > c, 0.1)");
    expect(() => fit(own, pooled([{ x, y }]))).toThrow("'c' is a threshold");
  });

  test("ordered change points are found, and the robust errors of the means are those of their rows", () => {
    const y = Array.from(noise, (shock, i) => 0.3 * shock + (i < 9 ? 0 : i < 50 ? 3 : -2));
    const model = modelOf(
      "param a: vector[3]\nparam tau: ordered[2]\nobserve y\ny[t] ~ normal(a[1 + sum(t > tau)], 1)",
    );
    const { params, stderr } = fit(model, { y }, { stderr: "robust" });
    expect(params.tau.map(Math.floor)).toEqual([9, 50]);
    const errors = [y.slice(0, 9), y.slice(9, 50), y.slice(50)].map((part) => Math.sqrt(squares(part)) / part.length);
    expectClose(stderr.a, errors, 1e-3);
  });

  test("a broken line converges where its knot is on a row", () => {
    const y = [0, 0, 0, 0, -1, 1, 2, 3, 4];
    const found = fit(
      modelOf("param b, tau\nobserve y\ny[t] ~ normal(b * max(0, t - tau), 1)"),
      { y },
      { start: { tau: 4 } },
    );
    expect(found.converged).toBe(true);
    expectClose([found.params.b, found.params.tau], [1, 5], 1e-3);
  });
});

describe("a parameter that is measured against a series is found in its units", () => {
  const noise = generator(9).vector(80);
  const spread = Array.from(generator(10).vector(80), Math.tanh);
  const rows = spread.map((_, i) => i + 1);
  const peak = (x, centre) => Math.exp(-(((x - centre) / 4) ** 2));

  test.each([
    [
      "a knot in years",
      "a + b * x[t] + c * max(0, x[t] - p)",
      rows.map((t) => 1940 + t),
      2005.5,
      (x, p) => Math.max(0, x - p),
    ],
    ["a tiny threshold", "a + b * t + c * (x[t] > p)", spread.map((u) => 1e-6 * u), 3e-7, (x, p) => Number(x > p)],
    [
      "a huge threshold",
      "a + b * t + c * (x[t] > p)",
      spread.map((u) => 1e10 * (9 + u)),
      9.3e10,
      (x, p) => Number(x > p),
    ],
    [
      "a second peak",
      "a * exp(-((x[t] - b) / 4)^2) + c * exp(-((x[t] - p) / 4)^2)",
      rows.map((t) => 1400 + t),
      1470,
      (x, p) => 3 * peak(x, 1412) + peak(x, p),
    ],
    [
      "a period in seconds",
      "a + b * cos(2 * pi * x[t] / p) + c * sin(2 * pi * x[t] / p)",
      rows.map((t) => 3600 * t),
      44_700,
      (x, p) => Math.sin((2 * Math.PI * x) / p),
    ],
    [
      "a frequency, on rows in no order",
      "a + c * sin(p * x[t] / 8000 + b)",
      spread,
      200_000,
      (x, p) => Math.sin((p * x) / 8000),
    ],
  ])("%s", (_, formula, x, truth, curve) => {
    const y = x.map((value, i) => curve(value, truth) + 0.1 * noise[i]);
    const found = fit(modelOf(`param a, b, c, p\ninput x\nobserve y\ny[t] ~ normal(${formula}, 0.1)`), { x, y });
    expect([found.converged, found.unidentified]).toEqual([true, []]);
    // At the true values the residuals are the noise.
    const atTruth = -80 * Math.log(0.1 * Math.sqrt(2 * Math.PI)) - 40 * mean(Array.from(noise, (shock) => shock ** 2));
    expect(found.loglik).toBeGreaterThan(atTruth);
  });

  test("a pole beyond the rows, and the square of a sine", () => {
    const x = rows.map((t) => 1900 + t);
    const fitted = (formula, curve) =>
      fit(modelOf(`param a, p\ninput x\nobserve y\ny[t] ~ normal(${formula}, 0.1)`), { x, y: x.map(curve) }).params;
    expectClose(fitted("a / (p - x[t])", (year) => 500 / (1990 - year)).p, 1990, 1e-6);
    expectClose(fitted("a * sin(p * t)^2", (_, i) => 2 * Math.sin(0.37 * (i + 1)) ** 2).p, 0.37, 1e-6);
  });

  test("a threshold in the series' own past", () => {
    let last = 0;
    const y = Array.from(noise, (shock) => 1e7 + (last = (last > 0.5 ? -1 : 1) + 0.5 * shock));
    const { params } = fit(
      modelOf("param a, b, c\nparam s > 0\nobserve y\ny[t] ~ normal(if y[t-1] > c then a else b, s)"),
      { y },
    );
    expect(y.map((value) => value > params.c)).toEqual(y.map((value) => value > 1e7 + 0.5));
  });
});

describe("a search that stops on a plateau looks beyond its edge", () => {
  test("for a cap that began above all the data", () => {
    const x = Array.from(generator(11).vector(60), (shock) => 30 * Math.max(0, shock));
    let store = 0;
    const y = x.map((inflow) => (store = Math.min(150, 0.95 * store + inflow)));
    const model = modelOf(
      "param cap, k > 0\ninput x\nstate z\nobserve y\nz[0] = 0\nz[t] = min(cap, (1 - k) * z[t-1] + x[t])\ny[t] ~ normal(z[t], 1)",
    );
    const { params } = fit(model, { x, y }, { start: { cap: 1e4 }, optimizer: "lbfgs(restarts: 1)" });
    expectClose([params.cap, params.k], [150, 0.05], 1e-5);
  });

  test("for degrees of freedom that ran off while the mean was far away", () => {
    const shocks = Array.from(generator(12).vector(100), (shock) => 0.01 * shock ** 3);
    const model = modelOf("param m\nparam s, nu > 0\nobserve y\ny[t] ~ student_t(nu, m, s)");
    const [near, far] = [0, 1e6].map((origin) => fit(model, { y: shocks.map((shock) => origin + shock) }));
    expectClose([far.loglik, far.params.nu], [near.loglik, near.params.nu], 1e-3);
  });
});
