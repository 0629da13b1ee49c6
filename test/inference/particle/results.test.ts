// What the particle filter reports: states, its own accuracy, warnings and refusals.
import { describe, expect, test } from "vitest";
import { compile, filter, likelihood, loglik, simulate, smooth, stream } from "../../../src/api/index.js";
import { expectClose } from "../../support/numbers.js";
import { HAS_SHARED, loadModel, loadReference, loadTable, NEEDS_SHARED } from "../../support/references.js";
import { cells, expectCentredOn, mean, normalDensity, overGrid, range } from "./support.js";

function scalar({
  start = "~ normal(0, 1)",
  step = "~ normal(0.9 * x[t-1], 0.5)",
  seen = "~ normal(x[t], 1)",
  more = "",
}) {
  return compile(`model Scalar {\n state x\n observe y\n x[1] ${start}\n x[t] ${step}\n y[t] ${seen}\n ${more}\n}`);
}
const BOOTSTRAP = { method: "particle", proposal: "bootstrap" };
const plain = scalar({});
const series = { y: simulate(plain, { steps: 150 }).series.y };

describe.skipIf(!HAS_SHARED)(`on the van drivers' counts${NEEDS_SHARED}`, () => {
  test("20,000 particles give the reference log-likelihood and smoothed level", () => {
    const { reference, modelName, dataPath } = loadReference("van_drivers_poisson");
    const found = smooth(loadModel(modelName), loadTable(dataPath), {
      params: reference.parameters,
      method: 'particle(particles: 20000, proposal: "bootstrap")',
    });
    expect(found.method).toBe("particle");
    expect(Math.abs(found.loglik - reference.loglik)).toBeLessThan(0.3);
    expect(found.warnings).toEqual([]);
    for (const {
      row,
      mean: [centre],
      var: [variance],
    } of reference.smoothed) {
      const sd = Math.sqrt(variance);
      expect(Math.abs(found.states.level.mean[row - 1] - centre)).toBeLessThan(0.1 * sd);
      expect(Math.abs(found.states.level.sd[row - 1] - sd)).toBeLessThan(0.1 * sd);
    }
  }, 60_000);
});

describe("the reported error", () => {
  const slow = scalar({ step: "~ normal(x[t-1], 0.05)" });
  const slowSeries = { y: simulate(slow, { steps: 150 }).series.y };
  test.each([
    ["resampling always", plain, series, { proposal: "bootstrap", resampleBelow: 1 }],
    ["the optimal proposal", plain, series, {}],
    ["a long memory", slow, slowSeries, { proposal: "bootstrap" }],
  ])("is the root mean square error over seeds, with %s", (_, model, data, options) => {
    // The spread of 100 runs is itself uncertain by 7%.
    const runs = range(100).map((seed) =>
      loglik(model, data, { method: "particle", particles: 300, ...options, seed }),
    );
    const reported = Math.sqrt(mean(runs.map(({ diagnostics }) => diagnostics.loglikError ** 2)));
    const exact = loglik(model, data).loglik;
    expectClose(reported / Math.sqrt(mean(runs.map((run) => (run.loglik - exact) ** 2))), 1, 0.25);
  });

  test("is zero, and the sample whole, where the weights cannot differ", () => {
    const { diagnostics } = loglik(plain, { y: [0.7] }, { method: "particle" });
    expectClose([diagnostics.loglikError, diagnostics.ess, diagnostics.minEss], [0, 1000, 1000], 1e-7);
  });
});

describe("weights that vanish", () => {
  test("are an error that names the row, in a file or a stream", () => {
    expect(() => loglik(plain, { y: [0, 50, 0] }, BOOTSTRAP)).toThrow(/collapsed at row 2 /);
    const running = stream(plain, BOOTSTRAP);
    running.push({ y: 0 });
    expect(() => running.push({ y: 50 })).toThrow(/collapsed at row 2 /);
  });

  test.each([0, 0.5, 1])("give -Infinity for an impossible row, with resampleBelow %d", (resampleBelow) => {
    const model = scalar({ seen: "~ binomial(10, 1 / (1 + exp(-x[t])))" });
    const data = { y: [4, 11, 5] };
    expect(likelihood(model, data, { resampleBelow }).value()).toBe(-Infinity);
    expect(loglik(model, data, { resampleBelow }).warnings).toEqual([expect.stringMatching(/row 2 is impossible/)]);
    expect(() => filter(model, data, { resampleBelow })).toThrow(/row 2 is impossible/);
  });

  test("drop a particle before it can overflow", () => {
    const model = scalar({ step: "~ normal(x[t-1]^3 - x[t-1]^2, 0.1)", start: "~ normal(0, 0.4)" });
    expect(loglik(model, { y: range(12).map(() => 0) }, { ...BOOTSTRAP, resampleBelow: 0.01 }).loglik).toBeGreaterThan(
      -12,
    );
  });

  test("do not hide an expression that is undefined for some particles", () => {
    const model = scalar({ step: "~ normal(log(x[t-1]), 0.1)", start: "~ normal(0.5, 0.01)" });
    expect(() => loglik(model, { y: [0, 0, 0, 0] }, { ...BOOTSTRAP, particles: 20 })).toThrow(
      /at row 3, log\(-0\.\d+\)/,
    );
  });
});

