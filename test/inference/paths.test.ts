// Drawn paths against the smoother. Their joint law is checked through `let` series that span two rows.
import { describe, expect, it } from "vitest";
import { compile, smooth } from "../../src/api/index.js";
import * as ad from "../../src/autodiff/index.js";
import { pathDrawer } from "../../src/inference/index.js";
import { seriesFor } from "../support/problems.js";

const DRAWS = 2000;
const y = [1.2, null, 0.4, 2.9, null, null, 3.5, 2.2];

function drawsOf(source, data, options = {}, count = DRAWS) {
  const drawer = pathDrawer(seriesFor(compile(source), data, options));
  const draws = Array.from({ length: count }, (_, seed) => drawer.draw([], seed));
  return Object.fromEntries(drawer.series.map(({ name }, i) => [name, draws.map((draw) => draw[i])]));
}

function expectMoments(numbers, mean, sd) {
  const errors = numbers.map((x) => x - mean);
  const slack = 1e-6 * sd + 1e-9 * (1 + Math.abs(mean));
  const bias = errors.reduce((a, b) => a + b) / errors.length;
  const variance = errors.reduce((a, b) => a + b * b, 0) / errors.length;
  expect(Math.abs(bias)).toBeLessThan((4.5 * sd) / Math.sqrt(errors.length) + slack);
  // The smoother's own variance has a rounding error, which shows where it should be zero.
  expect(Math.abs(variance - sd ** 2)).toBeLessThan(4.5 * sd ** 2 * Math.sqrt(2 / errors.length) + 1e-12);
}

function expectLikeSmoother(source, data, options = {}) {
  const { states } = smooth(compile(source), data);
  for (const [name, paths] of Object.entries(drawsOf(source, data, options))) {
    const [means, sds] = [states[name].mean.flat(), states[name].sd.flat()];
    means.forEach((mean, i) => {
      const numbers = paths.map((path) => path[i]);
      if (mean === null) expect(numbers.every(Number.isNaN)).toBe(true);
      else expectMoments(numbers, mean, sds[i]);
    });
  }
}

const level = (start, noise = 0.7) => `model M {
  state x
  observe y
  ${start}
  x[t] ~ normal(0.2 + 0.9 * x[t-1], 0.8)
  y[t] ~ normal(x[t], ${noise})
  let change[t] = x[t] - x[t-1]
}`;

describe("a drawn path has the smoother's moments", () => {
  it.each([
    "x[1] ~ normal(1, 2)",
    "x[0] ~ normal(1, 2)",
    "x[1] ~ diffuse",
    "x[1] ~ normal(0, 1e5)",
    "x[1] ~ stationary",
  ])("with gaps, from %s", (start) => expectLikeSmoother(level(start), { y }));

  it("with exact observations", () => expectLikeSmoother(level("x[1] ~ diffuse", 0), { y }));

  it("with singular and correlated noises, and partly missing rows", () => {
    const source = `model M {
      state x: vector[2]
      observe y: vector[2]
      x[1] ~ diffuse
      x[t] ~ mvnormal([[1, 1], [0, 0.8]] * x[t-1], [[0.09, 0.21], [0.21, 0.49]])
      y[t] ~ mvnormal(x[t], [[1, 0.6], [0.6, 0.5]])
      let exact[t] = 7 * (x[t][1] - x[t-1][1] - x[t-1][2]) - 3 * (x[t][2] - 0.8 * x[t-1][2])
      let change[t] = x[t] - x[t-1]
    }`;
    const data = { y1: y, y2: y.toReversed() };
    expectLikeSmoother(source, data);
    for (const path of drawsOf(source, data, {}, 20).exact) {
      expect(Math.max(...path.slice(1).map(Math.abs))).toBeLessThan(1e-11);
    }
  });

  it("and is undefined where a diffuse state is never seen", () => {
    expectLikeSmoother(level("x[1] ~ diffuse\nstate z\nz[1] ~ diffuse\nz[t] ~ normal(z[t-1], 1)"), { y });
  });

  it("from the particle filter", () => {
    expectLikeSmoother(level("x[1] ~ normal(1, 2)"), { y: y.slice(0, 4) }, { method: "particle", particles: 200 });
  });
});

it("draws the state before the first row", () => {
  const problem = seriesFor(compile(level("x[0] ~ normal(1, 2)")), { y: [3] });
  const compiled = problem.compile("before", [], (stage) => {
    const { before } = stage.operation("paths")(stage.setup(), stage.seed);
    return ad.sum(before);
  });
  const variance = 1 / (1 / 4 + 0.81 / 1.13);
  const numbers = Array.from({ length: DRAWS }, (_, seed) => compiled.run([], [], seed)[0]);
  expectMoments(numbers, variance * (1 / 4 + (0.9 * 2.8) / 1.13), Math.sqrt(variance));
});

it("stays near exact observations over 10,000 rows from a very wide start", () => {
  const source = `model M {
    state x, v
    observe y
    x[1] ~ normal(0, 1e5)
    v[1] ~ normal(0, 1e5)
    v[t] ~ normal(v[t-1], 0.1)
    x[t] = x[t-1] + v[t-1]
    y[t] ~ normal(x[t], 1e-5)
  }`;
  const seen = Array.from({ length: 10_000 }, (_, i) => Math.sin(i / 10));
  const [path] = drawsOf(source, { y: seen }, {}, 1).x;
  expectMoments(
    seen.map((value, i) => path[i] - value),
    0,
    1e-5,
  );
  expect(Math.max(...seen.map((value, i) => Math.abs(path[i] - value)))).toBeLessThan(6e-5);
});
