// Likelihoods on which a search is easily lost.
import { expect, test } from "vitest";
import { fit, loglik } from "../../src/api/index.js";
import { withFactors } from "../../src/fit/lbfgs/cancelling.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const random = generator(8);

test.each([
  ["a frequency", "param w > 0\nparam a, b", "a * sin(w * t) + b * cos(w * t)", "w", 2.345],
  [
    "a period",
    "param period > 2\nparam a, phase",
    "a * sin(2 * pi * t / period + phase)",
    "period",
    (2 * Math.PI) / 2.345,
  ],
])("%s is found with no start value", (_, declared, mean, name, right) => {
  const y = random.vector(700).map((noise, i) => Math.sin(2.345 * (i + 1) + 1) + noise);
  const { params } = fit(modelOf(`${declared}\nobserve y\ny[t] ~ normal(${mean}, 1)`), { y });
  expectClose(params[name], right, 0.001);
});

const arma = modelOf("observe y\nuse e = arima(p: 2, q: 2)\ny[t] = e[t]");

test("a common factor leaves the likelihood as it was", () => {
  const data = { y: random.vector(30) };
  const lower = [Float64Array.of(-0.3, 0), Float64Array.of(0.8, 0), Float64Array.of(1)];
  const at = ([ar, ma]) => loglik(arma, data, { params: { "e.ar": [...ar], "e.ma": [...ma], "e.sd": 1 } }).loglik;
  const moved = withFactors(lower, [0, 1], [1, -0.5]);
  // (1 − 0.5 z)(1 + 0.3 z) and (1 − 0.5 z)(1 + 0.8 z).
  expectClose([...moved[0], ...moved[1]], [0.2, 0.15, 0.3, -0.4], 1e-12);
  expectClose(at(moved), at(lower), 1e-9);
});

test("an ARMA's maxima beside common factors are as high as the best from starts all round the unit circle", () => {
  const noise = generator(2);
  for (let series = 0; series < 3; series++) {
    const data = { y: noise.vector(80) };
    const fromWave = (k) => {
      const wave = [1.8 * Math.cos((Math.PI * (k + 0.5)) / 12), -0.81];
      const start = { "e.ar": wave, "e.ma": wave.map((c) => -c) };
      return fit(arma, data, { start, optimizer: "lbfgs(restarts: 0)", stderr: "none" }).loglik;
    };
    const highest = Math.max(...Array.from({ length: 12 }, (_, k) => fromWave(k)));
    expect(fit(arma, data).loglik).toBeGreaterThan(highest - 0.05);
  }
});

const movingAverage = (seed) =>
  generator(seed)
    .vector(60)
    .map((e, t, all) => e - 0.4 * (all[t - 1] ?? 0));

test("an ARMA(1, 1) has the highest maximum on a grid, though it lies between two others", () => {
  const y = movingAverage(64);
  /** By the innovations algorithm, with the noise at its best size. */
  function height(ar, ma) {
    let [predicted, variance, squares, logs] = [0, (1 + 2 * ar * ma + ma * ma) / (1 - ar * ar), 0, 0];
    for (const value of y) {
      [squares, logs] = [squares + (value - predicted) ** 2 / variance, logs + Math.log(variance)];
      [predicted, variance] = [ar * value + (ma / variance) * (value - predicted), 1 + ma * ma * (1 - 1 / variance)];
    }
    return -0.5 * (logs + y.length * (1 + Math.log((2 * Math.PI * squares) / y.length)));
  }
  const grid = Array.from({ length: 199 }, (_, k) => (k - 99) / 100);
  const highest = Math.max(...grid.map((ar) => Math.max(...grid.map((ma) => height(ar, ma)))));
  expectClose(fit(modelOf("observe y\nuse e = arima(p: 1, q: 1)\ny[t] = e[t]"), { y }).loglik - highest, 0, 0.01);
});

