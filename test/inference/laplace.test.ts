// The Laplace approximation, against a dense computation, quadrature, differences and the van drivers reference.
import { determinant, inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { fit, forecast, likelihood, loglik, simulate, smooth } from "../../src/api/index.js";
import { modelOf, variancesOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";
import { HAS_SHARED, loadModel, loadReference, loadTable, NEEDS_SHARED } from "../support/references.js";

const method = "laplace";
const PLAIN = "laplace(particles: 0)";
const counts = loadModel("van_drivers_poisson");
const volatility = loadModel("stochastic_volatility");
const total = (terms) => terms.reduce((sum, term) => sum + term, 0);

describe.skipIf(!HAS_SHARED)(`on the van drivers${NEEDS_SHARED}`, () => {
  const load = () => {
    const { reference, dataPath } = loadReference("van_drivers_poisson");
    return { reference, data: loadTable(dataPath), params: reference.parameters };
  };

  test("it has the reference's approximate likelihood and, corrected, the exact one", () => {
    const { reference, data, params } = load();
    expect(Math.abs(loglik(counts, data, { method: PLAIN, params }).loglik - reference.loglik_laplace)).toBeLessThan(
      1e-6,
    );
    const corrected = loglik(counts, data, { method, params, particles: 10_000 });
    expect(Math.abs(corrected.loglik - reference.loglik)).toBeLessThan(0.002);
    expect([corrected.seed, corrected.warnings]).toEqual([undefined, []]);
  });

  test("its estimate and standard error are within 1% of the exact ones", () => {
    const {
      reference: { mle },
      data,
    } = load();
    const { params, stderr } = fit(counts, data, { method });
    expectClose(
      [params.var_level, stderr.var_level],
      [mle.estimates.var_level, mle.standard_errors.var_level],
      0.01,
      0,
    );
  });
});

test("with two states, a gap and outliers, it matches the dense computation", () => {
  const model = modelOf(`state level, cycle\nobserve y
    level[1] ~ normal(0, 3)\nlevel[t] ~ normal(level[t-1], 0.2)
    cycle[1] ~ stationary\ncycle[t] ~ normal(0.6 * cycle[t-1], 0.16)
    y[t] ~ student_t(3, level[t] + cycle[t], 1)`);
  // The first row curves upwards by more than the start's precision, which makes its determinant negative.
  const y = [3.5, 0.3, -0.2, null, 0.4, -8, 0.1, 0.6];
  const square = (entry) => new Matrix(y.map((_, i) => y.map((__, j) => entry(i, j))));
  const ofLevel = square((i, j) => 9 + 0.04 * Math.min(i, j));
  const prior = square((i, j) => 0.04 * 0.6 ** Math.abs(i - j)).add(ofLevel);
  const precision = inverse(prior);
  const byRow = (x, term) => y.map((value, i) => (value === null ? 0 : term(value - x.get(i, 0))));
  let mode = Matrix.zeros(y.length, 1);
  for (let i = 0; i < 200; i++) {
    const weights = byRow(mode, (e) => 4 / (3 + e * e));
    mode = inverse(Matrix.diag(weights).add(precision)).mmul(Matrix.columnVector(weights.map((w, k) => w * y[k])));
  }
  const curvature = Matrix.diag(byRow(mode, (e) => (4 * (3 - e * e)) / (3 + e * e) ** 2));
  expect(1 + curvature.get(0, 0) * prior.get(0, 0)).toBeLessThan(0);
  const density = total(byRow(mode, (e) => Math.log((6 * Math.sqrt(3)) / Math.PI / (3 + e * e) ** 2)));
  const spread = Matrix.eye(y.length).add(curvature.mmul(prior));
  const expected = density - 0.5 * (mode.dot(precision.mmul(mode)) + Math.log(determinant(spread)));
  const covariance = Matrix.sub(ofLevel, ofLevel.mmul(inverse(spread)).mmul(curvature).mmul(ofLevel));

  const found = smooth(model, { y }, { method: PLAIN });
  expectClose(found.loglik, expected, 1e-9);
  expectClose(found.states.level.mean, ofLevel.mmul(precision).mmul(mode).to1DArray(), 1e-9);
  expectClose(variancesOf(found.states.level), covariance.diag(), 1e-9);
});

describe("on returns, one of them zero", () => {
  const params = { mu: -0.5, phi: 0.8, sigma: 0.7 };
  const returns = simulate(volatility, { params, steps: 150 }).series.returns.with(4, 0);
  const names = Object.keys(params);
  const differences = (f, at) =>
    names.map((name) => [1e-5, -1e-5].map((step) => f({ ...at, [name]: at[name] + step })));

  // The quadrature of the last two holds its nodes, so their gradients are as good as it is.
  test.each([
    [{ particles: 0 }, 1e-6],
    [{}, 1e-6],
    [{ method: "ep" }, 1e-4],
    [{ method: "adf" }, 1e-4],
  ])("the gradient matches differences, with the settings %o", (settings, tolerance) => {
    const objective = likelihood(volatility, { returns }, { method, ...settings });
    const slopes = differences((at) => objective.valueAndGrad(at).value, params).map(
      ([up, down]) => (up - down) / 2e-5,
    );
    expectClose(Object.values(objective.valueAndGrad(params).grad), slopes, tolerance);
  });

  test("the standard errors match differences of the gradient", () => {
    const fitted = fit(volatility, { returns }, { method });
    const objective = likelihood(volatility, { returns }, { method });
    const information = differences((at) => objective.valueAndGrad(at).grad, fitted.params).map(([up, down]) =>
      names.map((name) => (down[name] - up[name]) / 2e-5),
    );
    expectClose(Object.values(fitted.stderr), inverse(new Matrix(information)).diag().map(Math.sqrt), 1e-5, 0);
  });

  test("the correction reaches the likelihood by quadrature, with lags and a start before the first row", () => {
    const y = returns.slice(0, 12).with(7, null);
    const normal = (x, variance) => Math.exp((-x * x) / (2 * variance)) / Math.sqrt(2 * Math.PI * variance);
    const grid = Array.from({ length: 161 }, (_, i) => -10 + i / 8);
    let mass = grid.map((x) => normal(x, 0.25 / 0.36) / 8);
    for (const value of y) {
      const predicted = grid.map((x) => total(grid.map((from, i) => (mass[i] * normal(x - 0.8 * from, 0.25)) / 8)));
      mass = predicted.map((share, i) => share * (value === null ? 1 : normal(value, Math.exp(grid[i]))));
    }
    const exact = Math.log(total(mass));
    // The sum of two autoregressions with one coefficient is another.
    const model = modelOf(`state a, b\nobserve y\na[0] ~ stationary\nb[0] ~ stationary
      a[t] ~ normal(0.8 * a[t-1], 0.3)\nb[t] ~ normal(0.8 * b[t-1], 0.4)\ny[t] ~ normal(0, exp((a[t] + b[t-1]) / 2))`);
    const { loglik: found, diagnostics } = loglik(model, { y }, { method, particles: 100_000 });
    expect(Math.abs(found - exact)).toBeLessThan(4 * diagnostics.standardError);
    expect(Math.abs(diagnostics.correction)).toBeGreaterThan(8 * diagnostics.standardError);
  });

  test("a correction that rests on a few paths is warned of, and one that rests on one fails", () => {
    const at = (sigma) => loglik(volatility, { returns }, { method, particles: 20, params: { ...params, sigma } });
    expect(at(params.sigma).warnings).toEqual([expect.stringContaining("rests on a few paths")]);
    expect(() => at(4)).toThrow("rests on a few paths");
  });
});

describe("the search for the mode", () => {
  const deaths = [1e6, 2e6, 0, 5e5];
  const params = { var_level: 1 };

  test("gets there from a start at which Newton's step overflows", () => {
    const { mean } = smooth(counts, { deaths }, { method: PLAIN, params }).states.level;
    const pull = (i) => (mean[i - 1] ?? 2) - mean[i] + (mean[i + 1] ?? mean[i]) - mean[i];
    expectClose(
      mean.map(Math.exp),
      deaths.map((count, i) => count + pull(i)),
      1e-9,
    );
  });

  test.each([
    ["1e6 * logistic(x[t])", (x) => 1e6 / (1 + Math.exp(-x))],
    ["1e6 * (1 + exp(x[t]))", (x) => 1e6 * (1 + Math.exp(x))],
  ])("gets there with large counts at the rate %s, whose density curves upwards", (rate, rateAt) => {
    const model = modelOf(
      `state x\nobserve y: int\nx[1] ~ normal(0, 2)\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ poisson(${rate})`,
    );
    // Such counts all but fix the states.
    const x = [-3, -2.2, 0.4, 1.8, 2.5, 0.1];
    const { states } = smooth(model, { y: x.map((one) => Math.round(rateAt(one))) }, { method: PLAIN });
    expectClose(states.x.mean, x, 1e-3);
  });

  test("is an error if it is cut short", () => {
    const options = { method, params, iterations: 5 };
    expect(() => loglik(counts, { deaths }, options)).toThrow("did not reach the most probable states in 5 iterations");
  });

  test("does not call data impossible that only its own start cannot explain", () => {
    const model = modelOf("state x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ poisson(x[t]^2)");
    expect(() => loglik(model, { y: [1, 2] }, { method })).toThrow("row 1, the data is impossible at the prior mean");
  });

  test("leaves the blame with a model that is undefined at the start", () => {
    const model = modelOf("state x\nobserve y\nx[1] ~ normal(-1, 1)\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ poisson(x[t])");
    expect(() => loglik(model, { y: [1, 2] }, { method })).toThrow(/row 1, .*rate/);
  });
});

test("a forecast goes on from the last smoothed state", () => {
  const [data, options] = [{ deaths: [9, 4, 7] }, { method, params: { var_level: 0.01 } }];
  const { mean, sd } = smooth(counts, data, options).states.level;
  const ahead = forecast(counts, data, { ...options, steps: 1 }).states.level;
  // Four standard errors of 10,000 simulated paths.
  expectClose([ahead.mean[0] - mean[2], ahead.sd[0] - Math.hypot(sd[2], 0.1)], [0, 0], 0.04 * ahead.sd[0]);
});

test("windows and densities with corners are refused", () => {
  const options = { method, optimizer: "adam(window: 2, rate: 0.01)" };
  expect(() => fit(counts, { deaths: [9, 4, 7, 5] }, options)).toThrow("'laplace' cannot be fitted in windows");
  const model = modelOf("state x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ laplace(x[t], 1)");
  expect(() => loglik(model, { y: [1] }, { method })).toThrow("needs a smooth observation density");
});

test("the search reaches the mode where large counts' density curves upwards", () => {
  const capped = modelOf("state x\nobserve y: int\nx[t] ~ normal(0, 2)\ny[t] ~ poisson(1e6 * logistic(x[t]))");
  const shares = [0.02, 0.3, 0.07, 0.9];
  // Counts so large all but give the states, so their density is the states' over the link's slope.
  const terms = shares.map(
    (p) => -(Math.log(p / (1 - p)) ** 2) / 8 - Math.log(2 * Math.sqrt(2 * Math.PI) * 1e6 * p * (1 - p)),
  );
  const found = loglik(capped, { y: shares.map((p) => Math.round(1e6 * p)) }, { method: "laplace(iterations: 40)" });
  expect(found.loglik).toBeCloseTo(
    terms.reduce((a, b) => a + b),
    2,
  );
});
