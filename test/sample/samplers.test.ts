// What every sampler in the table is held to.
import { describe, expect, test } from "vitest";
import { compile, sample } from "../../src/api/index.js";
import { SAMPLERS } from "../../src/sample/index.js";
import { loadModel, ownData } from "../support/references.js";
import { chiSquare, rankCounts } from "./calibration.js";

const nile = ownData("nile");
const model = loadModel("nile_priors");
const flow = Array.from(nile.cells("flow"), Number);

/** The posterior of `nile_priors.ssm`, per unit of the variances' logarithms. */
function logPosterior(varLevel, varObs) {
  let total = -3 * Math.log(varLevel) - 3000 / varLevel - 3 * Math.log(varObs) - 30000 / varObs;
  let [mean, variance] = [1100, 200 ** 2];
  for (const y of flow) {
    const spread = variance + varObs;
    total -= 0.5 * (Math.log(spread) + (y - mean) ** 2 / spread);
    mean += (variance / spread) * (y - mean);
    variance = (variance * varObs) / spread + varLevel;
  }
  return total;
}

function quadrature() {
  const axis = (low, high) => Array.from({ length: 120 }, (_, i) => low * (high / low) ** (i / 119));
  const [levels, noises] = [axis(80, 40_000), axis(3000, 60_000)];
  const peak = logPosterior(1200, 15_000);
  const weights = levels.map((a) => noises.map((b) => Math.exp(logPosterior(a, b) - peak)));
  const sum = (numbers) => numbers.reduce((a, b) => a + b);
  const marginal = (points, masses) => {
    const expectation = (f) => sum(points.map((x, i) => f(x) * masses[i])) / sum(masses);
    const mean = expectation((x) => x);
    const width = Math.log(points[1] / points[0]);
    const cdf = (at) => expectation((x) => Math.max(0, Math.min(1, Math.log(at / x) / width + 0.5)));
    return { mean, sd: Math.sqrt(expectation((x) => (x - mean) ** 2)), cdf };
  };
  return {
    var_level: marginal(levels, weights.map(sum)),
    var_obs: marginal(
      noises,
      noises.map((_, j) => sum(weights.map((row) => row[j]))),
    ),
  };
}

/** Within four Monte Carlo standard errors. */
function expectPosterior(found, { mean, sd, cdf }) {
  expect(found.ess).toBeGreaterThan(100);
  expect(Math.abs(found.mean - mean)).toBeLessThan((4 * sd) / Math.sqrt(found.ess));
  for (const [quantile, share, worth] of [
    [found.q5, 0.05, found.essTail],
    [found.q50, 0.5, found.ess],
    [found.q95, 0.95, found.essTail],
  ]) {
    expect(Math.abs(cdf(quantile) - share)).toBeLessThan(4 * Math.sqrt((share * (1 - share)) / worth));
  }
}

describe.each(SAMPLERS.map(({ name }) => name))("%s", (sampler) => {
  test("matches grid quadrature on the Nile", () => {
    const draws = sampler === "pmmh" ? 700 : 3000;
    const result = sample(model, nile, { sampler, chains: 2, warmup: 300, draws });
    const method = { pmmh: "particle", transport: "transport" }[sampler] ?? "kalman";
    expect(result).toMatchObject({ sampler, converged: true, method });
    for (const [name, exact] of Object.entries(quadrature())) expectPosterior(result.summary[name], exact);
  });

  test("ranks the truth uniformly", () => {
    const counts = rankCounts(sampler, 80, 4);
    expect(Object.keys(counts)).toHaveLength(5);
    // The 0.1% point of χ² with three degrees of freedom.
    for (const [name, bins] of Object.entries(counts)) expect(chiSquare(bins), name).toBeLessThan(16.27);
  });

  test("holds a parameter, and repeats itself under one seed only", () => {
    const run = (seed) =>
      sample(model, { flow: flow.slice(0, 10) }, { sampler, seed, fixed: { var_obs: 15_000 }, warmup: 30, draws: 20 });
    const result = run(5);
    expect(result.fixed).toEqual({ var_obs: 15_000 });
    expect(Object.keys(result.draws)).toEqual(["var_level"]);
    expect(result.draws.var_level[0]).not.toEqual(result.draws.var_level[1]);
    expect(run(5)).toEqual(result);
    expect(run(6).draws).not.toEqual(result.draws);
  });
});

describe.each(["nuts", "pmmh"])("with no data, %s draws the prior (pitfall 17)", (sampler) => {
  const withPrior = (declarations) =>
    compile(`model M {
      ${declarations}
      state x
      observe y
      x[1] ~ normal(0, 1)
      x[t] ~ normal(a * x[t-1], 1)
      y[t] ~ normal(x[t], 1)
    }`);
  const uniform = (low, high) => ({
    mean: (low + high) / 2,
    sd: (high - low) / Math.sqrt(12),
    cdf: (x) => (x - low) / (high - low),
  });

  test.each([[[]], [[null, null]]])("on a narrow range, given %j", (y) => {
    const result = sample(withPrior("param a ~ uniform(0.40, 0.45)"), { y }, { sampler });
    expect(result.warnings).toEqual([]);
    expectPosterior(result.summary.a, uniform(0.4, 0.45));
  });

  test("which is flat where none is given, even under bounds that move", () => {
    const { summary, warnings } = sample(withPrior("param b in (0, 1)\nparam a in (0, b)"), { y: [] }, { sampler });
    expect(warnings[0]).toBe("'b' and 'a' have no prior, so each is taken as flat on its declared range");
    expectPosterior(summary.b, { mean: 2 / 3, sd: Math.sqrt(1 / 18), cdf: (x) => x * x });
  });

  test.each([1e-6, 1e6])("in units of %d", (unit) => {
    const { summary } = sample(withPrior(`param a ~ laplace(0, ${unit})`), { y: [] }, { sampler });
    const cdf = (x) => 0.5 + 0.5 * Math.sign(x) * (1 - Math.exp(-Math.abs(x) / unit));
    expectPosterior(summary.a, { mean: 0, sd: Math.SQRT2 * unit, cdf });
  });

  test("of a covariance", () => {
    const declarations = "const a = 0.5\nparam Q: cov[2] ~ inv_wishart(9, [[2, 1], [1, 3]])";
    const { mean, sd, ess } = sample(withPrior(declarations), { y: [] }, { sampler }).summary.Q;
    [2, 1, 1, 3].forEach((scale, i) => {
      const error = sd.flat()[i] / Math.sqrt(ess.flat()[i]);
      expect(Math.abs(mean.flat()[i] - scale / 6)).toBeLessThan(4 * error);
    });
  });

  test("and rejects the points where the model fails", () => {
    const source = "model M {\nparam a ~ uniform(-1, 1)\nobserve y\ny[t] ~ normal(1e-9 * sqrt(a), 1)\n}";
    const { summary } = sample(compile(source), { y: [0.3] }, { sampler, method: "kalman" });
    expectPosterior(summary.a, uniform(0, 1));
  });
});
