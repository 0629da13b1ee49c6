// Choosing a sampler, what it refuses and warns of, and drawing from priors.
import { describe, expect, test } from "vitest";
import { compile, pooled, sample, simulate } from "../../src/api/index.js";
import { sumOf } from "../../src/plain/numbers.js";
import { failureOf } from "../support/failures.js";
import { loadModel } from "../support/references.js";

const short = { chains: 2, warmup: 150, draws: 150 };
const observing = (declarations, law = "normal(a, 1)") =>
  compile(`model M {\n${declarations}\nobserve y\ny[t] ~ ${law}\n}`);
const located = observing("param a ~ normal(0, 1)");
const counts = compile(`model Counts {
  param s > 0 ~ half_normal(0.5)
  state x
  observe y: int
  x[1] ~ normal(1, 1)
  x[t] ~ normal(x[t-1], s)
  y[t] ~ poisson(exp(x[t]))
}`);
const y = [2, 5, 3, 9, 4, 12, 30, 8];

describe("pmmh", () => {
  test("is chosen for a particle likelihood, and takes the particles that the noise calls for", () => {
    const run = (data) =>
      sample(counts, { y: data }, { method: 'particle(proposal: "bootstrap")', chains: 1, warmup: 200, draws: 10 });
    const [few, many] = [run(y.slice(0, 2)), run(Array(8).fill(y).flat())];
    expect(few).toMatchObject({ sampler: "pmmh", method: "particle" });
    expect(many.stats.particles[0][0]).toBeGreaterThan(few.stats.particles[0][0]);
    expect(many.stats.loglik_sd[0][0]).toBeLessThan(1.6);
  });

  test("keeps a number of particles that is given, and warns if it is too small", () => {
    const { stats, warnings } = sample(counts, { y }, { ...short, particles: 2, proposal: "bootstrap" });
    expect(new Set(stats.particles.flat())).toEqual(new Set([2]));
    expect(warnings[0]).toMatch(/^with 2 particles the estimate .* so the chains stick/);
  });
});

test("the prior counts once over pooled data", () => {
  const { mean, sd, ess } = sample(
    observing("param a > 0 ~ gamma(2, 1)", "normal(0, 1 / sqrt(a))"),
    pooled([{ y: [1] }, { y: [2, 1] }, { y: [2] }]),
  ).summary.a;
  // The posterior is gamma(4, 6).
  expect(Math.abs(mean - 4 / 6)).toBeLessThan((4 * sd) / Math.sqrt(ess));
});

test("a dense metric follows a narrow ridge in few steps", () => {
  const ridge = observing("param a, b ~ normal(0, 1)", "normal(a + b, 0.01)");
  const steps = (sampler) =>
    sample(ridge, { y: [1] }, { sampler, chains: 1, draws: 100 }).stats.n_leapfrog[0].reduce((a, b) => a + b);
  expect(steps("nuts")).toBeLessThan(steps('nuts(metric: "diagonal")') / 5);
});

describe("warns", () => {
  test("of chains in different modes, and does not call that converged", () => {
    const twoModes = observing("param a = 0 ~ normal(0.1, 3)", "normal(a^2, 0.05)");
    const result = sample(twoModes, { y: [4] }, { ...short, chains: 12 });
    expect(result.converged).toBe(false);
    expect(result.warnings.join("\n")).toMatch(/the chains disagree about 'a' .* do not use these results/);
  });

  test("of too few draws, and of trajectories cut short", () => {
    const { warnings } = sample(located, { y }, { draws: 20, sampler: "nuts(maxDepth: 1)" });
    expect(warnings[0]).toMatch(/reached the depth limit of 1/);
    expect(warnings.at(-1)).toMatch(/the draws of 'a' are worth as few as \d+ independent ones, and 400 are needed/);
  });

  test("of a likelihood that is only approximate", () => {
    const options = { chains: 1, warmup: 0, draws: 4, method: "ukf" };
    const curved = compile(
      "model M {\nparam a ~ normal(0, 1)\nstate x\nobserve y\nx[t] ~ normal(a, 1)\ny[t] ~ normal(exp(x[t]), 1)\n}",
    );
    expect(sample(curved, { y }, options).warnings[0]).toMatch(/^'ukf' only approximates the likelihood/);
  });
});

