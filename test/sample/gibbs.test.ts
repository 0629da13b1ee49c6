// Which updates 'gibbs' finds, and that they draw the posterior that 'nuts' does by another road.
import { describe, expect, test } from "vitest";
import { compile, sample, simulate } from "../../src/api/index.js";
import { sizeOf } from "../../src/autodiff/index.js";
import { planFor } from "../../src/sample/gibbs/chain.js";
import { problemFor } from "../support/problems.js";

const modelOf = (body) => compile(`model M {\n${body.replaceAll("; ", "\n")}\n}`);

function planOf(model, data) {
  const problem = problemFor(model, data);
  const values = problem.model.parameters.map(({ shape, type }) =>
    Float64Array.from({ length: sizeOf(shape) }, (_, k) => (type.symmetric && k % (shape[0] + 1) === 0 ? 1 : 0.3)),
  );
  const { updates, walked } = planFor({ problem, fixed: new Map() }, values);
  const names = (parameters) => parameters.map(({ name }) => name).join(" ");
  const parts = updates.map(({ kind, parameters }) => `${kind} ${names(parameters)}`);
  return [...parts, ...(walked.length > 0 ? [`walk ${names(walked)}`] : [])].join(", ");
}

describe("finds conjugate structure", () => {
  const [A, V] = ["param a ~ normal(0, 1)", "param v > 0 ~ inv_gamma(2, 1)"];
  test.each(
    [
      [`${A}; ${V}`, "~ normal(a * x[t-1], 2 * sqrt(v * t))", "normal a, inverse-gamma v"],
      ["param a, b ~ normal(0, 1)", "~ normal(a * x[t-1] + b, 1)", "normal a b"],
      ["param a, b ~ normal(0, 1)", "~ normal(b + a * (x[t-1] - b), 1)", "normal a, normal b"],
      [A, "~ normal(tanh(a) * x[t-1], 1)", "walk a"],
      [A, "~ normal(a * x[t-1], exp(a))", "walk a"],
      [A, "= a * x[t-1]", "walk a"],
      [A, "~ normal(a * x[t-1], if t > 2 then 0 else 1)", "walk a"],
      [A, "~ normal(a * x[t-1], 1)", "walk a", "stationary"],
      [A, "~ normal(a * x[t-1], 1)", "walk a", "diffuse"],
      ["param a < 1 ~ normal(0, 1)", "~ normal(a * x[t-1], 1)", "walk a"],
      ["param a ~ laplace(0, 1)", "~ normal(a * x[t-1], 1)", "walk a"],
      [`${V}; param a ~ normal(0, sqrt(v))`, "~ normal(a * x[t-1], sqrt(v))", "normal a, walk v"],
      [`${A}; param b > a`, "~ normal(a * x[t-1] + b, 1)", "walk a b"],
      [V, "~ normal(x[t-1], v)", "walk v"],
      [V, "~ normal(x[t-1], sqrt(v + 1))", "walk v"],
      [V, "~ normal(x[t-1], sqrt(1 / v))", "walk v"],
      [V, "~ normal(x[t-1] - v / 2, sqrt(v))", "walk v"],
      [V, "~ normal(x[t-1], sqrt(v))", "walk v", "normal(0, sqrt(v))"],
      [V, "~ normal(x[t-1], sqrt(v))", "inverse-gamma v", "diffuse"],
      ["param v > 0.1 ~ inv_gamma(2, 1)", "~ normal(x[t-1], sqrt(v))", "walk v"],
    ].map(([declarations, equation, plan, start = "normal(0, 1)"]) => [declarations, equation, start, plan]),
  )("%s in x[t] %s from %s", (declarations, equation, start, plan) => {
    const body = `${declarations}; state x; observe y; x[1] ~ ${start}; x[t] ${equation}; y[t] ~ normal(x[t], 1)`;
    expect(planOf(modelOf(body), { y: [1, 2, 3] })).toBe(plan);
  });

  test.each([
    ["~ inv_wishart(4, eye(2))", "Q", "F * x[t-1] + 1", "inverse-wishart Q, matrix-normal F"],
    ["~ inv_wishart(4, eye(2))", "Q", "F' * x[t-1]", "inverse-wishart Q, normal F"],
    ["~ inv_wishart(4, eye(2))", "Q", "x[t-1] - F * x[t-1]", "inverse-wishart Q, normal F"],
    ["~ inv_wishart(4, eye(2))", "2 * Q", "F * x[t-1]", "normal F, walk Q"],
    ["", "Q", "F * x[t-1]", "matrix-normal F, walk Q"],
  ])("a covariance %s as the row covariance %s, with the mean %s", (prior, rows, mean, plan) => {
    const model = modelOf(`param Q: cov[2] ${prior}; param F: matrix[2, 2] ~ matrix_normal(0, ${rows}, eye(2))
      state x: vector[2]; observe y
      x[1] ~ normal(0, 1); x[t] ~ mvnormal(${mean}, Q); y[t] ~ normal(x[t][1], 1)`);
    expect(planOf(model, { y: [1, 2] })).toBe(plan);
  });
});

