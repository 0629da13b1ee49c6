// The default sampler on Gaussian states that are read through other densities.
import { expect, test } from "vitest";
import { pooled, sample } from "../../src/api/index.js";
import { range } from "../../src/autodiff/index.js";
import { dot } from "../../src/optim/vector.js";
import { meanOf, sumOf } from "../../src/plain/numbers.js";
import { modelOf } from "../support/inline.js";

const SHORT = { chains: 1, warmup: 300, draws: 1000 };
const bell = (x) => Math.exp(-0.5 * x * x);

/** Within four standard errors. */
function expectMean({ mean, sd, ess }, exact) {
  expect(ess).toBeGreaterThan(200);
  expect(Math.abs(mean - exact)).toBeLessThan((4 * sd) / Math.sqrt(ess));
}

const UNITS = range(61).map((i) => (i - 30) / 5);

/** By a filter on a grid of the state over `s`, up to a constant. The first state is normal(0, s), and `mean` gives the next one's. */
function likelihood(y, s, density, mean = (x) => 0.8 * x) {
  const moves = UNITS.map((to) => UNITS.map((from) => bell(to - mean(s * from) / s)));
  let belief = UNITS.map(bell);
  for (const [row, value] of y.entries()) {
    const prior = row === 0 ? belief : moves.map((move) => dot(move, belief));
    belief = prior.map((mass, i) => (value === null ? mass : mass * density(value, s * UNITS[i])));
  }
  return sumOf(belief);
}

/** Under the prior half_normal(1). */
function posteriorMean(likelihoodAt) {
  const grid = range(40).map((i) => (i + 0.5) / 8);
  const weights = grid.map((s) => bell(s) * likelihoodAt(s));
  return dot(grid, weights) / sumOf(weights);
}

const reading = (law, kind = ": int", mean = "0.8 * x[t-1]", more = "") =>
  modelOf(`param s > 0 ~ half_normal(1)\n${more}\nstate x\nobserve y${kind}
    x[1] ~ normal(0, s)\nx[t] ~ normal(${mean}, s)\ny[t] ~ ${law}`);
const binary = (value, x) => 1 / (1 + Math.exp((1 - 2 * value) * x));
const poisson = (value, rate) => rate ** value * Math.exp(-rate);
const FLAGS = [1, 1, 1, null, 1, 0, 0, 0, 0, null, null, 1, 1, 1, 1, 0, 0, 0, 1, null];
const SETS = [FLAGS, FLAGS.slice(4, 15), [0, 0, 0, 0, 0, 0, 0]];

// On these the approximation at the mode is poor, so only a sampler that is exact agrees.
test.for([
  ["binary readings with gaps", reading("bernoulli(logistic(x[t]))"), [FLAGS], binary],
  ["pooled series", reading("bernoulli(logistic(x[t]))"), SETS, binary],
  [
    "a link that a parameter reshapes",
    reading("poisson(exp(x[t]) + s)"),
    [[0, 1, 7, 4, null, 0, 2, 0]],
    (value, x, s) => poisson(value, Math.exp(x) + s),
  ],
  [
    "heavy tails",
    reading("student_t(3, x[t], 1)", ""),
    [[0.3, 1.4, 9, 1.1, -0.8, -2.5, -1.9, 0.2]],
    (value, x) => (1 + (value - x) ** 2 / 3) ** -2,
  ],
  [
    "curved dynamics",
    reading("bernoulli(logistic(x[t]))", ": int", "tanh(x[t-1])"),
    [FLAGS.slice(0, 10)],
    binary,
    Math.tanh,
  ],
])("the posterior is that of a filter on a grid, for %s", ([name, model, sets, density, mean]) => {
  const data = sets.length > 1 ? pooled(sets.map((y) => ({ y }))) : { y: sets[0] };
  const method = name === "heavy tails" ? "ep" : "laplace";
  const { summary, accuracy, converged } = sample(model, data, { ...SHORT, method });
  expect([accuracy, converged]).toEqual(["unbiased", true]);
  const all = (s) => sets.reduce((total, y) => total * likelihood(y, s, (value, x) => density(value, x, s), mean), 1);
  expectMean(summary.s, posteriorMean(all));
});

test("so it is where each series has a value of its own", () => {
  const model = reading("poisson(rate * exp(x[t]))", ": int", undefined, "param rate > 0 ~ lognormal(0, 1) per series");
  const sets = [
    [0, 0, 1, 0],
    [4, 9, null, 2],
    [0, 3, 0],
  ];
  const { summary, series, accuracy } = sample(model, pooled(sets.map((y) => ({ y }))), SHORT);
  const logs = range(21).map((i) => (i - 10) / 2.5);
  const joint = (y, s) =>
    logs.map((log) => bell(log) * likelihood(y, s, (value, x) => poisson(value, Math.exp(log + x))));
  expect(accuracy).toBe("unbiased");
  expectMean(
    summary.s,
    posteriorMean((s) => sets.reduce((total, y) => total * sumOf(joint(y, s)), 1)),
  );
  expect(series[2].summary.rate.q50).toBeGreaterThan(series[1].summary.rate.q50);
});

const counts = (rate) =>
  modelOf(`param level ~ normal(5, 3)\nparam size > 0 ~ lognormal(10, 0.5)\nstate x\nobserve y: int
    x[1] ~ normal(0, 2)\nx[t] ~ normal(x[t-1], 0.1)\ny[t] ~ negative_binomial(${rate}, size)`);
const large = { y: [3000, 3300, null, 2900, 3100, 3600, 3400] };

test("a factor that precise readings cannot tell from the states moves freely", () => {
  const { summary, stats } = sample(counts("exp(level) * exp(x[t])"), large, SHORT);
  // The first count gives level + x[1] to 2%.
  expectMean(summary.level, (5 / 9 + Math.log(3000) / 4) / (1 / 9 + 1 / 4));
  expect(meanOf(stats.n_leapfrog[0])).toBeLessThan(10);
});
