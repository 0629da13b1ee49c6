// Likelihoods on which a search is easily lost.
import { expect, test } from "vitest";
import { fit, loglik } from "../../src/api/index.js";
import { checkedOf } from "../../src/api/model.js";
import { alongCommonFactors } from "../../src/fit/lbfgs/cancelling.js";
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

test("roots that cancel are moved along their ridge, where the likelihood stays the same", () => {
  const data = { y: random.vector(30) };
  // (1 − 0.5 z)(1 + 0.3 z) and (1 − 0.5 z)(1 + 0.8 z).
  const start = [Float64Array.of(0.2, 0.15), Float64Array.of(0.3, -0.4), Float64Array.of(1)];
  const at = ([ar, ma]) => loglik(arma, data, { params: { "e.ar": [...ar], "e.ma": [...ma], "e.sd": 1 } }).loglik;
  const moved = alongCommonFactors(checkedOf(arma), start);
  expect(new Set(moved.map(String)).size).toBe(3);
  expectClose(
    moved.map(at),
    moved.map(() => at(start)),
    1e-9,
  );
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
