import { describe, expect, test } from "vitest";
import { compile, filter, fit, pooled, readFit } from "../../src/api/index.js";
import { testResiduals } from "../../src/inference/queries/checks/index.js";
import { json, NILE, NILE_VALUES, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";
import { loadModel, ownData } from "../support/references.js";

const nile = loadModel("nile_local_level");
const params = { var_level: 1469.1, var_obs: 15099 };

// From statsmodels: UnobservedComponents(flow, "llevel", use_exact_diffuse=True).smooth([15099, 1469.1]).
describe("on the Nile, as in statsmodels", () => {
  test("the one-step predictions and their standardised errors", () => {
    const { predicted, residuals } = filter(nile, ownData("nile"), { params, residuals: true });
    const at = (series) => [1, 28, 42, 99].map((row) => series[row]);
    expectClose(at(residuals.flow), [0.22477905682, -2.50213575285, -2.78919271583, -0.55485565221], 1e-9);
    expectClose(at(predicted.flow.mean), [1120, 1133.12629124212, 856.32697187122, 819.63726630049], 1e-9);
    const variances = at(predicted.flow.sd).map((sd) => sd ** 2);
    expectClose(variances, [31667.1, 20600.25820695018, 20600.25794185269, 20600.25794180905], 1e-9);
  });

  test("the three tests", () => {
    const { count, ljungBox, jarqueBera, heteroskedasticity } = fit(nile, ownData("nile"), { fixed: params })
      .residualTests.flow;
    expect([count, ljungBox.lags]).toEqual([99, 10]);
    expectClose([ljungBox.statistic, ljungBox.p], [13.19531803861, 0.21295550407], 1e-9);
    const { statistic, p, skewness, kurtosis } = jarqueBera;
    expectClose([statistic, p, skewness, kurtosis], [0.04686964518, 0.97683764034, -0.03055192616, 3.087342186], 1e-9);
    expectClose([heteroskedasticity.statistic, heteroskedasticity.p], [0.6129587104, 0.16500524871], 1e-9);
  });

  test("from the command line", async () => {
    const { stdout } = await ssm(["fit", ...NILE, ...NILE_VALUES]);
    expect(stdout).toMatch(/flow +13\.20 \(p = 0\.213\) +0\.05 \(p = 0\.977\) +0\.61 \(p = 0\.165\)/);
    const [header, first] = (await ssm(["filter", ...NILE, ...NILE_VALUES, "--residuals"])).stdout.split("\n");
    expect(header).toMatch(/level\.upper,flow\.predicted\.mean,.*,flow\.predicted\.upper,flow\.residual,flow\.pit$/);
    expect(first).toMatch(/\d,,,,,,$/);
    const { residuals } = await json(["filter", ...NILE, ...NILE_VALUES, "--residuals"]);
    expectClose(residuals.flow[1], 0.22477905682, 1e-9);
  });
});

test("a residual is undefined while its prediction is diffuse, whatever the offset, and at a gap", () => {
  const options = { params: { var_level: 1, var_obs: 1 }, residuals: true };
  const { residuals, predicted } = filter(nile, { flow: [1e9 + 5, 1e9 + 7, null] }, options);
  expectClose(residuals.flow, [null, 2 / Math.sqrt(3), null], 1e-6);
  expectClose(predicted.flow.sd, [null, Math.sqrt(3), Math.sqrt(8 / 3)], 1e-9);
});

test("a diffuse coefficient takes only the row in which its input first acts", () => {
  const model = compile(`model M {
    state level, effect
    input u
    observe y
    level[1] ~ diffuse
    effect[1] ~ diffuse
    level[t] ~ normal(level[t-1], 1)
    effect[t] = effect[t-1]
    y[t] ~ normal(level[t] + effect[t] * u[t], 1)
  }`);
  const { residuals } = filter(model, { y: [1, 2, 3, 9, 8, 7], u: [0, 0, 0, 1, 1, 1] }, { residuals: true });
  expect(residuals.y.map((value) => value === null)).toEqual([true, false, false, true, false, false]);
});

test.each([
  ["kalman", 1e-12],
  ["ekf", 1e-12],
  ["ukf", 1e-12],
  ["enkf(particles: 4000)", 0.08],
])("%s predicts each element of a partly missing row, and a lognormal on its own scale", (method, tolerance) => {
  const model = compile(`model M {
    state x
    observe y: vector[2]
    observe z
    x[1] ~ normal(1, 1)
    x[t] ~ normal(x[t-1], 1)
    y[t] ~ mvnormal([x[t], 2 * x[t]], [[1, 0.5], [0.5, 5]])
    z[t] ~ lognormal(x[t] / 2, 0.5)
  }`);
  const { residuals, predicted } = filter(model, { y: [[3, null]], z: [Math.E] }, { method, residuals: true });
  expectClose([residuals.y, residuals.z], [Math.SQRT2, null, Math.SQRT1_2], tolerance);
  expectClose([predicted.y.mean, predicted.y.sd, predicted.z.mean], [1, 2, Math.SQRT2, 3, Math.exp(0.75)], tolerance);
});

test("with gaps, each test rejects white noise about one time in twenty, and finds its own fault", () => {
  const random = generator(1);
  const draw = (f) => Float64Array.from({ length: 300 }, (_, t) => (random.uniform() < 0.3 ? Number.NaN : f(t)));
  const runs = Array.from({ length: 1000 }, () => testResiduals(draw(random.normal)));
  for (const name of ["ljungBox", "jarqueBera", "heteroskedasticity"]) {
    expect(Math.abs(runs.filter((run) => run[name].p < 0.05).length - 50)).toBeLessThan(21);
  }
  expect(testResiduals(draw((t) => Math.sin(t / 3) + random.normal())).ljungBox.p).toBeLessThan(1e-4);
  expect(testResiduals(draw(() => random.normal() ** 2)).jarqueBera.p).toBeLessThan(1e-4);
  expect(testResiduals(draw((t) => (1 + t / 100) * random.normal())).heteroskedasticity.p).toBeLessThan(1e-4);
});

test("a fit has no tests when told so, for pooled data or for a short series, and then still opens", () => {
  const plain = fit(nile, ownData("nile"), { fixed: params, residualTests: false });
  expect(readFit(JSON.parse(JSON.stringify(plain)))).not.toHaveProperty("residualTests");
  expect(fit(nile, pooled([ownData("nile")]), { fixed: params })).not.toHaveProperty("residualTests");
  expect(fit(nile, { flow: [1, 3, 2] }, { fixed: params }).residualTests).toEqual({});
});

test("a method without a likelihood says that it has no residuals", () => {
  const counts = compile(
    `model M {
    state x
    observe y
    x[1] ~ normal(0, 1)
    x[t] ~ normal(x[t-1], 1)
    y[t] ~ poisson(exp(x[t]))
  }`,
  );
  expect(() => filter(counts, { y: [1, 2] }, { residuals: true, method: "implicit" })).toThrow(
    /'implicit' cannot give residuals/,
  );
});

describe("Ljung-Box", () => {
  const random = generator(5);
  const y = random.vector(240);
  const ljungBoxOf = (statements, data, options) =>
    fit(modelOf(`observe y\n${statements}`), data, options).residualTests.y.ljungBox;
  const AR = "param mu, b\ninput x\nuse m = arima(p: 2)\ny[t] = mu + b * x[t] + m[t]";

  test("loses a degree for each fitted coefficient of the dynamics, and none for a mean or a regressor", () => {
    const data = { y, x: random.vector(240) };
    const { lags, df, statistic, p } = ljungBoxOf(AR, data);
    expect([lags, df]).toEqual([10, 8]);
    // The tail of a chi-squared with 8 degrees of freedom is a Poisson sum.
    const half = statistic / 2;
    expectClose(p, Math.exp(-half) * (1 + half + half ** 2 / 2 + half ** 3 / 6), 1e-10);
    expect(ljungBoxOf(AR, data, { fixed: { "m.ar": [0, 0] } }).df).toBe(10);
  });

  test.each([
    ["months", (row) => `${2000 + Math.floor(row / 12)}-${String((row % 12) + 1).padStart(2, "0")}`, 240, 24],
    ["few months", (row) => `${2000 + Math.floor(row / 12)}-${String((row % 12) + 1).padStart(2, "0")}`, 36, 12],
    ["decimal years", (row) => 2000 + row / 12, 240, 24],
    ["days", (row) => new Date(Date.UTC(2020, 0, 1 + row)).toISOString().slice(0, 10), 240, 14],
    ["hours", (row) => new Date(Date.UTC(2020, 0, 1, row)).toISOString().slice(0, 16), 240, 48],
  ])("reaches the season of %s", (_, timeOf, rows, lags) => {
    const data = { time: y.slice(0, rows).map((_, row) => timeOf(row)), y: y.slice(0, rows) };
    expect(ljungBoxOf("y[t] ~ normal(0, 1)", data).lags).toBe(lags);
  });
});
