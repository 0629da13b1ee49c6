// What a user gets who names no method. `npm run sweep:defaults` runs every cell, and this a few of them.
import { describe, expect, test } from "vitest";
import { filter, fit, forecast, loglik, simulate, smooth } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";
import { CELLS, runCell } from "../sweep/cells.js";

test.each([
  ["level, small Poisson", ["loglik", "fit", "filter", "backtest"]],
  ["trend and season, small binomial", ["smooth"]],
  ["AR(2), large gamma", ["forecast"]],
  ["regression, small Student t", ["loglik", "smooth"]],
  ["Ricker, large Poisson", ["loglik", "smooth"]],
])("%s agrees with its reference in %s", (title, commands) => {
  const cell = CELLS.find(({ name }) => name.startsWith(title));
  for (const { command, error } of runCell(cell, commands)) expect(error, command).toBeLessThan(1);
});

describe("a state that is read through its square", () => {
  const model = modelOf(`state x\nobserve y\nx[1] ~ normal(0, 2)\nx[t] ~ normal(0.9 * x[t-1], 0.7)
    y[t] ~ normal(x[t]^2, 0.7)`);
  const { y } = simulate(model, { steps: 30 }).series;

  test("is not left to a Gaussian, and has the likelihood that a grid gives", () => {
    const normal = (x, sd) => Math.exp(-0.5 * (x / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));
    const grid = Array.from({ length: 321 }, (_, i) => (i - 160) / 20);
    const total = (terms) => terms.reduce((sum, term) => sum + term);
    let mass = grid.map((x) => normal(x, 2) / 20);
    for (const value of y) {
      const joint = mass.map((share, i) => share * normal(value - grid[i] ** 2, 0.7));
      mass = grid.map((x) => total(grid.map((from, i) => (joint[i] * normal(x - 0.9 * from, 0.7)) / 20)));
    }
    const found = loglik(model, { y });
    expect(found).toMatchObject({ method: "particle", accuracy: "unbiased", chosen: true });
    expect(Math.abs(found.loglik - Math.log(total(mass)))).toBeLessThan(3 * found.diagnostics.loglikError);
  });

  test("fails, with each method's reason, where none is good", () => {
    const signed = modelOf(
      `state x\nobserve y\nx[1] ~ normal(0, 1)\nx[t] ~ laplace(x[t-1], 0.01)\ny[t] ~ normal(x[t], 0.01)`,
    );
    expect(() => filter(signed, { y: [0, 5] })).toThrow(
      /no method gives a reliable answer.*'particle', the particles collapsed at row 2/s,
    );
  });
});

test("a GARCH model is exact, with the recursion's own likelihood and forecast", () => {
  const model = modelOf(`state h\nobserve y\nh[1] = 1\nh[t] = 0.1 + 0.2 * y[t-1]^2 + 0.7 * h[t-1]
    y[t] ~ normal(0, sqrt(h[t]))`);
  const y = [0.3, -2, 1.1, 0.4];
  const h = y.reduce((all, value) => [...all, 0.1 + 0.2 * value ** 2 + 0.7 * all.at(-1)], [1]);
  const found = forecast(model, { y }, { steps: 1 });
  expect(found).toMatchObject({ method: "direct", accuracy: "exact" });
  const terms = y.map((value, i) => -0.5 * (Math.log(2 * Math.PI * h[i]) + value ** 2 / h[i]));
  expectClose([found.loglik, found.states.h.mean[0]], [terms.reduce((a, b) => a + b), h[4]], 1e-10);
});

describe("counts", () => {
  const model = modelOf(`param q > 0\nstate x\nobserve y: int\nx[1] ~ stationary\nx[t] ~ normal(0.5 * x[t-1], q)
    y[t] ~ poisson(exp(1.5 + x[t]))`);
  const data = { y: [3, 9, 2, 4, 12, 6, 1, 5, 8, 3] };

  test("have a forecast with whole limits that settles without jitter", () => {
    const { mean, lower, upper } = forecast(model, data, { params: { q: 0.4 }, steps: 40 }).observed.y;
    expect([...lower, ...upper].every(Number.isInteger)).toBe(true);
    expect([new Set(lower.slice(20)).size, new Set(upper.slice(20)).size]).toEqual([1, 1]);
    expectClose(mean.slice(20), new Array(20).fill(mean[39]), 1e-4);
    expectClose(mean[39], Math.exp(1.5 + 0.08 / 0.75), 0.01);
  });

  test("that are all 0 put no limit on a diffuse level, which is an error", () => {
    const level = modelOf("observe y: int\nuse level = level()\ny[t] ~ poisson(exp(level[t]))");
    expect(() => forecast(level, { y: [0, 0, 0, 0, 0] }, { steps: 1 })).toThrow("no limit on some diffuse state");
  });

  test("have a fit that leaves later commands to choose, unless its method was named", () => {
    expect(filter(model, data, { params: fit(model, data) }).method).toMatch(/adf|particle/);
    expect(smooth(model, data, { params: fit(model, data, { method: "ep" }) }).method).toBe("ep");
  });
});
