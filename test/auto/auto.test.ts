import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { auto, backtest, compile, fit, forecast } from "../../src/api/index.js";
import { json, NILE, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const { file } = scratch();
const range = (count) => Array.from({ length: count }, (_, i) => i);
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const ahead = (y, options = {}) => auto({ y }, { steps: 4, ...options }).observed.y;
const QUARTERS = [1.3, 0.9, 0.7, 1.1];
const growing = (t) => (100 + 2 * t) * QUARTERS[t % 4];
const noise = generator(1).vector(400);
const quarterly = range(40).map((t) => growing(t) + noise[t]);

test("ets forecasts as the recursions of Holt and Winters do, once its start is forgotten", () => {
  const model = modelOf(`observe y
    use x = ets(damped: 1, period: 4, alpha: 0.5, beta: [0.2], gamma: [0.6], damping: [0.9], sd: 1)
    y[t] = x[t]`);
  let [level, slope] = [0, 0];
  const season = [0, 0, 0, 0];
  noise.forEach((value, t) => {
    const error = value - level - 0.9 * slope - season[t % 4];
    [level, slope] = [level + 0.9 * slope + 0.5 * error, 0.9 * slope + 0.1 * error];
    season[t % 4] += 0.3 * error;
  });
  const expected = range(4).map((step) => level + slope * 9 * (1 - 0.9 ** (step + 1)) + season[step]);
  expectClose(forecast(model, { y: noise }, { steps: 4 }).observed.y.mean, expected, 1e-8);
});

test("a season is found in the values, and carried on with the trend", () => {
  const { observed, models } = auto({ y: quarterly }, { steps: 4, quantiles: [0.025, 0.5] });
  const { median, lower, upper, quantiles } = observed.y;
  expect(models.y.periods).toEqual([4]);
  range(4).forEach((step) => {
    expect(Math.abs(median[step] / growing(40 + step) - 1)).toBeLessThan(0.03);
    expect(lower[step] < growing(40 + step) && growing(40 + step) < upper[step]).toBe(true);
    expectClose(quantiles[step], [lower[step], median[step]], 1e-12);
  });
  expectClose(mean(models.y.candidates.map(({ weight }) => weight)), 1 / models.y.candidates.length, 1e-12);
});

test("the forecast does not depend on the units", () => {
  const [small, large] = [1e-6, 1e6].map((unit) => ahead(quarterly.map((y) => y * unit)).upper.map((y) => y / unit));
  expectClose(small, large, 2e-3);
});

test("the intervals of random walks hold about their share of the values, and are not much too wide", () => {
  const cases = range(120).flatMap((seed) => {
    let level = 0;
    const walk = Array.from(generator(seed + 2).vector(54), (step) => (level += step));
    const { lower, upper } = ahead(walk.slice(0, 50), { period: 1, level: 0.8 });
    const sd = Math.sqrt(mean(range(49).map((t) => (walk[t + 1] - walk[t]) ** 2)));
    return walk.slice(50).map((y, h) => [lower[h] <= y && y <= upper[h], (upper[h] - lower[h]) / sd / (h + 1) ** 0.5]);
  });
  expect(Math.abs(mean(cases.map(([isIn]) => Number(isIn))) - 0.8)).toBeLessThan(0.1);
  expect(mean(cases.map(([, width]) => width))).toBeLessThan(1.15 * 2 * 1.2816);
});

test("a long series beats the seasonal naive forecast, with both its seasons taken from the times", () => {
  const truth = (t) => 50 * QUARTERS[t % 4] + (t % 28 < 8 ? -8 : 0);
  const rows = range(400).map((t) => ({ time: new Date(t * 6 * 3_600_000), y: truth(t) + noise[t] }));
  const { y } = backtest("auto", rows, { initial: 316, steps: 28, stride: 28 }).scores;
  expect(y.period).toBe(28);
  // At best, errors are 1 / √2 of that forecast's, and an interval is 3.92 wide.
  expect(mean(y.mae)).toBeLessThan(0.85 * mean(y.seasonalNaive.mae));
  expect(mean(y.intervalScore)).toBeLessThan(1.5 * 3.92);
});

describe("an awkward series", () => {
  const sparse = range(60).map((t) => (noise[t] > 0.7 ? 1 + (t % 5) : 0));
  test.each([
    ["of one value", [7], 7, 0],
    ["that is constant", new Array(20).fill(3), 3, 0],
    ["of zeros", new Array(20).fill(0), 0, 0],
    ["that is negative", range(30).map((t) => noise[t] - 50), -50, 1.5],
    ["with gaps", range(30).map((t) => (t % 3 === 1 || t > 27 ? null : 20 + noise[t])), 20, 1.5],
    ["that is a line", range(20).map((t) => t - 5), 15, 0.001],
    ["of intermittent counts", sparse, mean(sparse), 0.5],
    ["of intermittent amounts", sparse.map((y) => y * 0.37), 0.37 * mean(sparse), 0.2],
  ])("%s gets a sensible forecast", (_, y, expected, tolerance) => {
    const found = ahead(y, { period: 1 });
    expect(Math.abs(found.mean[0] - expected)).toBeLessThanOrEqual(tolerance);
    expect(found.lower.every((end, i) => end <= found.median[i] && found.median[i] <= found.upper[i])).toBe(true);
    if (y.includes(0) && !y.includes(-1)) expect(found.lower).toEqual([0, 0, 0, 0]);
  });

  test("with a lone wild value is forecast as if it had none, and told so", () => {
    const y = range(160).map((t) => 50 * QUARTERS[t % 4] + noise[t]);
    const { observed, warnings } = auto({ y: y.with(150, 900) }, { steps: 4, period: 4 });
    expectClose(observed.y.upper, ahead(y, { period: 4 }).upper, 0.01);
    expect(warnings).toEqual([expect.stringMatching(/1 lone wild value, the first at 151/)]);
  });

  test("that is always 0 in one phase is forecast to be 0 there", () => {
    const { upper } = ahead(
      quarterly.slice(0, 39).map((y, t) => (t % 4 === 0 ? 0 : y)),
      { period: 4 },
    );
    expect(upper.map(Math.sign)).toEqual([1, 0, 1, 1]);
  });

  test("whose season does not grow with it keeps that season's size", () => {
    const truth = (t) => 10 + 3 * t + 20 * QUARTERS[t % 4];
    const { mean: found } = ahead(
      range(40).map((t) => truth(t) + noise[t] / 10),
      { period: 4 },
    );
    expectClose(
      found,
      range(4).map((step) => truth(40 + step)),
      0.003,
    );
  });

  test("that falls towards 0 gets no negative limit", () => {
    const { lower } = ahead(
      range(20).map((t) => 41 - 2 * t + noise[t] / 4),
      { steps: 12, period: 1 },
    );
    expect(Math.min(...lower)).toBeGreaterThanOrEqual(0);
  });

  test("that has no values is named, and does not stop the rest", async () => {
    const data = file("shops.csv", "shop,t,y\na,1,\na,2,\nb,1,4\nb,2,5\n");
    const { code, stdout, stderr } = await ssm(["auto", data, "--by", "shop", "--steps", "1"]);
    expect([code, stderr]).toEqual([1, expect.stringContaining("shop 'a': error: 'y' has no values")]);
    expect(stdout).toMatch(/^shop,t,y.mean,y.median,y.sd,y.lower,y.upper\nb,3,5,5,/);
  });
});

test("an input's effect is carried into the future rows", () => {
  const price = range(40).map((t) => Math.round(noise[100 + t]));
  const data = { price, y: price.map((p, t) => 10 * p + noise[t] / 2) };
  const found = auto(data, { inputs: ["price"], future: { price: [0, 3] }, period: 1 }).observed.y.mean;
  expect(Math.abs(found[1] - found[0] - 30)).toBeLessThan(1);
  expect(() => auto(data, { inputs: ["price"], steps: 2 })).toThrow(/future values of 'price'/);
});

test("the saved model is one that fit and forecast take, whatever the column is called", async () => {
  const data = file("units.csv", `Units sold\n${quarterly.join("\n")}\n`);
  const { observed } = await json(["auto", data, "--steps", "4", "--save-model", file("best.ssm")]);
  const model = compile(readFileSync(file("best.ssm"), "utf8"));
  const params = fit(model, { "Units sold": quarterly });
  expect(params.converged).toBe(true);
  const own = forecast(model, { "Units sold": quarterly }, { params, steps: 4 }).observed.Units_sold;
  expectClose(own.mean, observed["Units sold"].mean, 0.03);
});

test("the saved model keeps the phase of its season in data that starts later", () => {
  const wave = (week) => 50 + 10 * Math.sin((2 * Math.PI * week) / 26);
  const rows = range(104).map((week) => ({ date: new Date(week * 7 * 864e5), y: wave(week) + 0.2 * noise[week] }));
  const model = compile(auto(rows, { steps: 1, period: 26 }).models.y.source);
  const { mean: found } = forecast(model, rows.slice(13), { steps: 7 }).observed.y;
  expectClose(
    found,
    range(7).map((step) => wave(104 + step)),
    0.02,
  );
});

test("a backtest's forecasts are those of auto on the rows before each origin", async () => {
  const { forecasts, scores } = backtest("auto", { y: quarterly }, { initial: 38, refit: 1, forecasts: true });
  const expected = [38, 39].map((rows) => ahead(quarterly.slice(0, rows), { steps: 1 }));
  expect(forecasts.map(({ mean, upper }) => [mean, upper])).toEqual(expected.map((one) => [one.mean[0], one.upper[0]]));
  expect(scores.y.crps[0]).toBeLessThan(scores.y.seasonalNaive.crps[0]);
  const { stdout } = await ssm(["backtest", "--initial", "98", "auto", NILE[1]]);
  expect(stdout).toMatch(/^method +auto\n[^]*\nflow +1 +2 /);
});
