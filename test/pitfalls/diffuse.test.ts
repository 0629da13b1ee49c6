// Diffuse starts and exact readings where rounding is at its worst.
import { expect, test } from "vitest";
import { filter, fit, forecast, loglik, smooth } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const random = generator(11);

test("diffuse coefficients of a cubic forecast the same from any origin", () => {
  const model = modelOf(`input u\nstate c: vector[4]\nobserve y\nc[1] ~ diffuse\nc[t] = c[t-1]
    y[t] ~ normal(dot(c[t], [1, u[t], u[t]^2, u[t]^3]), 1)`);
  const y = random.vector(30);
  const [near, far] = [0, 1990].map((origin) => {
    const found = forecast(model, { y, u: y.map((_, i) => origin + i) }, { future: { u: [origin + 30, origin + 35] } });
    return [found.observed.y.mean, found.observed.y.sd];
  });
  expectClose(far, near, 1e-4);
});

test("effects that are too nearly collinear are refused", () => {
  const model = modelOf("observe y\nuse s = harmonics(period: 365.25, count: 7, sd: 0)\ny[t] ~ normal(s[t], 1)");
  expect(() => forecast(model, { y: random.vector(30) }, { steps: 1 })).toThrow("nearly collinear");
});

test("blank rows before the first reading change nothing, however fast the diffuse states decay", () => {
  const model = modelOf(`param phi in (0, 1) = 0.5\nstate a, b\nobserve y\na[1] ~ diffuse\nb[1] ~ diffuse
    a[t] ~ normal(phi * a[t-1] + b[t-1], 1)\nb[t] ~ normal(0.1 * b[t-1], 1)\ny[t] ~ normal(a[t], 0.5)`);
  const y = random.vector(25).map((noise, i) => noise + 3 * Math.sin(i / 2));
  const padded = [...new Array(1200).fill(null), ...y];
  const [short, long] = [y, padded].map((rows) => smooth(model, { y: rows }, { params: { phi: 0.5 } }).states.b);
  expectClose([long.mean.slice(1200), long.sd.slice(1200)], [short.mean, short.sd], 1e-7);
  expect(long.mean[0]).toBeNull();
  expectClose(fit(model, { y: padded }).params.phi, fit(model, { y }).params.phi, 1e-5);
});

test("an exact total that repeats its exact parts adds nothing, and one that contradicts them is refused", () => {
  const model = modelOf(`state x\nobserve part, total\nx[1] ~ diffuse\nx[t] ~ normal(x[t-1], 2)
    part[t] = x[t]\ntotal[t] = x[t] + x[t-1]`);
  const part = [1000.1, 1000.2, 999.7];
  const given = (total) => loglik(model, { part, total: [null, null, total] }).loglik;
  expectClose(given(1999.9), given(null), 1e-9);
  expect(() => given(1999.8)).toThrow(/row 3.*no variance left/s);
});

test("'ukf' gives the same far from the origin, and refuses an alpha that rounding would spoil there", () => {
  const run = (origin, method) => {
    const model = modelOf(`state x, h\nobserve y\nx[0] ~ normal(${origin}, 0.1)\nh[0] ~ normal(0.5, 0.1)
      h[t] ~ normal(h[t-1], 0.01)\nx[t] ~ normal(x[t-1] + cos(h[t-1]), 0.005)\ny[t] ~ normal(x[t], 0.02)`);
    return filter(model, { y: [0.9, 1.8, 2.6].map((y) => origin + y) }, { method }).loglik;
  };
  expectClose(run(5e6, "ukf"), run(0, "ukf"), 1e-5);
  expect(() => run(5e6, "ukf(alpha: 0.0001)")).toThrow("'alpha' is too small");
});
