import { describe, expect, it } from "vitest";
import { compile, fit, likelihood, simulate } from "../../src/api/index.js";
import { OPTIMIZERS } from "../../src/optim/optimizers.js";
import { expectClose, flat, generator } from "../support/numbers.js";
import { HAS_SHARED, loadModel, loadReference, loadTable, NEEDS_SHARED } from "../support/references.js";

const noisyAr = compile(`model NoisyAr {
  param mu
  param phi in (-1, 1)
  param q, r > 0
  state x
  observe y
  x[1] ~ stationary
  x[t] ~ normal(phi * x[t-1], q)
  y[t] ~ normal(mu + x[t], r)
}`);
const { y } = simulate(noisyAr, { params: { mu: 50, phi: 0.8, q: 1, r: 0.7 }, steps: 100, seed: 5 }).series;
const exact = fit(noisyAr, { y });

/** Each estimate is within half a standard error, and each standard error within a factor of 1.5. */
function expectNear(found, wanted) {
  expect(found.converged).toBe(true);
  for (const name of Object.keys(wanted.params)) {
    expect(Math.abs(found.params[name] - wanted.params[name]) / wanted.stderr[name], name).toBeLessThan(0.5);
    expect(Math.abs(Math.log(found.stderr[name] / wanted.stderr[name])), name).toBeLessThan(Math.log(1.5));
  }
}

/** A state that is known to be small, so that the mean does most of the work. */
const withMean = (parameters, mean) =>
  compile(`model Mean {
    ${parameters}
    state x
    observe y
    x[1] ~ normal(0, 0.3)
    x[t] ~ normal(0.5 * x[t-1], 0.3)
    y[t] ~ normal(${mean} + x[t], r)
  }`);
const flatData = { y: generator(1).vector(60) };

describe("with no settings", () => {
  it.each(["particle(particles: 300)", "enkf(particles: 200)"])("finds the Kalman maximum with %s", (method) => {
    const found = fit(noisyAr, { y }, { method });
    expect(found.optimizer).toBe(OPTIMIZERS[0].name);
    expectNear(found, exact);
  });

  it.each(OPTIMIZERS)("finds it with $name", ({ name }) => {
    expectNear(fit(noisyAr, { y }, { method: "enkf(particles: 200)", optimizer: name }), exact);
  });

  it.each([1e-8, 1e8])("finds it in units of %d", (unit) => {
    const data = { y: flat(y).map((value) => unit * value) };
    expectNear(fit(noisyAr, data, { method: "enkf(particles: 200)" }), fit(noisyAr, data));
  });

  it("finds it from far away, and from where the likelihood is level", () => {
    const start = { mu: -1000, phi: -0.5, q: 1e-5, r: 300 };
    expectNear(fit(noisyAr, { y }, { method: "enkf(particles: 200)", start }), exact);
  });

  it("finds it from noises so small that the particles collapse", () => {
    const start = { mu: 0, phi: -0.5, q: 1e-3, r: 0.01 };
    expectNear(fit(noisyAr, { y }, { method: "particle(particles: 300)", start }), exact);
  });

  it("leaves a bound where that pays only as the other parameters follow", () => {
    const start = { mu: 50.2, phi: 0.68, q: 1.29, r: 1e-3 };
    expectNear(fit(noisyAr, { y }, { method: "enkf(particles: 200)", start }), exact);
  });

  it("follows a narrow ridge", () => {
    const model = withMean("param a, b\nparam r > 0", "a + b * (t + 2000)");
    expectNear(fit(model, flatData, { method: "enkf" }), fit(model, flatData));
  });

  it("fits many parameters, without standard errors", () => {
    const model = withMean("param b: vector[30]\nparam r > 0\ninput u: vector[30]", "dot(b, u[t])");
    const { matrix, normal } = generator(2);
    const u = matrix(150, 30).map((row) => row.map((value, i) => value * 10 ** (i % 5)));
    const data = { u, y: u.map(([first]) => first + normal()) };
    const [found, wanted] = [fit(model, data, { method: "enkf" }), fit(model, data)];
    const [estimates, errors] = [flat(wanted.params.b), flat(wanted.stderr.b)];
    expect(found.converged).toBe(true);
    flat(found.params.b).forEach((value, i) => expect(Math.abs(value - estimates[i])).toBeLessThan(errors[i] / 2));
    expect(found.warnings.join()).toContain("there are no standard errors");
  });

  it("gives the same result for the same seed, and another for another", () => {
    const withSeed = (seed) => fit(noisyAr, { y }, { method: "enkf", seed, optimizer: "adam(steps: 20)" }).params;
    expect(withSeed(2)).toEqual(withSeed(2));
    expect(withSeed(2)).not.toEqual(withSeed(3));
  });

  it.skipIf(!HAS_SHARED)(`reaches the reference estimate for the van drivers${NEEDS_SHARED}`, () => {
    const { reference, dataPath } = loadReference("van_drivers_poisson");
    const wanted = { params: reference.mle.estimates, stderr: reference.mle.standard_errors };
    expectNear(fit(loadModel("van_drivers_poisson"), loadTable(dataPath)), wanted);
  });
});

