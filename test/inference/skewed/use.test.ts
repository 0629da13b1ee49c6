// The skewed filter as a modeller meets it: its structure, its warnings, fitting, sampling and checking by particles.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import {
  check,
  compile,
  filter,
  fit,
  forecast,
  likelihood,
  loglik,
  sample,
  simulate,
  smooth,
  stream,
} from "../../../src/api/index.js";
import { expectClose, flat } from "../../support/numbers.js";

function scalar(transition, { more = "", noise = "normal(x[t], 0.3)" } = {}) {
  return compile(`model Scalar {
    ${more}
    state x
    observe y
    x[1] ~ normal(0, 1)
    x[t] ~ ${transition}
    y[t] ~ ${noise}
  }`);
}

test.each([
  ["centred_skew_normal(0.5 * x[t-1], 1, t)", "linear-skewed"],
  ["centred_csn(x[t-1], 1, [1, 2], 0, 1)", "linear-skewed"],
  ["skew_normal(sin(x[t-1]), 1, 2)", "general"],
  ["skew_normal(0, exp(x[t-1]), 2)", "general"],
  // Neither its mean nor its variance shows that this depends on the state.
  ["centred_skew_normal(0, 1, x[t-1])", "general"],
  ["csn(0, 1, 2, x[t-1], 1)", "general"],
])("%s is %s", (transition, structure) => {
  const method = structure === "general" ? "particle" : "skewed";
  expect(check(scalar(transition))).toMatchObject({ structure, method });
});

test("particles agree, with correlated shocks, lags, a same-row dependence and skewed noise", () => {
  const model = compile(`model Rich {
    param slant = 2
    state x: vector[2]
    state total
    observe y: vector[2]
    x[1] ~ normal(0, 0.7)
    total[1] ~ skew_normal(0, 0.5, 3)
    x[t] ~ centred_csn(0.5 * x[t-1] - 0.2 * x[t-2], [[0.8, 0.3], [0.3, 0.6]], diag([slant, -1.5]), 0, 1)
    total[t] = 0.5 * total[t-1] + x[t][1]
    y[t] ~ csn([total[t], x[t][2]], [[1, 0.2], [0.2, 0.8]], [1, -2], 0.2, 1)
  }`);
  const data = {
    y: [
      [0.5, -0.7],
      [1.2, null],
      [0.1, -0.2],
      [0.8, -1],
    ],
  };
  const run = (options) => {
    const { states } = smooth(model, data, { params: { slant: 2 }, ...options });
    const { value, grad } = likelihood(model, data, options).valueAndGrad();
    return flat([value, grad.slant, states.x.mean, states.x.sd, states.total.mean, states.total.sd]);
  };
  const runs = Array.from({ length: 10 }, (_, i) => run({ method: "particle", particles: 1000, seed: i + 1 }));
  run({ dimension: 16 }).forEach((found, i) => {
    const mean = runs.reduce((total, one) => total + one[i], 0) / runs.length;
    const error = Math.sqrt(runs.reduce((total, one) => total + (one[i] - mean) ** 2, 0) / 90);
    expect(error).toBeLessThan(0.03);
    expect(Math.abs(found - mean), `number ${i}`).toBeLessThan(5 * error);
  });
});

test("a long forecast keeps its moments past any cap", () => {
  const model = scalar("centred_skew_normal(x[t-1], 0.2, 5)");
  const data = { y: [0.1, 0.3, 0.2, 0.6, 0.5] };
  const options = { params: {}, dimension: 4 };
  const now = filter(model, data, options);
  expect(now.warnings).toEqual([]);
  const { x } = forecast(model, data, { ...options, steps: 60 }).states;
  const [mean, sd] = [now.states.x.mean[4], now.states.x.sd[4]];
  expectClose([x.mean[59], x.sd[59]], [mean, Math.sqrt(sd ** 2 + 60 * 0.04)], 2e-3);
  expect(x.upper[59] - x.mean[59]).toBeGreaterThan(x.mean[59] - x.lower[59] + 0.05);

  const running = stream(model, options);
  running.extend(data);
  const resumed = stream(model, { resume: JSON.parse(JSON.stringify(running.save())) });
  expectClose(resumed.forecast({ steps: 2 }).states.x.upper, x.upper.slice(0, 2), 1e-9);
});