test("a search that climbs on rounding errors at a unit root ends with the likelihood of the limit", () => {
  const data = { y: movingAverage(23) };
  const found = fit(modelOf("observe y\nuse e = arima(p: 1, q: 2)\ny[t] = e[t]"), data);
  const limit = modelOf(`param s > 0\nstate m\nobserve y\nuse e = arima(q: 1)
    m[1] ~ normal(0, s)\nm[t] = m[t-1]\ny[t] = m[t] + e[t]`);
  expect(found.converged).toBe(true);
  expectClose(found.loglik - fit(limit, data).loglik, 0, 0.03);
});

test("an ARMA about a mean that is far from 0 has the fit of one about 0", () => {
  const model = modelOf("param m\nobserve y\nuse e = arima(p: 1, q: 1)\ny[t] = m + e[t]");
  const y = generator(3)
    .vector(60)
    .map((e, t, all) => e + 0.7 * (all[t - 1] ?? 0));
  const [near, far] = [0, 1e5].map((mean) => fit(model, { y: y.map((x) => mean + x) }));
  expectClose([far.loglik, far.params.m - 1e5], [near.loglik, near.params.m], 1e-4);
});

test("the error points of a mean and a noise, which are independent, move one at a time", () => {
  const model = modelOf("param m\nparam s > 0\nobserve y\ny[t] ~ normal(m, s)");
  const { centre, moved } = fit(model, { y: generator(5).vector(28) }).errorPoints;
  expect(moved.map(({ m, s }) => Number(m !== centre.m) + Number(s !== centre.s))).toEqual([1, 1, 1, 1]);
});

test("a fixed season, which a seasonal ARMA reaches only in the limit, converges with that root at its edge", () => {
  // Noise that undoes its own last season leaves the pattern nothing to drift by.
  const y = generator(1)
    .vector(120)
    .map((e, t, all) => e - 0.5 * (all[t - 4] ?? 0) + [3, -2, 1, -2][t % 4]);
  const found = fit(modelOf("observe y\nuse e = arima(d: 1, q: 1, P: 1, Q: 1, period: 4)\ny[t] = e[t]"), { y });
  // The limit holds a regression on seasons that are drawn from one normal law.
  const limit = modelOf(`param a > 0\nparam s > 0\nstate c: vector[4]\nstate m\nobserve y\nc[1] ~ normal(zeros(4), a)
    c[t] = roll(c[t-1], 1)\nm[1] ~ diffuse\nm[t] = m[t-1]\ny[t] ~ normal(m[t] + c[t][1], s)`);
  expect(found.converged).toBe(true);
  expect(found.atBound).toEqual(["e.ma[1]", "e.seasonal_ar[1]"]);
  expect(found.loglik).toBeGreaterThan(fit(limit, { y }).loglik - 0.03);
});

test("a moving average may have a root that rounding has put just inside the unit circle", () => {
  const at = (ma) => loglik(arma, { y: [1, -1, 0.5] }, { params: { "e.ar": [0, 0], "e.ma": ma, "e.sd": 1 } }).loglik;
  expectClose(at([-1.333334, 0.333333]), at([-4 / 3, 1 / 3]), 1e-5);
  expect(() => at([-1.5, 0.2])).toThrow("is not invertible");
});

test("a cubic in the calendar year has the fit and the errors of one about the origin", () => {
  const cubic = modelOf(
    "param a, b, c, d\ninput u\nobserve y\ny[t] ~ normal(a + b * u[t] + c * u[t]^2 + d * u[t]^3, 1)",
  );
  const y = random.vector(30).map((noise, i) => 0.004 * (i - 12) ** 3 + noise);
  const [near, far] = [0, 1990].map((origin) => fit(cubic, { y, u: y.map((_, i) => origin + i) }));
  expect(far.unidentified).toEqual([]);
  expectClose([far.loglik, far.params.d, far.stderr.d], [near.loglik, near.params.d, near.stderr.d], 1e-3, 0);
});