describe("what it reports", () => {
  it.each([
    ["adam(steps: 3)", "not at the top after 3 steps"],
    ["adam(rate: 1e-6, steps: 50)", "not at the top after 50 steps"],
    ["adam(steps: 150, tolerance: 0.001)", "could not be sure"],
    ["sgd(rate: 0.5, steps: 50)", "did not converge"],
  ])("does not call %s converged", (optimizer, reason) => {
    const found = fit(noisyAr, { y }, { method: "enkf", optimizer, start: { r: 8 } });
    expect(found.converged).toBe(false);
    expect(found.warnings.join()).toContain(reason);
    expect(Object.values(found.stderr)).toEqual([null, null, null, null]);
    expect(found.loglik).toBeGreaterThan(-Infinity);
  });

  it("names parameters that only appear as a sum", () => {
    const found = fit(withMean("param a, b\nparam r > 0", "a + b"), flatData, { method: "enkf" });
    expect(found.unidentified).toEqual(["a", "b"]);
    expect(found.stderr.r).toBeGreaterThan(0);
  });

  it("names a deviation whose best value is 0", () => {
    const data = { y: flatData.y.map((value) => value / 10) };
    const found = fit(withMean("param r > 0", "0"), data, { method: "enkf" });
    expect(found).toMatchObject({ converged: true, atBound: ["r"], stderr: { r: null } });
  });

  it("counts the steps that fail, and goes on", () => {
    const found = fit(withMean("param v = 3\nlet r = sqrt(v)", "0"), flatData, {
      optimizer: "sgd(rate: 0.6, steps: 300, clip: 8, schedule: power(exponent: 1))",
    });
    expect(found.warnings.join()).toMatch(/\d+ of 300 steps (was|were) rejected/);
    expect(found.converged).toBe(true);
  });

  it("does not take the edge of where the model is defined for the top", () => {
    const found = fit(withMean("param v = 5\nlet r = 3 + sqrt(v - 4)", "0"), flatData, { method: "enkf" });
    expect(found.converged).toBe(false);
    expect(found.warnings[0]).toContain("not finite just beside");
    expectClose(found.params.v, 4, 0.01);
  });

  it("keeps its best when it is stopped", () => {
    const seen = [];
    const onProgress = ({ iteration, params }) => (seen.push({ iteration, params: params() }), iteration < 45);
    const found = fit(noisyAr, { y }, { method: "enkf", start: { r: 20 }, onProgress });
    expect(seen.map(({ iteration }) => iteration)).toEqual(Array.from({ length: 45 }, (_, k) => k + 1));
    expect(found).toMatchObject({ converged: false, iterations: 45, params: seen[44].params });
    expect(found.warnings[0]).toContain("it was stopped");
    const { value } = likelihood(noisyAr, { y });
    expect(value(found.params)).toBeGreaterThan(value(seen[0].params) + 1);
  });
});

describe("settings", () => {
  const start = { mu: 49, phi: 0.5, q: 2, r: 1 };
  const { grad } = likelihood(noisyAr, { y }).valueAndGrad(start);
  const stepped = (optimizer) => fit(noisyAr, { y }, { start, optimizer }).params;

  it("takes a given rate literally, on a parameter or on its logarithm", () => {
    const { mu, q } = stepped("sgd(rate: 0.001, steps: 1, rates: each(q: 3), schedule: cosine(warmup: 2))");
    expectClose([mu, q], [49 + 0.0005 * Number(grad.mu), 2 * Math.exp(0.0015 * 2 * Number(grad.q))], 1e-12);
  });

  it("groups parameters, and clips", () => {
    const moves = ({ mu, r }) => [mu - 49, Math.log(r)];
    expectClose(moves(stepped("novograd(rate: 0.1, steps: 1)")).map(Math.abs), [0.1, 0.1], 1e-7);
    expectClose(Math.hypot(...moves(stepped("novograd(rate: 0.1, steps: 1, groups: each(mu: 1, r: 1))"))), 0.1, 1e-7);
    const clipped = fit(
      noisyAr,
      { y },
      { start, fixed: { phi: 0.5, q: 2 }, optimizer: "sgd(rate: 1, steps: 1, clip: 0.1)" },
    );
    expectClose(Math.hypot(...moves(clipped.params)), 0.1, 1e-12);
  });

  it.each(["adam(l1: 15)", "sgd(rate: 0.01, l1: each(b: 15))"])("solves the lasso with %s", (optimizer) => {
    const model = withMean("param b: vector[3]\nconst r = 1\ninput u: vector[3]", "dot(b, u[t])");
    const u = generator(4).matrix(60, 3);
    const data = { u, y: u.map(([first, , third], t) => first - 2 * third + flatData.y[t]) };
    const found = fit(model, data, { optimizer });
    const slopes = flat(likelihood(model, data).valueAndGrad(found.params).grad.b);
    expect([found.converged, found.params.b[1]]).toEqual([true, 0]);
    expectClose([slopes[0], slopes[2]], [15, -15], 0.02);
    expect(Math.abs(slopes[1])).toBeLessThan(15);
    expectClose(found.aic, 2 * 2 - 2 * found.loglik, 1e-12);
  });

  it.each([
    ["adam(rates: each(muu: 2))", "did you mean 'mu'?"],
    ["adam(l1: each(q: 2))", "'l1' cannot act on 'q'"],
    ["adam(schedule: linear)", "must be constant, cosine or power"],
    ["adam(schedule: cosine(warm: 3))", "'cosine' has no setting 'warm'"],
    ["sgd(beta1: 0.5)", "'sgd' has no setting 'beta1'"],
    ["adam(rate: -1)", "'rate' is -1"],
  ])("refuses %s", (optimizer, message) => {
    expect(() => fit(noisyAr, { y }, { optimizer })).toThrow(message);
  });
});
