// The usual way, which the other tests here hold to a dense joint Gaussian, is the reference for the shortcuts.
import { expect, test } from "vitest";
import { compile, fit, likelihood, simulate } from "../../../src/api/index.js";
import { completeParams } from "../../../src/api/parameters/params.js";
import { expectClose, generator } from "../../support/numbers.js";
import { seriesFor } from "../../support/problems.js";

const ROWS = 160;
const u = generator(1).vector(ROWS);

/** Five observations of two states, one of which has a lag that they do not read. */
function factorModel({ start = "stationary", noise = "normal(MEAN, r)", transition = "phi * g[t-1]" } = {}) {
  const shift = start === "stationary" ? "" : "+ 0.1 * u[t]";
  return compile(`model Factors {
    param Z: matrix[5, 2] = [[1, 0], [0.5, 1], [-0.7, 0.4], [0.2, -1.1], [0.9, 0.8]]
    param phi in (-1, 1) = 0.6
    param q > 0 = 0.8
    param r: vector[5] > 0 = [0.5, 0.6, 0.7, 0.8, 0.9]
    param b = 0.3
    state f, g
    input u
    observe y: vector[5]
    f[1] ~ stationary
    g[1] ~ ${start}
    f[t] ~ normal(0.5 * f[t-1] - 0.2 * f[t-2], 1)
    g[t] ~ normal(${transition} ${shift}, sqrt(q))
    y[t] ~ ${noise.replace("MEAN", "Z * [f[t], g[t]] + b * u[t]")}
  }`);
}

function dataFor(model) {
  const { y } = simulate(model, { u }, { seed: 2 }).series;
  return { u, y: y.with(70, y[70].with(1, null)).with(71, Array(5).fill(null)) };
}

const withShortcuts = (model, data, shortcuts?) => seriesFor(model, data, { shortcuts });

/** How many rows reuse the gains of an earlier one. */
function settledRows(model, data, params = {}) {
  const problem = withShortcuts(model, data, true);
  const compiled = problem.compile("settled rows", [], (stage) => {
    const steps = stage.operation("likelihood")(stage.setup());
    const update = (belief, row) => ({ belief: steps.update(belief, row).belief, output: belief.steadiness.settled });
    return stage.rows.sweep({ ...steps, update }).outputs;
  });
  return compiled.run(completeParams(problem.model, params)).reduce((total, flag) => total + flag);
}

function expectSameLikelihood(model, data, params = {}) {
  const [quick, usual] = [true, false].map((shortcuts) => likelihood(model, data, { shortcuts }).valueAndGrad(params));
  expectClose([quick.value, ...Object.values(quick.grad)], [usual.value, ...Object.values(usual.grad)], 1e-10);
}

const stationary = factorModel();
const data = dataFor(stationary);

test.for([
  ["independent noise", stationary],
  ["correlated noise", factorModel({ noise: "mvnormal(MEAN, diag(r) + 0.2 * q)" })],
  ["a diffuse start and an input", factorModel({ start: "diffuse", transition: "g[t-1]" })],
])("both shortcuts keep the likelihood and its gradient, with %s", ([, model]) => {
  expect(withShortcuts(model, data, true).settings.planned).toEqual({ read: [1, 2], steady: true });
  expect(settledRows(model, data)).toBeGreaterThan(ROWS / 3);
  expectSameLikelihood(model, data);
});

test.for([
  ["a noise of 0", { r: [0, 0.6, 0.7, 0.8, 0.9] }],
  ["dependent loadings", { Z: [1, 2, 3, 4, 5].map((x) => [x, 2 * x]) }],
  ["loadings of 0", { Z: [1, 2, 3, 4, 5].map((x) => [x, 0]) }],
])("an observation with %s is not collapsed", ([, params]) => {
  expectSameLikelihood(stationary, data, params);
});

const level = (start) =>
  compile(`model Level {
    param q > 0 = 1
    state x
    observe y
    x[1] ${start}
    x[t] ~ normal(x[t-1], sqrt(q))
    y[t] ~ normal(x[t], sqrt(2))
  }`);

test("a covariance that stands still is not taken to be settled while its derivative moves", () => {
  // The variance is 0 throughout in the first, and starts at its limit, 2, in the second.
  expectSameLikelihood(level("= 0"), { y: u }, { q: 0 });
  expect(settledRows(level("= 0"), { y: u }, { q: 0 })).toBe(0);
  expectSameLikelihood(level("~ normal(0, sqrt(2))"), { y: u });
  expect(settledRows(level("~ normal(0, sqrt(2))"), { y: u })).toBeGreaterThan(100);
});

test("a fit has the same standard errors", () => {
  const fixed = {
    Z: [
      [1, 0],
      [0.5, 1],
      [-0.7, 0.4],
      [0.2, -1.1],
      [0.9, 0.8],
    ],
  };
  const options = { fixed, optimizer: "lbfgs(restarts: 0)", residualTests: false };
  const [quick, usual] = [true, false].map((shortcuts) => fit(stationary, data, { ...options, shortcuts }));
  expect(usual.stderr.q).toBeGreaterThan(0);
  expectClose(Object.values(quick.stderr), Object.values(usual.stderr), 1e-6);
});

test("slopes or noises that change from row to row rule a shortcut out, and small problems take none", () => {
  const planned = (changes) =>
    withShortcuts(factorModel({ start: "normal(0, 1)", ...changes }), data, true).settings.planned;
  expect(planned({ transition: "phi * cos(t) * g[t-1]" })).toEqual({ read: [1, 2], steady: false });
  expect(planned({ noise: "normal(MEAN, r * exp(u[t]))" })).toBeUndefined();
  expect(withShortcuts(stationary, data).settings.planned).toBeUndefined();
});