test.each([
  [
    "inverse-wishart Q, matrix-normal F, inverse-wishart R, normal c",
    `param Q: cov[2] ~ inv_wishart(9, [[6, 2], [2, 4]])
    param F: matrix[2, 3] ~ matrix_normal(0.1, Q, [[0.1, 0.04, 0], [0.04, 0.1, 0], [0, 0, 1]])
    param R: cov[2] ~ inv_wishart(9, [[6, -4], [-4, 6]])
    param c: vector[2] ~ mvnormal([1, 0], [[0.3, 0.1], [0.1, 0.2]])
    state x: vector[2]; observe y: vector[2]
    x[0] ~ normal(0, 1)
    x[t] ~ mvnormal(F * [x[t-1][1], x[t-1][2], sin(t)], Q)
    y[t] ~ mvnormal(x[t] + c, R)`,
  ],
  [
    "normal a b, inverse-gamma v, walk s",
    `param a: vector[2] ~ normal(0.2, 0.2); param b ~ normal(1, 0.5)
    param v: vector[2] > 0 ~ inv_gamma(6, [3, 1]); param s in (0, 1) ~ beta(2, 2)
    state x, z; observe y: vector[2]
    x[1] ~ normal(0, 1); x[0] ~ normal(0, 1); z[1] ~ normal(0, 1)
    x[t] ~ normal(a[1] * x[t-1] + a[2] * x[t-2], sqrt(v[1]))
    z[t] ~ normal(s * z[t-1] + b * x[t], 0.5)
    y[t] ~ lognormal([x[t] + b, z[t]], sqrt(v * t / 8))`,
  ],
])("agrees with 'nuts' on data with gaps: %s", (plan, body) => {
  const model = modelOf(body);
  const whole = simulate(model, { steps: 12, priors: true }).series.y;
  const y = whole.map((row, t) => row.map((x, i) => (t === 5 || t % 4 === 1 + i ? null : x)));
  expect(planOf(model, { y })).toBe(plan);
  const run = (sampler, draws) => sample(model, { y }, { sampler, chains: 1, warmup: 300, draws }).summary;
  const [ours, theirs] = [run("gibbs", 4000), run("nuts", 2000)];
  for (const name of Object.keys(ours)) {
    const pair = (measure, i) => [ours, theirs].map((summary) => [summary[name][measure]].flat(2)[i]);
    [ours[name].mean].flat(2).forEach((_, i) => {
      const [mean, sd, ess, q5, q95] = ["mean", "sd", "ess", "q5", "q95"].map((measure) => pair(measure, i));
      const error = Math.sqrt(1 / ess[0] + 1 / ess[1]);
      expect(ess[0], name).toBeGreaterThan(200);
      expect(Math.abs(mean[0] - mean[1]), name).toBeLessThan(4 * sd[1] * error);
      expect(Math.abs(Math.log((q95[0] - q5[0]) / (q95[1] - q5[1]))), name).toBeLessThan(5 * error);
    });
  }
});

describe("with conjugate priors", () => {
  const V = "param v > 0 ~ inv_gamma(5, 8)";
  const level = modelOf(`${V}; state x; observe y; x[1] ~ normal(0, 1); x[t] ~ normal(x[t-1], sqrt(v)); y[t] = x[t]`);

  test.each([
    [[], 8 / 4],
    [[1, 4, 2], (8 + 13 / 2) / 5],
  ])("matches the closed form given %j", (y, exact) => {
    const { mean, sd, ess } = sample(level, { y }, { sampler: "gibbs", chains: 1, warmup: 0 }).summary.v;
    expect(Math.abs(mean - exact)).toBeLessThan((4 * sd) / Math.sqrt(ess));
  });

  test("'nuts' is still the default", () => {
    expect(sample(level, { y: [1, 2] }, { chains: 1, warmup: 0, draws: 4 }).sampler).toBe("nuts");
  });

  test("stops where a diffuse state has no posterior", () => {
    const lost = modelOf(
      `${V}; state x; observe y; x[1] ~ diffuse; x[t] ~ normal(x[t-1], sqrt(v)); y[t] ~ normal(0, 1)`,
    );
    expect(() => sample(lost, { y: [1, 2] }, { sampler: "gibbs" })).toThrow(/give a start to any diffuse state/);
  });

  test("refuses a nonlinear model", () => {
    const bent = modelOf(`${V}; state x; observe y; x[t] ~ normal(0, sqrt(v)); y[t] ~ normal(x[t]^2, 1)`);
    expect(() => sample(bent, { y: [1] }, { sampler: "gibbs" })).toThrow(/'gibbs' needs a linear model.*use nuts/s);
  });
});
