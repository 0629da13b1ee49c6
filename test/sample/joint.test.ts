// The default sampler on Gaussian states that are read through other densities.
import { expect, test } from "vitest";
import { sample } from "../../src/api/index.js";
import { range } from "../../src/autodiff/index.js";
import { meanOf, sumOf } from "../../src/plain/numbers.js";
import { modelOf } from "../support/inline.js";

const SHORT = { chains: 1, warmup: 300, draws: 1500 };
const bell = (x) => Math.exp(-0.5 * x * x);

/** Within four standard errors. */
function expectMean({ mean, sd, ess }, exact) {
  expect(ess).toBeGreaterThan(200);
  expect(Math.abs(mean - exact)).toBeLessThan((4 * sd) / Math.sqrt(ess));
}

// Here the approximation at the mode is poor, so only a sampler that is exact agrees.
test.for([true, false])("binary readings with gaps have the posterior of a filter on a grid (joint: %s)", (joint) => {
  const y = [1, 1, 1, null, 1, 0, 0, 0, 0, null, null, 1, 1, 1, 1, 0, 0, 0, 1, null];
  const units = range(61).map((i) => (i - 30) / 6);
  const moves = units.map((to) => units.map((from) => bell((to - 0.8 * from) / 0.6)));
  const likelihood = (s) =>
    sumOf(
      y.reduce((belief, value) => {
        const chance = (u) => (value === null ? 1 : 1 / (1 + Math.exp(((1 - 2 * value) * s * u) / 0.6)));
        return moves.map((row, i) => chance(units[i]) * sumOf(row.map((move, j) => move * belief[j])));
      }, units.map(bell)),
    );
  const grid = range(50).map((i) => (i + 0.5) / 10);
  const weights = grid.map((s) => bell(s) * likelihood(s));

  const model = modelOf(`param s > 0 ~ half_normal(1)\nstate x\nobserve y: int
    x[1] ~ stationary\nx[t] ~ normal(0.8 * x[t-1], s)\ny[t] ~ bernoulli(logistic(x[t]))`);
  const { summary, stats, accuracy } = sample(model, { y }, { ...SHORT, sampler: `nuts(joint: ${joint})` });
  expect([accuracy, "kept" in stats]).toEqual(["unbiased", !joint]);
  expectMean(summary.s, sumOf(grid.map((s, i) => s * weights[i])) / sumOf(weights));
});

const counts = (rate) =>
  modelOf(`param level ~ normal(5, 3)\nparam size > 0 ~ lognormal(10, 0.5)\nstate x\nobserve y: int
    x[1] ~ normal(0, 2)\nx[t] ~ normal(x[t-1], 0.1)\ny[t] ~ negative_binomial(${rate}, size)`);
const large = { y: [3000, 3300, null, 2900, 3100, 3600, 3400] };

test("a factor that precise readings cannot tell from the states moves freely", () => {
  const { summary, stats } = sample(counts("exp(level) * exp(x[t])"), large, SHORT);
  // The first count gives level + x[1] to 2%.
  expectMean(summary.level, (5 / 9 + Math.log(3000) / 4) / (1 / 9 + 1 / 4));
  expect(stats.kept).toBeUndefined();
  expect(meanOf(stats.n_leapfrog[0])).toBeLessThan(10);
});

test("the states are integrated out where a parameter reshapes what they are read through", () => {
  const { stats } = sample(counts("exp(level) * softplus(x[t])"), large, { chains: 1, warmup: 0, draws: 4 });
  expect(stats.kept).toBeDefined();
});
