import { describe, expect, test } from "vitest";
import { fit, InferenceError, loglik, readFit, sample, smooth } from "../../src/api/index.js";
import { expectClose } from "../support/numbers.js";
import { arma, localLevel, modelOf, NILE } from "./series.js";

const level = localLevel("param q, r > 0", "sqrt(q)", "sqrt(r)");
const data = { y: NILE };
const saved = (result) => JSON.parse(JSON.stringify(result));

describe("failure is not dressed as success", () => {
  test.each([3, 0, 3e8])("a series that is always %d has no maximum", (y) => {
    const result = fit(level, { y: [y, y, y, y, y] });
    expect(result).toMatchObject({ converged: false, atBound: ["q", "r"], stderr: { q: null, r: null } });
    expect(result.warnings[0]).toContain("grows without limit");
    expect(readFit(saved(result))).toEqual(result);
  });

  test("five rows cannot identify six parameters", () => {
    const result = fit(arma(2, 2), { y: [1, 3, 2, 5, 4] });
    expect(Object.values(result.stderr).flat()).toEqual(Array(6).fill(null));
    expect(result.unidentified).toHaveLength(6);
    expect(result.warnings.join()).toContain("5 values, too few to identify 6 parameters");
  });

  test.each(["a + b", "a * b"])("two parameters that appear only as %s are named", (centre) => {
    const result = fit(modelOf(`param a, b; param sd > 0; observe y; y[t] ~ normal(${centre}, sd)`), data);
    expect(result).toMatchObject({ unidentified: ["a", "b"], stderr: { a: null, b: null } });
    expectClose(result.stderr.sd, Number(result.params.sd) / Math.sqrt(200), 1e-6, 0);
  });

  test("so are two variances in a sum, and a mean that the diffuse level absorbs", () => {
    const model = modelOf(`param q, r1, r2 > 0; param mu; state level; observe y; level[1] ~ diffuse
      level[t] ~ normal(level[t-1], sqrt(q)); y[t] ~ normal(mu + level[t], sqrt(r1 + r2))`);
    const result = fit(model, data);
    expect(result.unidentified).toEqual(["r1", "r2", "mu"]);
    expectClose(result.stderr.q, fit(level, data).stderr.q, 1e-4, 0);
  });

  test("running out of steps is said", () => {
    const result = fit(level, data, { optimizer: "lbfgs(steps: 2)" });
    expect(result).toMatchObject({ converged: false, stderr: { q: null, r: null } });
    expect(result.warnings[0]).toContain("still climbing after 2 steps");
  });

  test("a model that is undefined at every start names the expression and the row", () => {
    const model = modelOf("param sd > 0; input u; observe y; y[t] ~ normal(log(u[t]), sd)");
    const attempt = () => fit(model, { y: [1, 2, 3], u: [1, -1, 2] });
    expect(attempt).toThrow(InferenceError);
    expect(attempt).toThrow("at row 2, log(-1) is undefined");
  });

  test("a method that draws random numbers gives no standard errors from one seed", () => {
    const model = modelOf(
      "param sd > 0; state x; observe y; x[1] ~ normal(1000, 200); x[t] ~ normal(x[t-1], 40); y[t] ~ normal(x[t], sd)",
    );
    const result = fit(model, data, { method: "enkf(particles: 20)", optimizer: "lbfgs" });
    expect(result).toMatchObject({ stderr: { sd: null }, seed: 1, settings: { particles: 20 } });
    expect(result.warnings.join()).toContain("there are no standard errors: with 'enkf'");
  });
});

