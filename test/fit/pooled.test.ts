import { expect, test } from "vitest";
import { compile, filter, fit, likelihood, loglik, pooled } from "../../src/api/index.js";
import { expectClose, flat, generator } from "../support/numbers.js";

const model = compile(`model Decay {
  param a = 0.6
  param sd > 0 = 0.8
  state x
  observe y
  x[1] ~ normal(3, 1)
  x[t] ~ normal(a * x[t-1], sd)
  y[t] ~ normal(x[t], 0.5)
}`);
const random = generator(4);
const sets = [{ y: [2.5] }, { y: [3, null, 1, 0.5, -1] }, { y: random.vector(40) }];
const sum = (numbers) => numbers.reduce((a, b) => a + b);

test("the likelihood and its gradient are the sums over series of 1, 5 and 40 rows", () => {
  const each = sets.map((data) => loglik(model, data, { grad: true }));
  const whole = loglik(model, pooled([...sets, { y: [] }]), { grad: true });
  const parts = (pick) => sum(each.map(pick));
  const expected = [parts((one) => one.loglik), parts((one) => one.gradient.a), parts((one) => one.gradient.sd)];
  expectClose([whole.loglik, whole.gradient.a, whole.gradient.sd], expected, 1e-13);
  expectClose(likelihood(model, pooled(sets)).value(), expected[0], 1e-13);
  expect(whole.nobs).toBe(45);
});

test("their order changes nothing, even with random numbers, which differ from one to the next", () => {
  const value = (data) => likelihood(model, data, { method: "enkf(particles: 10)" }).value();
  expect(value(pooled(sets.toReversed()))).toBe(value(pooled(sets)));
  expect(value(pooled([sets[2]]))).toBe(value(sets[2]));
  expect(Math.abs(value(pooled([sets[2], sets[2]])) - 2 * value(sets[2]))).toBeGreaterThan(0.01);
});

test("a fit counts the prior once, and its standard error covers all the data", () => {
  const mean = compile("model Mean { param mu ~ normal(1, 0.5) \n observe y \n y[t] ~ normal(mu, 2) }");
  const seen = flat(sets.map(({ y }) => y)).filter((y) => y !== null);
  const precision = 4 + seen.length / 4;
  const found = fit(mean, pooled(sets));
  expectClose([found.params.mu, found.stderr.mu], [(4 + sum(seen) / 4) / precision, precision ** -0.5], 1e-6);
  expect(found.nobs).toBe(45);
  expectClose(found.loglik, loglik(mean, { y: seen }, { params: found.params }).loglik, 1e-12);
});

test("each diffuse start counts as a degree of freedom", () => {
  const level = compile(`model Level {
    param sd > 0
    state x
    observe y
    x[1] ~ diffuse
    x[t] = x[t-1]
    y[t] ~ normal(x[t], sd)
  }`);
  const found = fit(level, pooled([{ y: [1, 2, 6] }, { y: [100, 104] }]));
  // The pooled variance within groups.
  expectClose(found.params.sd, Math.sqrt((14 + 8) / 3), 1e-6);
  expectClose(found.aic, 2 * 3 - 2 * found.loglik, 1e-12);
});

test("a fault names its data set", () => {
  expect(() => loglik(model, pooled([sets[0], { z: [1] }]))).toThrow("in data set 2, the data has no column 'y'");
  const root = compile("model Root { input u \n observe y \n y[t] ~ normal(sqrt(u[t]), 1) }");
  const data = pooled([
    { u: [1, -1], y: [1, 1] },
    { u: [1, 2, 3], y: [1, 1, 1] },
  ]);
  expect(() => likelihood(root, data).value()).toThrow("in data set 1, at row 2");
  expect(() => loglik(root, data)).toThrow("in data set 1, at row 2");
  expect(() => pooled([])).toThrow("one or more data sets");
  expect(() => filter(model, pooled(sets) as never)).toThrow("takes one data set");
});
