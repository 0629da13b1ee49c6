// Responses and news outside linear-Gaussian models, against formulas and quadrature.
import { expect, test } from "vitest";
import { filter, news, responses, stream } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const grid = Array.from({ length: 4001 }, (_, i) => i / 100 - 20);

/** The mean and the deviation of `f` under a density that is known by its logarithm. */
function moments(logDensity, f = (x) => x) {
  const masses = grid.map((x) => Math.exp(logDensity(x)));
  const mean = (g) => grid.reduce((total, x, i) => total + masses[i] * g(x), 0) / masses.reduce((a, b) => a + b);
  return [mean(f), Math.sqrt(mean((x) => f(x) ** 2) - mean(f) ** 2)];
}

test("a count responds as its rate does, from where the data leaves the state", () => {
  const model = modelOf(`state x\nobserve seen\nobserve y: int\nx[1] ~ normal(0, 1)
    x[t] ~ normal(0.5 * x[t-1], 0.3)\nseen[t] ~ normal(x[t], 0.001)\ny[t] ~ poisson(20 * exp(x[t]))`);
  const found = responses(model, { seen: [0.2, 1], y: [24, 54] }, { steps: 2 });
  expect(Object.keys(found.responses)).toEqual(["x", "seen"]);
  const rates = [0, 1, 2].map((step) => {
    const variance = (0.09 * (1 - 0.25 ** (step + 1))) / 0.75;
    return 20 * Math.exp(0.5 ** (step + 1) + variance / 2) * Math.expm1(0.3 * 0.5 ** step);
  });
  expectClose(found.responses.x.x, [0.3, 0.15, 0.075], 1e-9);
  expectClose(found.responses.x.y, rates, 0.02);
});

test("a shock with heavy tails is of one standard deviation, and counts alone have none", () => {
  const model = modelOf("observe y\ny[t] ~ student_t(4, 0.5 * y[t-1], 2)");
  expectClose(responses(model, { y: [1, 2] }, { steps: 1 }).responses.y.y, [2 * Math.SQRT2, Math.SQRT2], 1e-9);
  const counts = modelOf("observe y: int\ny[t] ~ poisson(1 + 0.5 * y[t-1])");
  expect(() => responses(counts, { y: [1, 2] }, { steps: 1 })).toThrow("no equation has noise that can be moved");
});

const rate = (start) => modelOf(`state x\nobserve y: int\nx[1] ~ ${start}\nx[t] = x[t-1]\ny[t] ~ poisson(exp(x[t]))`);
const given = (counts, sd) => (x) => counts.reduce((total, y) => total + y * x - Math.exp(x), -0.5 * (x / sd) ** 2);

test("each new count moves the estimate from where those before it left it", () => {
  const found = news(rate("normal(0, 1)"), { y: [2, 3] }, { newer: { y: [2, 4, 7, 1] }, at: 4, of: "x" });
  const releases = [
    [2, 3],
    [2, 4],
    [2, 4, 7],
    [2, 4, 7, 1],
  ];
  const [old, revised, third, fourth] = releases.map((counts) => moments(given(counts, 1))[0]);
  expectClose(
    [found.previous, found.revisions, ...found.news.map(({ impact }) => impact), found.updated],
    [old, revised - old, third - revised, fourth - third, fourth],
    0.01,
  );
  expectClose(found.news[1].expected, moments(given([2, 4, 7], 1), Math.exp)[0], 0.03);
});

test("a filter is right after a wide start, where each value says little", () => {
  const y = [0, 0, 0, 1, 0, 2, 0, 1];
  // In the true deviations, against the bound of the sweep. After the first count alone, even `ep` leaves 0.13.
  function errors(options) {
    const { mean, sd } = filter(rate("normal(0, 5)"), { y }, options).states.x;
    return [6, 8].flatMap((rows) => {
      const [centre, spread] = moments(given(y.slice(0, rows), 5));
      return [mean[rows - 1] - centre, sd[rows - 1] - spread].map((error) => Math.abs(error) / spread);
    });
  }
  expect(Math.max(...errors({}))).toBeLessThan(0.12);
  expect(Math.max(...errors({ method: "adf" }))).toBeGreaterThan(0.12);
  const running = stream(rate("normal(0, 5)"));
  for (const one of y) running.push({ y: one });
  const [centre, spread] = moments(given(y, 5));
  expect(Math.abs(running.states().x.mean - centre) / spread).toBeLessThan(0.12);
  expect(running.warnings).toEqual([]);
});

test("counts of 0 leave a diffuse state undefined until the first that is not", () => {
  const { mean } = filter(rate("diffuse"), { y: [0, 0, 3, 2] }).states.x;
  expect(mean).toEqual([null, null, expect.any(Number), expect.any(Number)]);
  expectClose(mean[3], moments(given([0, 0, 3, 2], Infinity))[0], 0.02);
});
