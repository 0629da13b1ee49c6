// The likelihood by differences, the partial smoother and the Yule–Walker start, against the general filter.
import { expect, test } from "vitest";
import { fit, likelihood, loglik, smooth } from "../../../src/api/index.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, generator } from "../../support/numbers.js";
import { seriesFor } from "../../support/problems.js";

const random = generator(4);
const data = { y: random.vector(40).map((noise, t) => 50 + t + noise), u: random.vector(40) };

test.each([
  [
    "a seasonal ARIMA with a regression",
    "param b = 0.5\ninput u\nuse e = arima(p: 1, d: 1, q: 1, P: 1, D: 1, Q: 1, period: 4)\ny[t] = b * u[t] + e[t]",
    { "e.ar": [0.5], "e.ma": [-0.3], "e.seasonal_ar": [-0.2], "e.seasonal_ma": [-0.6], "e.sd": 1.3 },
  ],
  [
    "an ARMA with a mean",
    "param m = 70\nuse e = arima(p: 2, q: 3)\ny[t] = m + e[t]",
    { "e.ar": [1.1, -0.2], "e.ma": [0.3, 0.1, -0.2], "e.sd": 2 },
  ],
  [
    "a trend and a cycle written by hand",
    `param q = 0.4\nparam phi = 0.6\nstate level, slope, c\nlevel[1] ~ diffuse\nslope[1] ~ diffuse\nc[1] ~ stationary
    slope[t] ~ normal(slope[t-1] + 0.01, 0.1)\nlevel[t] ~ normal(level[t-1] + 2 * slope[t-1] + c[t-1], q)
    c[t] ~ normal(1 + phi * c[t-1] - 0.2 * c[t-2], 1)\ny[t] = 3 * level[t] + c[t]`,
    {},
  ],
  [
    "a turning cycle and a trend with correlated shocks",
    `param r = 0.8\nparam w = 0.5\nparam S: cov[2] = [[1, 0.3], [0.3, 0.5]]\nstate c: vector[2]\nstate x: vector[2]
    c[1] ~ stationary\nc[t] ~ mvnormal(r * [[cos(w), sin(w)], [-sin(w), cos(w)]] * c[t-1], S)
    x[1] ~ diffuse\nx[t] ~ mvnormal([[1, 1], [0, 1]] * x[t-1], S)\ninput u\ny[t] = 0.2 * u[t] + x[t][1] + c[t][1] - 0.4 * c[t-1][2]`,
    {},
  ],
  ["a long difference", "use e = arima(p: 1, d: 1, D: 1, period: 28)\ny[t] = e[t]", { "e.ar": [0.5], "e.sd": 1.3 }],
])("%s has the general filter's likelihood and gradient", (_, body, params) => {
  const model = modelOf(`observe y\n${body}`);
  expect(seriesFor(model, data).settings.differences).toEqual({ room: 0, smooths: false });
  const [found, general] = [undefined, false].map((shortcuts) => {
    const { value, grad } = likelihood(model, data, { shortcuts }).valueAndGrad(params);
    return [value, Object.values(grad)];
  });
  expectClose(found, general, 1e-9);
});

const withGaps = (...rows) => ({ ...data, y: data.y.map((y, row) => (rows.includes(row) ? null : y)) });

test("gaps anywhere leave the general filter's likelihood and gradient, unless they hide a season", () => {
  const model = modelOf(`observe y\nparam b = 0.5\ninput u
    use e = arima(p: 1, d: 1, q: 1, D: 1, Q: 1, period: 6)\ny[t] = b * u[t] + e[t]`);
  const params = { "e.ar": [0.5], "e.ma": [-0.3], "e.seasonal_ma": [-0.6], "e.sd": 1.3 };
  for (const rows of [[20], [0, 1, 7, 39], [2, 8, 14], [37, 38, 39]]) {
    expect(seriesFor(model, withGaps(...rows)).settings.differences).toEqual({ room: 4, smooths: false });
    const [found, general] = [undefined, false].map((shortcuts) => {
      const { value, grad } = likelihood(model, withGaps(...rows), { shortcuts }).valueAndGrad(params);
      return [value, Object.values(grad)];
    });
    expectClose(found, general, 1e-9);
  }
  const roomFor = (...rows) => seriesFor(model, withGaps(...rows), { shortcuts: true }).settings.differences?.room;
  expect([roomFor(2, 8, 14, 20, 26, 32), roomFor(2, 8, 14, 20, 26, 32, 38)]).toEqual([16, undefined]);
});

test("slopes that change with the row, or a diffuse state's that is a parameter, are left to the general filter", () => {
  const takes = (body) =>
    seriesFor(modelOf(`observe y\ninput u\nparam a\nstate x\nx[1] ~ diffuse\n${body}\ny[t] = x[t]`), data).settings
      .differences;
  expect(takes("x[t] ~ normal(x[t-4] + a * u[t], 1)")).toBeDefined();
  expect(takes("x[t] ~ normal(x[t-4], exp(a * u[t]))")).toBeUndefined();
  expect(takes("x[t] ~ normal(a * x[t-4], 1)")).toBeUndefined();
});