const slow = compile(`model Slow {
  state x
  observe y
  x[1] ~ normal(0, 1)
  x[t] ~ normal(x[t-1], 0.1)
  y[t] ~ skew_normal(x[t], 1, 5)
}`);

test("too few places for the stated error are reported", () => {
  const data = { y: simulate(slow, { steps: 200 }).series.y };
  expect(loglik(slow, data, { dimension: 1 }).warnings).toEqual([expect.stringMatching(/may be off by.*dimension: 2/)]);
  expect(loglik(slow, data).warnings).toEqual([]);
});

test("a state that was saved without sites carries on as a filter that never stopped", () => {
  const resume = JSON.parse(readFileSync(new URL("state-without-sites.json", import.meta.url), "utf8"));
  const unbroken = stream(slow, { params: {}, method: "skewed(dimension: 6)" });
  const before = unbroken.extend({ y: [1.7, 0.9, 0.2, 1.1] }).loglik;
  const [found, expected] = [stream(slow, { resume }), unbroken].map((running) => running.extend({ y: [0.1, 0.8] }));
  expectClose([found.states.x.mean, found.states.x.sd], [expected.states.x.mean, expected.states.x.sd], 1e-4);
  expectClose(found.loglik - resume.filter.total, expected.loglik - before, 1e-3);
});

test("exact observations give the shocks' own likelihood, in any units", () => {
  const model = compile(`model Exact {
    param unit > 0
    state x
    observe y
    x[0] = 0
    x[t] ~ skew_normal(0.5 * x[t-1], unit, 3)
    y[t] = x[t]
  }`);
  const y = [0.7, 0.2, 1.5];
  const direct = compile("model Direct {\n observe y\n y[t] ~ skew_normal(0, 1, 3)\n}");
  const exact = likelihood(direct, { y: [0.7, -0.15, 1.4] }, { method: "particle", particles: 1 }).value();
  for (const unit of [1e-8, 1, 1e8]) {
    const found = smooth(model, { y: y.map((x) => unit * x) }, { params: { unit }, dimension: 4 });
    expectClose(found.loglik, exact - 3 * Math.log(unit), 1e-10);
    expectClose(
      [found.states.x.mean, found.states.x.upper].flat().map((x) => x / unit),
      [y, y],
      1e-7,
    );
  }
});

const fitted = scalar("centred_skew_normal(0.5 * x[t-1], sd, shape)", {
  more: "param sd > 0 ~ half_normal(5)\n param shape = 0 ~ normal(0, 5)\n infer skewed(dimension: 8)",
});
const { y } = simulate(fitted, { params: { sd: 1, shape: -4 }, steps: 150 }).series;

test("a fit leaves a start of zero skew, and finds the skew's side", () => {
  const { params, stderr, converged } = fit(fitted, { y });
  expect(converged).toBe(true);
  expect(params.shape).toBeLessThan(-1.5);
  expect(Math.abs(params.shape + 4)).toBeLessThan(3 * stderr.shape);
  expect(Math.abs(params.sd - 1)).toBeLessThan(3 * stderr.sd);
});

test("nuts has the posterior mean of quadrature", () => {
  const data = { y: y.slice(0, 30) };
  const f = likelihood(fitted, data);
  const shapes = Array.from({ length: 200 }, (_, i) => -20 + 0.2 * (i + 0.5));
  const weights = shapes.map((shape) => Math.exp(f.value({ sd: 1, shape }) - shape ** 2 / 50));
  const exact = weights.reduce((total, w, i) => total + w * shapes[i], 0) / weights.reduce((a, b) => a + b);
  const { summary, sampler } = sample(fitted, data, { fixed: { sd: 1 }, chains: 1, warmup: 150, draws: 500 });
  expect(sampler).toBe("nuts");
  const { mean, sd, ess } = summary.shape;
  expect(ess).toBeGreaterThan(30);
  expect(Math.abs(mean - exact)).toBeLessThan((4 * sd) / Math.sqrt(ess));
});