test.each([
  [located, { sampler: "nutz" }, /no sampler 'nutz'.*did you mean 'nuts'/s],
  [located, { sampler: "nuts(acceptance: 2)" }, /'acceptance' is 2, but must be a number between 0 and 1/],
  [located, { chains: 0 }, /'chains' is 0/],
  [located, { draws: 2.5 }, /'draws' is 2.5/],
  [located, { draws: 1e7 }, /40 million numbers/],
  [located, { paths: 5000 }, /'paths' is 5000, but must be a whole number from 0 to 4,000/],
  [located, { paths: 1, method: "ekf" }, /'ekf' cannot draw paths/],
  [located, { fixed: { a: 1 } }, /nothing to sample: every parameter is held/],
  [counts, { sampler: "nuts", method: "particle" }, /'nuts' needs a likelihood without noise.*use pmmh/s],
  [observing("param a\nparam Q: cov[2, rank: 1]"), { sampler: "pmmh" }, /needs covariances of full rank/],
])("refuses bad input %#", (model, options, message) => {
  const error = failureOf(() => sample(model, { y }, options));
  expect(error.name).toBe("InputError");
  expect(error.message).toMatch(message);
});

test("refuses a flat prior without end when there is no data", () => {
  expect(() => sample(loadModel("nile_local_level"), { flow: [null] })).toThrow(/'var_level' has no posterior/);
});

test("names a row that no parameters could explain", () => {
  expect(() =>
    sample(observing("param a > 0 ~ gamma(1, 1)", "exponential(a)"), { y: [1, -1] }, { particles: 2 }),
  ).toThrow(/row 2/);
});

describe("simulate with priors", () => {
  test("truncates them, and draws each after those that it reads", () => {
    const model = observing("param a: vector[2] ~ normal(b, 0.1)\nparam b > 1 ~ normal(0, 1)", "normal(a[1], 1)");
    const draws = Array.from({ length: 1000 }, (_, seed) => simulate(model, { steps: 1, priors: true, seed }).params);
    const average = (f) => draws.reduce((total, params) => total + f(params), 0) / draws.length;
    expect(Math.min(...draws.map(({ b }) => b))).toBeGreaterThan(1);
    // A standard normal above 1 has mean 1.5251 and deviation 0.4462.
    expect(Math.abs(average(({ b }) => b) - 1.5251)).toBeLessThan((4 * 0.4462) / Math.sqrt(1000));
    expect(Math.abs(average(({ a, b }) => (a[1] - b) ** 2) - 0.01)).toBeLessThan(4 * 0.01 * Math.sqrt(2 / 1000));
  });

  test("keeps given values, and says what it cannot draw", () => {
    const model = observing("param b\nparam c = 2\nparam a ~ normal(b, c)");
    const { params, warnings } = simulate(model, { steps: 1, priors: true, params: { b: 50 } });
    expect(params).toEqual({ b: 50, c: 2, a: expect.closeTo(50, -1.5) });
    expect(warnings).toEqual(["with no prior to draw from, the start value is used for 'c'"]);
    expect(() => simulate(model, { steps: 1, priors: true })).toThrow(/'a' cannot be drawn without a value for 'b'/);
    const remote = observing("param a > 9 ~ normal(0, 1)");
    expect(() => simulate(remote, { steps: 1, priors: true })).toThrow(/almost none of the prior of 'a'/);
  });
});

test("a change point is sampled without slopes, in both of the places where it may lie", () => {
  const declared = "param a, b ~ normal(0, 2)\nparam tau ~ uniform(1, 60)";
  const rows = Array.from({ length: 60 }, (_, i) => Math.sin(i * i) + (i >= 15 ? 1.2 : 0) + (i >= 45 ? 1.2 : 0));
  const { sampler, converged, summary } = sample(observing(declared, "normal(if t > tau then b else a, 1)"), {
    y: rows,
  });
  // Each side's level is integrated out.
  const ofSide = (side) => Math.exp(sumOf(side) ** 2 / (2 * side.length + 0.5)) / Math.sqrt(side.length + 0.25);
  const weights = rows.slice(1).map((_, k) => ofSide(rows.slice(0, k + 1)) * ofSide(rows.slice(k + 1)));
  const moment = (power) => sumOf(weights.map((weight, k) => weight * (k + 1.5) ** power)) / sumOf(weights);
  const sd = Math.sqrt(moment(2) - moment(1) ** 2);
  expect([sampler, converged]).toEqual(["pmmh", true]);
  // A chain that kept to the likelier place would have far too small a deviation.
  expect(Math.abs(summary.tau.sd / sd - 1)).toBeLessThan(0.3);
  expect(Math.abs(summary.tau.mean - moment(1))).toBeLessThan((4 * sd) / Math.sqrt(summary.tau.ess));
});