test("the residuals of the differences give the general filter's tests", () => {
  const model = modelOf("observe y\nuse e = arima(p: 1, q: 1, D: 1, period: 4)\ny[t] = e[t]");
  const fixed = { "e.ar": [0.5], "e.ma": [-0.3], "e.sd": 1.3 };
  const [found, general] = [undefined, false].map((shortcuts) => {
    const { count, ...tests } = fit(model, withGaps(2, 17), { fixed, shortcuts }).residualTests.y;
    return [count, ...Object.values(tests).flatMap(Object.values)];
  });
  expectClose(found, general, 1e-9);
});

const NOISY = `observe y\ninput u\nparam a = 0.4\nparam h = 0.8\nparam phi = 0.6\nstate level, c
  level[1] ~ diffuse\nc[1] ~ stationary\nlevel[t] ~ normal(level[t-1] + 0.5, a)\nc[t] ~ normal(1 + phi * c[t-1], 0.5)
  use season = seasonal(period: 36, sd: 0.2)\nlet change[t] = level[t] - level[t-3] + c[t-2] + season[t]
  y[t] ~ normal(level[t] + season[t] + c[t] + 2 * u[t], h)`;
const longer = { y: [...random.vector(130)].map((noise, t) => 1e4 + t + noise), u: random.vector(130) };
const without = (rows) => ({ ...longer, y: longer.y.map((y, t) => (rows.includes(t) ? null : y)) });

test("a long season with white noise and gaps has the general filter's likelihood and smoothed states", () => {
  const [model, gappy] = [modelOf(NOISY), without([0, 1, 2, 3, 4, 5, 6, 7, 20, 56, 70, 71, 129])];
  expect(seriesFor(model, gappy).settings.differences).toEqual({ room: 16, smooths: true });
  const params = { a: 0.4, h: 0.8, phi: 0.6 };
  const [found, general] = [undefined, false].map((shortcuts) => {
    const { value, grad } = likelihood(model, gappy, { shortcuts }).valueAndGrad(params);
    const { states, observed } = smooth(model, gappy, { params, shortcuts });
    const moments = Object.values({ ...states, ...observed }).map(({ mean, sd }) => [mean.slice(3), sd.slice(3)]);
    return [value, Object.values(grad), moments];
  });
  expectClose(found, general, 1e-8);
});

test("the general filter takes a day that is never seen, and smooths a state that explodes", () => {
  const explosive = modelOf(
    "observe y\nstate x\nx[1] ~ diffuse\nx[t] ~ normal(1.5 * x[t-1], 1)\ny[t] ~ normal(x[t], 1)",
  );
  expect(seriesFor(explosive, data, { shortcuts: true }).settings.differences.smooths).toBe(false);
  expect(seriesFor(modelOf(NOISY), without([5, 41, 77, 113])).settings.differences).toBeUndefined();
});

test("smoothing a few elements of a long state gives what smoothing all does, with gaps", () => {
  const model = modelOf(`observe y\nuse level = level(sd: 0.5)\nuse season = seasonal(period: 20, sd: 0.2)
    let change[t] = level[t] + season[t] - season[t-3]\ny[t] ~ normal(level[t] + season[t], 1)`);
  const y = data.y.with(3, null).with(25, null);
  const [few, all] = [undefined, false].map((shortcuts) => smooth(model, { y }, { shortcuts }));
  const moments = ({ states, observed }) =>
    Object.values({ ...states, ...observed }).map(({ mean, sd }) => [mean.slice(3), sd.slice(3)]);
  expectClose(moments(few), moments(all), 1e-9);
});

test("a long autoregression starts from its own variance, and is impossible if it is not stable", () => {
  const model = modelOf(
    "param a\nstate x\nobserve y\nx[1] ~ stationary\nx[t] ~ normal(a * x[t-12], 2)\ny[t] ~ normal(x[t], 1)",
  );
  const at = (a) => loglik(model, { y: [1.5] }, { params: { a } }).loglik;
  const variance = 4 / (1 - 0.7 ** 2) + 1;
  expectClose(at(0.7), -0.5 * (Math.log(2 * Math.PI * variance) + 1.5 ** 2 / variance), 1e-12);
  expect([at(1), at(-1.2)]).toEqual([-Infinity, -Infinity]);
});

const EXPLOSIVE = "observe y\nstate x\nparam a = 1.1\nx[1] ~ stationary\nx[t] ~ normal(a * x[t-5], 1)\ny[t] = x[t]";

test("roots that cancel on the unit circle are refused, where rounding would pass for a higher likelihood", () => {
  const model = modelOf("observe y\nuse e = arima(p: 1, q: 3)\ny[t] = e[t]");
  const at = (ar) => loglik(model, data, { params: { "e.ar": [ar], "e.ma": [1, 0, 0], "e.sd": 1 } });
  expect(at(-0.9999).loglik).toBeGreaterThan(-Infinity);
  expect(loglik(modelOf(EXPLOSIVE), data).loglik).toBe(-Infinity);
  expect(() => at(-1 + 1e-12)).toThrow("so near a unit root");
});
