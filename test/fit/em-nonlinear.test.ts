// EM on the projected and unscented smoothers, and with a Lasso penalty: single steps against sums done by hand.
import { CholeskyDecomposition, Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { check, fit, forecast, likelihood, pooled, simulate, smooth } from "../../src/api/index.js";
import { Surrogate } from "../../src/fit/em/surrogate.js";
import { prepare } from "../../src/fit/start/index.js";
import { json, scratch } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { expectedOuter, gridOf } from "../support/quadrature.js";
import { problemFor } from "../support/problems.js";

const ROWS = 40;
const { file } = scratch();

const statements = (declarations, mean, unit = 1) => `${declarations}
  param q, r > 0
  state x
  observe y
  x[0] ~ normal(0, ${0.3 * unit})
  x[t] ~ normal(${mean}, sqrt(q))
  y[t] ~ normal(x[t], sqrt(r))
  let before[t] = x[t-1]
  let both[t] = x[t] + x[t-1]`;
const scalar = (...args) => modelOf(statements(...args));

const sine = scalar("param a, b", "a * sin(b * x[t-1])");
const data = { y: simulate(sine, { params: { a: 1.5, b: 2, q: 0.1, r: 0.05 }, steps: ROWS }).series.y };
const fitted = (model, optimizer, options = {}, rows = data) =>
  fit(model, rows, { method: check(model).method, optimizer, residualTests: false, ...options });

/** The smoothed Gaussian of (x[t-1], x[t]) in each row. */
function smoothedPairs(model, params) {
  const { x, before, both } = smooth(model, data, { params, method: check(model).method }).states;
  return x.mean.map((now, t) => {
    const [old, present] = [before.sd[t] ** 2, x.sd[t] ** 2];
    const cross = (both.sd[t] ** 2 - old - present) / 2;
    const covariance = [
      [old, cross],
      [cross, present],
    ];
    return { mean: [before.mean[t], now], covariance };
  });
}

const meanSquare = (points, f) => expectedOuter(points, ([old, now]) => [now - f(old)]).get(0, 0) / ROWS;

describe("on the projected smoother", () => {
  const model = scalar("param f: ridges[1, 1, count: 2]", "f(x[t-1])");
  const start = { f: [0, 0.2, 1, -1, 1, 1.5, -1, 1.2], q: 0.3, r: 0.2 };
  const terms = (f, x) => [1, x, ...[4, 6].map((i) => Math.exp(-((f[i + 1] * x - f[i]) ** 2) / 2))];

  test.each([0, 0.5])("a step with the ridge %d is the regression and the mean squares of quadrature", (ridge) => {
    const points = smoothedPairs(model, start).flatMap(({ mean, covariance }) => gridOf(mean, covariance, 0.4));
    const squares = expectedOuter(points, ([old]) => terms(start.f, old)).add(Matrix.diag([0, 0, ridge, ridge]));
    const products = expectedOuter(
      points,
      ([old]) => terms(start.f, old),
      ([, now]) => [now],
    );
    const { f, q } = fitted(model, `em(steps: 1, ridge: ${ridge})`, { start }).params;
    expectClose(f.slice(0, 4), solve(squares, products).to1DArray(), 1e-8);

    const errorWith = (shapes) =>
      meanSquare(points, (x) => terms(shapes, x).reduce((sum, term, i) => sum + f[i] * term, 0));
    expectClose(q, errorWith(f), 1e-8, 0);
    expect(errorWith(f)).toBeLessThan(0.999 * errorWith(start.f));
  });

  test("the fit does not depend on the data's units", () => {
    const [small, large] = [1e-6, 1e6].map((unit) => {
      const scaled = scalar("param f: ridges[1, 1, count: 2]", "f(x[t-1])", unit);
      const { loglik } = fitted(scaled, "em(steps: 3)", {}, { y: data.y.map((y) => y * unit) });
      return loglik + ROWS * Math.log(unit);
    });
    expectClose(small, large, 1e-4);
  });

  test("data that it can match exactly is not reported as fitted", () => {
    const { converged, warnings, atBound } = fitted(model, "em", {}, { y: Array(ROWS).fill(0.5) });
    expect([converged, atBound]).toEqual([false, ["q", "r"]]);
    expect(warnings.join()).toMatch(/matches the data exactly/);
  });

  test("two copies of a series, pooled, give the step of one", () => {
    const step = (rows) => Object.values(fitted(model, "em(steps: 1, ridge: 0)", { start }, rows).params.f.slice(0, 4));
    expectClose(step(pooled([data, data])), step(data), 1e-8);
  });

  test.each(["ridges", "radial"])("%s learn a sine from their own start, from data to forecast", (type) => {
    const learner = scalar(`param f: ${type}[1, 1, count: 4]`, "f(x[t-1])");
    const { params, converged, warnings, method } = fitted(learner, "em(tolerance: 0.05)");
    expect([method, converged]).toEqual(["projected", true]);
    expect(warnings.join()).toMatch(/no standard errors: on a nonlinear model EM ends near a maximum/);
    const [learned, known] = [
      forecast(learner, data, { params, steps: 1 }),
      forecast(sine, data, { params: { a: 1.5, b: 2, q: 0.1, r: 0.05 }, steps: 1 }),
    ].map(({ observed }) => observed.y);
    expect(Math.abs(learned.mean[0] - known.mean[0])).toBeLessThan(known.sd[0]);
  });
});

describe("on the unscented smoother", () => {
  const start = { a: 1.2, b: 1.7, q: 0.3, r: 0.2 };
  const { a, b, ...noises } = start;
  const stepOf = (expectation) =>
    fitted(sine, `em(steps: 1, expectation: ${expectation})`, { start: noises, fixed: { a, b } }).params;

  test("the joint transform averages over four points of each pair", () => {
    const points = smoothedPairs(sine, start).flatMap(({ mean, covariance }) => {
      const root = new CholeskyDecomposition(new Matrix(covariance)).lowerTriangularMatrix;
      const pointAt = (column, reach) => ({ x: mean.map((m, i) => m + reach * root.get(i, column)), weight: 0.25 });
      return [0, 1].flatMap((column) => [pointAt(column, Math.SQRT2), pointAt(column, -Math.SQRT2)]);
    });
    expectClose(
      stepOf("joint").q,
      meanSquare(points, (x) => a * Math.sin(b * x)),
      1e-9,
      0,
    );
  });

  test("the Taylor option takes the tangent at the mean", () => {
    const squares = smoothedPairs(sine, start).map(
      ({ mean: [old, now], covariance: [[before, cross], [, present]] }) => {
        const slope = a * b * Math.cos(b * old);
        return (now - a * Math.sin(b * old)) ** 2 + present - 2 * slope * cross + slope ** 2 * before;
      },
    );
    expectClose(stepOf("taylor").q, new Matrix([squares]).mean(), 1e-9, 0);
  });

  test("an equation that is undefined at a sigma point is refused, with the way out", () => {
    const model = modelOf(`param a = 0.1\nstate x: vector[4]\nobserve y\nx[0] ~ normal(1, 0.5)
      x[t] ~ normal(1 + a * log(x[t-1]), 0.01)\ny[t] ~ normal(sum(x[t]), 1)`);
    expect(() => fitted(model, "em", {}, { y: [4, 4] })).toThrow(/undefined at one[^]*expectation: taylor/);
    expect(fitted(model, "em(steps: 1, expectation: taylor)", {}, { y: [4, 4] }).iterations).toBe(1);
  });

  test("the errors of an angle wrap", () => {
    const model = modelOf(`param q > 0 = 0.02\nstate x: angle\nobserve y: angle\nx[1] ~ normal(0, 0.1)
      x[t] ~ normal(x[t-1] + 1, sqrt(q))\ny[t] ~ normal(x[t], 0.1)`);
    const unwrapped = generator(2)
      .vector(20)
      .map((noise, t) => t + 0.1 * noise);
    const straight = modelOf(`param q > 0 = 0.02\nstate x\nobserve y\nx[1] ~ normal(0, 0.1)
      x[t] ~ normal(x[t-1] + 1, sqrt(q))\ny[t] ~ normal(x[t], 0.1)`);
    const y = unwrapped.map((angle) => Math.atan2(Math.sin(angle), Math.cos(angle)));
    const wanted = fitted(straight, "em(steps: 1)", {}, { y: unwrapped }).params.q;
    expectClose(fitted(model, "em(steps: 1)", {}, { y }).params.q, wanted, 1e-9, 0);
  });
});

describe("where the features have no height", () => {
  const start = { a: 0.3, q: 0.4, r: 0.2 };
  const linear = scalar("param a", "a * x[t-1]");
  const curved = scalar("param a\nparam f: ridges[1, 1, count: 1]", "a * x[t-1] + f(x[t-1])");

  test.each([
    ["projected", "em(steps: 2)"],
    ["ukf", "em(steps: 2)"],
    ["ukf", "em(steps: 2, expectation: taylor)"],
    ["ekf", "em(steps: 2)"],
  ])("%s with %s takes the steps of linear EM", (method, optimizer) => {
    const wanted = fitted(linear, "em(steps: 2, accelerate: false)", { start }).params;
    const { a, q, r } = fitted(curved, optimizer, { method, start, fixed: { f: [0, 0, 0, 0.5, 1] } }).params;
    expectClose([a, q, r], Object.values(wanted), 1e-10);
  });
});

const RESERVOIR = `input u
  observe y
  use c = reservoir(u, size: 2)
  y[t] ~ normal(exp(mean(c[t])), 0.05)`;
const reservoir = modelOf(RESERVOIR);
const driven = { u: generator(4).vector(ROWS), y: data.y.map((y) => 1.2 + 0.05 * y) };

test.each([
  ["projected", scalar("param f: ridges[1, 1, count: 2]", "f(x[t-1])"), data, [0, 0.2, 1, -1, 1, 1.5, -1, 1.2]],
  ["joint", reservoir, driven],
])("the gradient of the %s surrogate is that of central differences", (average, model, rows, f?) => {
  const problem = problemFor(model, rows);
  const { objective, start } = prepare({
    problem,
    fixed: new Map(),
    start: new Map(f && [["f", Float64Array.from(f)]]),
  });
  const surrogate = new Surrogate(objective, average);
  const { position } = start;
  const moments = surrogate.expect(position);
  const at = (i, step) => surrogate.at(moments, position.with(i, position[i] + step)).value;
  const differences = position.map((_, i) => (at(i, 1e-6) - at(i, -1e-6)) / 2e-6);
  expectClose(surrogate.at(moments, position).gradient, differences, 1e-6);
});

describe("the Lasso", () => {
  test("with a huge weight leaves a reservoir only its biases, from the command line", async () => {
    const source = `model Sparse {\n${RESERVOIR}\nlearn em(l1: each(c.G: 1e9, c.Gin: 1e9))\n}`;
    const files = [file("sparse.ssm", source), file("driven.json", driven)];
    const { params, aic, loglik } = await json(["fit", ...files, "--optimizer", "em(tolerance: 0.1)"]);
    expect([params["c.G"], params["c.Gin"]].flat(2)).toEqual([0, 0, 0, 0, 0, 0]);
    expect(params["c.b"]).not.toContain(0);
    expectClose(aic, 2 * 3 - 2 * loglik, 1e-12);
  });

  test("ends where the likelihood's slope balances the penalty", () => {
    const model = scalar("param a: vector[4]", "dot(a, lags(x, 4))");
    const truth = { a: [0.7, 0, -0.3, 0], q: 1, r: 0.2 };
    const rows = { y: simulate(model, { params: truth, steps: 150 }).series.y };
    const { params, converged } = fitted(model, "em(l1: 20)", { fixed: { r: 0.2 } }, rows);
    const { grad } = likelihood(model, rows).valueAndGrad(params);
    expect(converged).toBe(true);
    expect(new Set(params.a.map((a) => a === 0))).toEqual(new Set([true, false]));
    params.a.forEach((a, i) => {
      if (a === 0) expect(Math.abs(grad.a[i])).toBeLessThan(20);
      else expectClose(grad.a[i], 20 * Math.sign(a), 1e-3);
    });
  });
});
