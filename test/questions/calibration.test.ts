// Under a correct model the transforms are uniform, and an effect's interval covers zero when nothing happened.
import { expect, test } from "vitest";
import { compile, effect, filter } from "../../src/api/index.js";
import { generator } from "../support/numbers.js";

const ROWS = 300;
const sourceWith = (type, law) =>
  `model M {\n state x\n observe y${type}\n x[1] ~ stationary\n x[t] ~ normal(0.8 * x[t-1], 0.4)\n y[t] ~ ${law}\n}`;

function drawn(observe) {
  const random = generator(1);
  let x = (random.normal() * 0.4) / 0.6;
  return Array.from({ length: ROWS }, () => observe((x = 0.8 * x + 0.4 * random.normal()), random));
}

function poisson(rate, random) {
  let count = 0;
  for (let product = random.uniform(); product > Math.exp(-rate); product *= random.uniform()) count++;
  return count;
}

/** Kolmogorov's statistic, which a uniform sample keeps below 1.95 in 999 cases of 1,000. */
const distance = (pit) =>
  Math.sqrt(pit.length) *
  Math.max(...pit.toSorted((a, b) => a - b).map((u, i) => Math.abs(u - (i + 0.5) / pit.length)));

const GAUSSIAN = compile(sourceWith("", "normal(x[t], 0.3)"));
const COUNTS = compile(sourceWith(": int", "poisson(exp(x[t]))"));
const counts = drawn((x, random) => poisson(Math.exp(x), random));

test.for(["kalman", "ukf", "enkf", "particle"])("the transforms of %s are uniform", (method) => {
  const y = drawn((x, random) => x + 0.3 * random.normal());
  expect(distance(filter(GAUSSIAN, { y }, { method, residuals: true }).pit.y)).toBeLessThan(1.95);
});

test.for(["particle", "adf"])("those of counts are uniform with %s, unless the model is wrong", (method) => {
  const found = filter(COUNTS, { y: counts.with(5, null) }, { method, residuals: true });
  expect([found.pit.y[5], found.residuals.y[5]]).toEqual([null, null]);
  expect(distance(found.pit.y.toSpliced(5, 1))).toBeLessThan(1.95);
  const lumpy = counts.map((count, row) => (row % 2 === 0 ? 3 * count : 0));
  if (method === "adf")
    expect(distance(filter(COUNTS, { y: lumpy }, { method, residuals: true }).pit.y)).toBeGreaterThan(1.95);
});

test("an effect's total covers zero about 95% of the time, with fitted parameters", () => {
  const model = compile(
    "model M {\n param mu, b\n param s > 0\n input u\n observe y\n y[t] ~ normal(mu + b * u[t], s)\n}",
  );
  const random = generator(2);
  const runs = 200;
  let [covered, asKnown] = [0, 0];
  const covers = ({ total }) => Number(total.y.lower < 0 && total.y.upper > 0);
  for (let run = 0; run < runs; run++) {
    const u = random.vector(60);
    const data = { u, y: u.map((value) => 1 + value + random.normal()) };
    const found = effect(model, data, { from: 31 });
    covered += covers(found);
    asKnown += covers(effect(model, data, { from: 31, params: found.params }));
  }
  // Three binomial deviations.
  expect(Math.abs(covered / runs - 0.95)).toBeLessThan(0.046);
  expect(asKnown / runs).toBeLessThan(0.9);
});
