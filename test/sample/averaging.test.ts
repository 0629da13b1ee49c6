// States and forecasts averaged over a sample's draws.
import { readFileSync } from "node:fs";
import normalCdf from "@stdlib/stats-base-dists-normal-cdf";
import { expect, test } from "vitest";
import { compile, filter, forecast, readSample, smooth } from "../../src/api/index.js";
import { expectClose } from "../support/numbers.js";
import { loadModel } from "../support/references.js";

// Saved samples must open in every later release, so this file never changes.
const saved = readSample(JSON.parse(readFileSync(new URL("sample-format-1.json", import.meta.url), "utf8")));
const model = loadModel("nile_priors");
const data = { flow: [1120, 1160, null, 1210, 813, 700] };
const average = (items, f) => items.reduce((total, item) => total + f(item), 0) / items.length;
const drawsOf = (values, more = {}) => ({ ...saved, fixed: {}, draws: { a: [values] }, ...more });

test.each([
  ["smooth", (options) => smooth(model, data, options), (result) => result.states.level],
  ["forecast", (options) => forecast(model, data, { ...options, steps: 3 }), (result) => result.observed.flow],
])("%s gives the moments and quantiles of the mixture", (_, call, pick) => {
  const result = call({ draws: saved, level: 0.9 });
  expect(result).toMatchObject({ draws: 4, params: { var_level: 12_700, var_obs: 15_000 } });
  expect(result.warnings).toEqual(["the intervals include the parameters' uncertainty, from 4 draws"]);
  const parts = saved.draws.var_level.flat().map((var_level) => pick(call({ params: { var_level, var_obs: 15_000 } })));
  const mixed = pick(result);
  mixed.mean.forEach((mean, row) => {
    const cdf = (x) => average(parts, (part) => normalCdf(x, part.mean[row], part.sd[row]));
    const square = average(parts, (part) => part.mean[row] ** 2 + part.sd[row] ** 2);
    expectClose(
      mean,
      average(parts, (part) => part.mean[row]),
      1e-12,
    );
    expectClose(mixed.sd[row] ** 2, square - mean ** 2, 1e-9);
    expectClose([cdf(mixed.lower[row]), cdf(mixed.upper[row])], [0.05, 0.95], 1e-8);
  });
});

const observing = (kind, law) => compile(`model M {\nparam a\nobserve y${kind}\ny[t] ~ ${law}\n}`);

test("a lognormal forecast has exact quantiles", () => {
  const { lower, upper } = forecast(
    observing("", "lognormal(a, 0.5)"),
    { y: [1] },
    { steps: 1, draws: drawsOf([0, 1]) },
  ).observed.y;
  const cdf = (x) => average([0, 1], (a) => normalCdf(Math.log(x), a, 0.5));
  expectClose([cdf(lower[0]), cdf(upper[0])], [0.025, 0.975], 1e-8);
});

test("a simulated forecast has the mixture's quantiles", () => {
  const draws = drawsOf([1, 0.1], { method: "particle", settings: { particles: 10 } });
  const result = forecast(observing("", "exponential(a)"), { y: [1] }, { steps: 1, draws, level: 0.8 });
  const { mean, lower, upper } = result.observed.y;
  const cdf = (x) => average([1, 0.1], (rate) => 1 - Math.exp(-rate * x));
  expectClose(mean, [5.5], 0.005);
  expectClose([cdf(lower[0]), cdf(upper[0])], [0.1, 0.9], 0.01);
  expect(result.warnings).toContain("the forecast comes from 1,000 or more simulated paths");
});

test("angles on both sides of the seam average to the seam", () => {
  const source = "model M {\nparam a\nstate x: angle\nobserve y\nx[t] ~ normal(a, 0.01)\ny[t] ~ normal(0, 1)\n}";
  const { mean, sd } = smooth(compile(source), { y: [0] }, { draws: drawsOf([3.1, -3.0], { method: "ekf" }) }).states.x;
  expectClose([mean[0], sd[0]], [0.05 - Math.PI, Math.hypot(Math.PI - 3.05, 0.01)], 1e-9);
});

test("says when the draws are doubtful or were made with other values", () => {
  const { warnings } = smooth(model, data, { draws: { ...saved, converged: false }, params: { var_obs: 1 } });
  expect(warnings.slice(1)).toEqual([
    "the draws come from chains that did not converge",
    "the draws were not made with the values given here for 'var_obs'",
  ]);
});

test.each([
  [{ format: 2 }, /saved in format 2.*upgrade/s],
  [{ draws: { var_level: [[1, 2], [3]] } }, /'draws' must be/],
  [{ draws: { var_level: [[1, null]] } }, /'draws' must be/],
  [{ draws: { var_level: [[1, -2]] } }, /'var_level' is -2/],
  [{ fixed: {} }, /no draws of 'var_obs'/],
  [{ fixed: { var_obs: 1, other: 1 } }, /no parameter 'other'/],
])("refuses a sample with %j", (change, message) => {
  expect(() => smooth(model, data, { draws: { ...saved, ...change } })).toThrow(message);
});

test("filtering takes no draws, since they have seen the later rows", () => {
  expect(() => filter(model, data, { draws: saved })).toThrow(/no option 'draws'/);
});