describe("the smoother", () => {
  test("keeps its paths apart over a long series", () => {
    const exact = smooth(plain, series).states.x;
    const found = smooth(plain, series, BOOTSTRAP);
    expect(found.warnings).toEqual([]);
    const error = (part) => Math.sqrt(mean(exact[part].map((x, i) => (found.states.x[part][i] - x) ** 2)));
    expect(error("mean")).toBeLessThan(0.1 * mean(exact.sd));
    expect(error("sd")).toBeLessThan(0.1 * mean(exact.sd));
  });

  test("warns that ancestral paths have degenerated, with stacked lags", () => {
    const model = scalar({ step: "~ normal(0.6 * x[t-1] + 0.3 * x[t-2], 0.5)", start: "~ normal(0, 10)" });
    const { warnings } = smooth(model, series, { ...BOOTSTRAP, particles: 300 });
    expect(warnings).toContainEqual(expect.stringMatching(/paths have degenerated/));
  });

  test("fails once a state without noise has lost its values, which guided particles keep", () => {
    const model = scalar({ step: "~ normal(x[t-1], 0)", start: "~ normal(0, 10)" });
    expect(() => smooth(model, series, { ...BOOTSTRAP, particles: 300 })).toThrow(/a few distinct values/);
    const [found, exact] = [{ method: 'particle(proposal: "guided")' }, {}].map((options) =>
      smooth(model, series, options),
    );
    expectClose(found.states.x.sd, exact.states.x.sd, 0.1, 0);
  });

  test("follows a lognormal state", () => {
    const model = scalar({
      start: "~ lognormal(0, 0.5)",
      step: "~ lognormal(0.8 * log(x[t-1]), 0.4)",
      seen: "~ lognormal(log(x[t]), 0.5)",
    });
    const data = { y: [1.2, 2.5, null, 0.6, 0.9] };
    const runs = range(20).map((seed) => smooth(model, data, { method: "particle", seed }).states.x.mean);
    expectCentredOn(runs, smooth(model, data).states.x.mean, 0.01);
  });
});

test("angles wrap in weights, in means and in the smoother", () => {
  const model = compile(`model Bearing {
    state x: angle
    observe y: angle
    x[1] ~ normal(3.1, 0.3)
    x[t] ~ normal(x[t-1], 0.2)
    y[t] ~ normal(x[t], 0.25)
  }`);
  const y = [3.05, -3.1, null, -2.9, 3.1];
  const turned = (angle) => (angle !== null && angle < 0 ? angle + 2 * Math.PI : angle);
  const { points, width } = cells(1, 5.4, 80);
  const start = (x) => width * normalDensity(x, 3.1, 0.3);
  const move = (to, from) => width * normalDensity(to, from, 0.2);
  const exact = overGrid({ points, start, move, observe: (seen, x) => normalDensity(seen, x, 0.25) }, y.map(turned));
  const runs = range(20).map((seed) => {
    const found = smooth(model, { y }, { method: "particle", seed });
    return [found.loglik, ...found.states.x.mean.map(turned)];
  });
  expectCentredOn(runs, [exact.loglik, ...exact.smoothedMeans], 0.01);
});

test.each([
  [{ seen: "~ poisson(exp(x[t]))" }, { proposal: "optimal" }, /optimal proposal, but 'y' has a 'poisson'/],
  [{ seen: "~ normal(x[t]^2, 1)" }, { proposal: "optimal" }, /optimal proposal, but this is not linear in 'x'/],
  [{ seen: "= x[t]" }, { proposal: "bootstrap" }, /bootstrap proposal, but 'y' has no noise/],
  [{ seen: "= x[t]" }, { gradientForm: "score" }, /score form, but 'y' has no noise/],
  [{ seen: "= x[t]", step: "~ student_t(4, x[t-1], 1)" }, {}, /but 'x' has a 'student_t'/],
  [{}, { resampleBelow: 1.5 }, /must be a number from 0 to 1/],
])("refuses %j with %j", (parts, settings, message) => {
  expect(() => likelihood(scalar(parts), { y: [1] }, { method: "particle", ...settings })).toThrow(message);
});
