// Angles whose noise wraps round the circle, against sums over many turns and a filter on a grid.
import { describe, expect, test } from "vitest";
import { filter, likelihood, loglik, simulate } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const TURN = 2 * Math.PI;
const total = (numbers) => numbers.reduce((sum, x) => sum + x, 0);
const turns = Array.from({ length: 61 }, (_, k) => (k - 30) * TURN);
const wrappedNormal = (x, sd) =>
  total(turns.map((turn) => Math.exp(-0.5 * ((x + turn) / sd) ** 2))) / (sd * Math.sqrt(TURN));
const y = [0.4, -3, null, 2.2, 6.1];
const logTotal = (density) => total(y.filter((x) => x !== null).map((x) => Math.log(density(x))));

describe.each(["ukf", "ekf", "enkf", "particle", "direct"])("%s", (method) => {
  const model = modelOf("param sd > 0\nobserve y: angle\ny[t] ~ normal(1, sd)");

  test("gives the wrapped normal's likelihood and its gradient", () => {
    const f = likelihood(model, { y }, { method });
    for (const sd of [0.3, 0.9, 1.9, 2.1, 7]) {
      const exact = (at) => logTotal((x) => wrappedNormal(x - 1, at));
      const { value, grad } = f.valueAndGrad({ sd });
      expectClose([value, grad.sd], [exact(sd), (exact(sd + 1e-6) - exact(sd - 1e-6)) / 2e-6], 1e-6);
    }
  });
});

test("heavy tails wrap too", () => {
  const rho = Math.exp(-0.8);
  const exact = logTotal((x) => (1 - rho ** 2) / (TURN * (1 + rho ** 2 - 2 * rho * Math.cos(x - 1))));
  expectClose(
    loglik(modelOf("observe y: angle\ny[t] ~ cauchy(1, 0.8)"), { y }, { method: "direct" }).loglik,
    exact,
    1e-3,
  );
});

test.each(["ukf", "enkf(particles: 2000)"])("%s learns from wide readings only what they hold", (method) => {
  const model = modelOf("state x\nobserve y: angle\nx[1] ~ normal(0, 0.3)\nx[t] = x[t-1]\ny[t] ~ normal(x[t], 1.6)");
  const readings = simulate(model, { steps: 200 }).series.y;
  const grid = Array.from({ length: 201 }, (_, i) => (i - 100) / 80);
  const logs = grid.map(
    (x) => -0.5 * (x / 0.3) ** 2 + total(readings.map((one) => Math.log(TURN * wrappedNormal(one - x, 1.6)))),
  );
  const weights = logs.map(Math.exp);
  const moment = (f) => total(grid.map((x, i) => weights[i] * f(x))) / total(weights);
  const mean = moment((x) => x);
  const sd = Math.sqrt(moment((x) => (x - mean) ** 2));
  const { x } = filter(model, { y: readings }, { method }).states;
  // The nearest turn alone would give a deviation of 0.106, about two thirds of the right one.
  expect(Math.abs(x.mean.at(-1) - mean)).toBeLessThan(0.25 * sd);
  expectClose(x.sd.at(-1), sd, 0.15, 0);
});

test.each(["observe y: angle\ny[t] ~ normal(0, 1)", "input y: angle\nobserve z\nz[t] ~ normal(cos(y[t]), 1)"])(
  "degrees are refused: %#",
  (source) => {
    expect(() => loglik(modelOf(source), { y: [3, 346], z: [0, 0] })).toThrow(
      /row 2.* is 346, but .*radians[^]*degrees/,
    );
  },
);