describe("options", () => {
  test("held parameters keep their values and do not count in the criteria", () => {
    const result = fit(level, data, { fixed: { q: 0 } });
    expect(result).toMatchObject({ params: { q: 0 }, stderr: { q: null }, fixed: ["q"], atBound: [], nobs: 100 });
    expect(result.aic).toBeCloseTo(-2 * result.loglik + 2 * 2, 9);
    expect(result.bic).toBeCloseTo(-2 * result.loglik + 2 * Math.log(100), 9);
  });

  test("with everything held, it gives the log-likelihood", () => {
    const params = { q: 1000, r: 10_000 };
    expect(fit(level, data, { fixed: params }).loglik).toBeCloseTo(loglik(level, data, { params }).loglik, 9);
  });

  test("a stopped fit keeps its best point, which 'none' takes as it is", () => {
    let last;
    const stopped = fit(level, data, { onProgress: (progress) => (last = progress).iteration < 3 });
    expect(stopped).toMatchObject({ converged: false, iterations: 3, params: last.params(), loglik: last.objective });
    const taken = fit(level, data, { start: last.params(), optimizer: "none" });
    expect(taken).toMatchObject({ converged: false, iterations: 0, params: stopped.params });
    expect(taken.loglik).toBeCloseTo(stopped.loglik, 9);
  });

  test("optimizers and their settings are checked, in the model too", () => {
    expect(() => fit(level, data, { optimizer: "lbgfs" })).toThrow("did you mean 'lbfgs'?");
    expect(() => localLevel("param a > 0; learn lbfgs(restart: 2)", "a", "a")).toThrow("did you mean 'restarts'?");
    expect(() => fit(level, data, { start: { q: -1 } })).toThrow("'q' is -1, but must be at least 0");
  });

  test("smoothing fits the parameters that it is not given, and says so", () => {
    const result = smooth(level, data, { params: { q: 1000 } });
    expect(result.params).toEqual(fit(level, data, { fixed: { q: 1000 } }).params);
    expect(result.warnings).toEqual(["'r' was not given, so it was fitted first"]);
  });
});

describe("a saved fit", () => {
  test.each([
    [{ format: 2 }, "saved in format 2, but this release reads format 1"],
    [{ format: undefined }, "not a saved fit"],
    [{ params: { q: null } }, "'params' must be finite numbers by name"],
    [{ method: undefined }, "has no 'method'"],
  ])("with %j is refused", (change, message) => {
    expect(() => readFit({ ...saved(fit(level, data)), ...change })).toThrow(message);
  });
});

describe("where no start of the data's size will do", () => {
  const epidemicWith = (prior) =>
    modelOf(`param beta, gamma > 0 ${prior}; state S, I, infected, recovered: int; observe y: int
    S[0] = 100000; I[0] = 20
    infected[t] ~ binomial(S[t-1], 1 - exp(-beta * I[t-1] / 100000))
    recovered[t] ~ binomial(I[t-1], 1 - exp(-gamma))
    S[t] = S[t-1] - infected[t]; I[t] = I[t-1] + infected[t] - recovered[t]
    y[t] ~ poisson(infected[t])`);
  const epidemic = epidemicWith("");
  const options = { particles: 100, onProgress: () => false };

  test("an epidemic starts from rates near 1", () => {
    const { loglik: reached, params } = fit(epidemic, { y: [7, 9, 12, 11, 17, 20, 26, 29, 37, 44] }, options);
    expect(reached).toBeGreaterThan(-Infinity);
    expect(params.beta).toBeLessThan(10);
  });

  test("a chain starts there too", () => {
    const few = { particles: 100, chains: 1, warmup: 10, draws: 10 };
    // The likelihood levels off as gamma grows, so a posterior needs a prior.
    const proper = epidemicWith("~ half_normal(1000)");
    expect(sample(proper, { y: [7, 9, 12, 11, 17, 20, 26, 29, 37, 44] }, few).summary.beta.mean).toBeLessThan(10);
    expect(() => sample(epidemic, { y: [7, 9, -12] }, few)).toThrow("began at beta = ");
  });

  test("the error gives the values that were tried", () => {
    expect(() => fit(epidemic, { y: [7, 9, -12] }, options)).toThrow(/began at beta = [\d.]+, gamma = .*declare one/);
  });
});
