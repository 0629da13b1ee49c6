// Models that are not Gaussian, against sums over a grid; derivatives; and what a user is told.
import { describe, expect, test } from "vitest";
import { compile, filter, fit, likelihood, pooled, sample, smooth } from "../../../src/api/index.js";
import { pathDrawer } from "../../../src/inference/index.js";
import { scratch, ssm } from "../../cli/support.js";
import { failureOf } from "../../support/failures.js";
import * as ad from "../../../src/autodiff/index.js";
import { TriangularMap } from "../../../src/inference/methods/transport/map.js";
import { expectClose } from "../../support/numbers.js";
import { evenly, momentsOf, normalDensity, onGrid } from "./grid.js";
import { seriesFor } from "../../support/problems.js";

const method = "transport";
const { file } = scratch();
const source = ({
  start = "normal(0, 1)",
  move = "normal(0.8 * x[t-1], 0.5)",
  see = "poisson(exp(x[t]))",
  more = "",
}) =>
  `model Scalar {
  state x
  observe y
  x[1] ~ ${start}
  x[t] ~ ${move}
  y[t] ~ ${see}
  ${more}
}`;
const factorial = (n) => (n < 2 ? 1 : n * factorial(n - 1));
const poisson = (count, rate) => (rate ** count * Math.exp(-rate)) / factorial(count);

const y = [2, 0, 1, null, 4, 6, 3, 1, 0, 2];
const COUNTS = source({ move: "normal(0.8 * x[t-1], sd)", more: "param sd > 0 ~ lognormal(-0.7, 0.3)" });
const counts = compile(COUNTS);
const dynamicsOnGrid = (sd) => ({
  points: evenly(-6, 5, 140),
  start: (x) => normalDensity(x, 0, 1),
  move: (x, before) => normalDensity(x, 0.8 * before, sd),
});
const countsOnGrid = (sd, data = y) =>
  onGrid({ ...dynamicsOnGrid(sd), observe: (count, x) => poisson(count, Math.exp(x)) }, data);

function expectMoments({ mean, sd }, exact, tolerance) {
  expectClose([mean, sd], [exact.map((one) => one.mean), exact.map((one) => one.sd)], tolerance);
}

describe("at known parameters", () => {
  const options = { method, params: { sd: 0.5 } };

  test("counts with a gap have the grid's likelihood, filter and smoother", () => {
    const exact = countsOnGrid(0.5);
    const filtered = filter(counts, { y }, options);
    expectClose(filtered.loglik - exact.loglik, 0, 0.002);
    expectMoments(filtered.states.x, exact.filtered, 0.003);
    expect([filtered.seed, filtered.warnings]).toEqual([undefined, []]);

    const smoothed = smooth(counts, { y }, { ...options, seed: 4 });
    expectMoments(smoothed.states.x, exact.smoothed(), 0.01);
    expectClose(smoothed.diagnostics.evidence - exact.loglik, 0, 0.005);
    expect(smoothed.diagnostics.divergence).toBeLessThan(0.005);
    expect(smoothed.seed).toBe(4);
  });

  test("a 'let' series of the row before gives the smoother of lag 1", () => {
    const model = compile(source({ more: "let before[t] = x[t-1]" }));
    const { mean, sd } = filter(model, { y }, { method }).states.before;
    const exact = y.slice(1).map((_, row) => countsOnGrid(0.5, y.slice(0, row + 2)).smoothed()[row]);
    expectMoments({ mean: mean.slice(1), sd: sd.slice(1) }, exact, 0.005);
  });

  test("weights take the bias out of a smoother with affine maps", () => {
    const returns = [0.02, 2.5, 0.1, null, 0.05, 1.5];
    const model = compile(source({ see: "normal(0, exp(x[t] / 2))" }));
    const exact = onGrid({ ...dynamicsOnGrid(0.5), observe: (r, x) => normalDensity(r, 0, Math.exp(x / 2)) }, returns);
    const run = (reweight) => smooth(model, { y: returns }, { method, degree: 1, particles: 100_000, reweight });
    const worstScore = ({ states: { x } }, draws) =>
      Math.max(...exact.smoothed().map(({ sd }, row) => Math.abs(x.sd[row] / sd - 1) * Math.sqrt(2 * draws)));
    const weighted = run(true);
    const { effectiveDraws } = weighted.diagnostics;
    expectMoments(weighted.states.x, exact.smoothed(), 4 / Math.sqrt(effectiveDraws));
    expect(worstScore(weighted, effectiveDraws)).toBeLessThan(4);
    expect(worstScore(run(false), effectiveDraws)).toBeGreaterThan(4);
  });

  test("a single path, as other samplers ask for, is a draw from the smoother", () => {
    const drawer = pathDrawer(seriesFor(counts, { y }, { method, degree: 1 }));
    const count = 300;
    const paths = Array.from({ length: count }, (_, seed) => drawer.draw([Float64Array.of(0.5)], seed)[0]);
    countsOnGrid(0.5)
      .smoothed()
      .forEach(({ mean, sd }, row) => {
        const found = momentsOf(
          paths.map((path) => (path[row] - mean) / sd),
          new Array(count).fill(1),
        );
        expectClose([found.mean, found.sd], [0, 1], 4 / Math.sqrt(count));
      });
  });

  test("a positive state is mapped on the log scale", () => {
    const model = compile(source({ start: "gamma(4, 2)", move: "gamma(12, 12 / x[t-1])", see: "poisson(x[t])" }));
    const gamma = (x, shape, rate) => rate * poisson(shape - 1, rate * x);
    const densities = {
      start: (x) => gamma(x, 4, 2),
      move: (x, before) => gamma(x, 12, 12 / before),
      observe: poisson,
    };
    const exact = onGrid({ points: evenly(0.02, 16, 400), ...densities }, y);
    const { loglik, states } = filter(model, { y }, { method });
    expectClose(loglik - exact.loglik, 0, 0.003);
    expectMoments(states.x, exact.filtered, 0.003);
  });

  test("units, offsets and tight links between rows do not upset the search", () => {
    const model = compile(
      source({
        start: "normal(origin, 100 * unit)",
        move: "normal(x[t-1], link * unit)",
        see: "student_t(4, x[t], unit)",
        more: "param unit, origin, link",
      }),
    );
    const values = [10, 12, 8, 11, 10, 9];
    const loglik = (unit, origin, link = 0.1, degree = 3) =>
      likelihood(model, { y: values.map((value) => origin + unit * value) }, { method, degree }).value({
        unit,
        origin,
        link,
      }) +
      values.length * Math.log(unit);
    expectClose([loglik(1e8, 0), loglik(1e-8, 0), loglik(1, 1e9)], new Array(3).fill(loglik(1, 0)), 1e-6);
    // A state that is all but constant needs a curved map's two halves to cancel, so it is a case for affine ones.
    expectClose(loglik(1, 0, 1e-6, 1) - loglik(1, 0, 1e-3, 1), 0, 1e-4);
  });

  test("the first and second derivatives are those of the likelihood", () => {
    const model = compile(source({ move: "normal(a * x[t-1], 0.5)", more: "param a" }));
    const settings = { method, degree: 2, tolerance: 1e-11 };
    const { value, valueAndGrad } = likelihood(model, { y }, settings);
    expectClose(valueAndGrad({ a: 0.3 }).grad.a, (value({ a: 0.3001 }) - value({ a: 0.2999 })) / 0.0002, 1e-6);
    const { params, stderr } = fit(model, { y }, { ...settings, optimizer: "lbfgs(restarts: 0)" });
    const [down, up] = [-1e-4, 1e-4].map((step) => valueAndGrad({ a: params.a + step }).grad.a);
    expectClose(stderr.a, Math.sqrt(2e-4 / (down - up)), 1e-6);
  });
});

describe("the sampler", () => {
  const options = { sampler: method, degree: 1, chains: 2, warmup: 50, draws: 3000 };

  test("corrects affine maps to the grid's posterior and evidence", () => {
    const logs = evenly(-2, 0.6, 27);
    const masses = logs.map(
      (log) => 0.1 * normalDensity(log, -0.7, 0.3) * Math.exp(countsOnGrid(Math.exp(log)).loglik),
    );
    const exact = momentsOf(logs.map(Math.exp), masses);
    const evidence = Math.log(masses.reduce((a, b) => a + b));

    const { summary, diagnostics, warnings } = sample(counts, { y }, options);
    expect(Math.abs(summary.sd.mean - exact.mean)).toBeLessThan((4 * exact.sd) / Math.sqrt(summary.sd.ess));
    expect(Math.abs(diagnostics.evidence - evidence)).toBeLessThan(4 * diagnostics.evidenceError);
    expect(warnings.join()).not.toMatch(/approximate/);

    // The maps alone are measurably wrong, so the agreement is the correction's.
    const raw = sample(counts, { y }, { ...options, sampler: "transport(correction: none)" });
    expect(Math.abs(diagnostics.mapEvidence - evidence)).toBeGreaterThan(4 * diagnostics.evidenceError);
    expect(Math.abs(summary.sd.sd - exact.sd)).toBeLessThan(Math.abs(raw.summary.sd.sd - exact.sd));
    expect(raw.warnings.join()).toMatch(/not corrected/);
  });

  test("is reached from the command line, which prints the evidence", async () => {
    const table = `t,y\n${y.map((count, row) => `${row + 1},${count ?? ""}`).join("\n")}`;
    const files = [file("counts.ssm", COUNTS), file("counts.csv", table)];
    const { code, stdout } = await ssm(["sample", ...files, "--sampler", method, "--method", "transport(degree: 1)"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(/^log evidence +-\d+\.\d+ ± [\d.]+\ndivergence +[\d.]+\nacceptance +0\.\d+$/m);
  });

  test("refuses what it cannot take", () => {
    const flat = compile(source({ move: "normal(a * x[t-1], 1)", more: "param a" }));
    expect(() => sample(flat, { y }, options)).toThrow("needs a prior for each parameter, but 'a' has none");
    expect(() => sample(counts, { y }, { sampler: method, method: "laplace" })).toThrow("needs the method 'transport'");
    expect(() => sample(counts, pooled([{ y }, { y }]), options)).toThrow("needs one data set");
  });
});

describe("trouble", () => {
  test.for([
    [{ move: "normal(x[t-1] - 0.5 * x[t-2], 1)" }, "this reads 'x[t-2]'", 5],
    [{ move: "laplace(x[t-1], 1)" }, "'laplace' has a corner", 5],
    [{ see: "uniform(x[t] - 9, x[t] + 9)" }, "'uniform' has edges", 6],
    [{ start: "poisson(3)" }, "'poisson' gives whole numbers", 4],
    [{ more: "state sum\n sum[1] = 0\n sum[t] = sum[t-1] + x[t]" }, "'sum' changes without noise", 9],
  ])("%j is refused", ([parts, words, line]) => {
    const [{ message, span }] = failureOf(() => likelihood(compile(source(parts)), { y }, { method })).diagnostics;
    expect([message, span.line]).toEqual([expect.stringContaining(words), line]);
  });

  test("too few nodes are refused", () => {
    expect(() => likelihood(counts, { y }, { method, nodes: 3 })).toThrow("'nodes' is 3 and 'degree' is 3");
  });

  test("a failure names its row and its cause", () => {
    const model = compile(source({ see: "poisson(exp(x[t]) * rate[t])", more: "input rate" }));
    const loglik = (data, settings = {}) => likelihood(model, data, { method, degree: 1, ...settings }).value({});
    expect(() => loglik({ y: [1, 0, 2.5, 1], rate: [1, 1, 1, 1] })).toThrow("at row 3, the data is impossible");
    expect(() => loglik({ y: [1, 0, 2, 1], rate: [1, -1, 1, 1] })).toThrow(/6:\d+: error: at row 2, the rate of/);
    expect(() => loglik({ y: [1], rate: [1] }, { iterations: 2 })).toThrow("at row 1, 'transport' found no best map");
  });

  test("maps that miss their targets bring a warning", () => {
    const model = compile(source({ move: "cauchy(x[t-1], 0.1)", see: "normal(x[t], 1)" }));
    const { warnings } = smooth(model, { y: [0, 0.5, 3, 2.5, 0, 3] }, { method, degree: 1 });
    expect(warnings).toEqual([expect.stringMatching(/miss their targets in/), expect.stringMatching(/far from exact/)]);
  });

  test("weights that leave few paths bring a warning", () => {
    const model = compile(source({ move: "cauchy(x[t-1], 0.1)", see: "normal(x[t], 1)" }));
    const options = { method: "transport(degree: 1, reweight: true, particles: 200)" };
    const { warnings } = smooth(model, { y: [0, 0.5, 3, 2.5, 0, 3] }, options);
    expect(warnings.join()).toMatch(/even with their weights.*worth only/);
  });

  test("a mode that the maps leave out fails the run, or if it is small brings a warning with its share", () => {
    const [even, model] = [0.1, 1.2].map((centre) =>
      compile(source({ start: `normal(${centre}, 2)`, see: "normal(x[t]^2, 1)" })),
    );
    expect(() => filter(even, { y: [9] }, { method })).toThrow(/leave out a second mode/);
    const { warnings, diagnostics } = filter(model, { y: [9] }, { method });
    const share = Number(/second mode .* at row 1 \(about ([\d.]+) of/.exec(warnings.join())[1]);
    const [left, right] = [-3, 3].map((mode) => normalDensity(mode, 1.2, 2));
    expectClose(share, left / (left + right), 0.1);
    // The map's own measure sees nothing.
    expect(diagnostics.summedDivergence).toBeLessThan(0.001);
    expect(filter(model, { y: [9] }, { method: "transport(degree: 1)" }).warnings).toHaveLength(1);
  });
});

test("a map stays straight far beyond the points that it was fitted at", () => {
  const map = new TriangularMap([[], [0]], 4);
  const coefficients = ad.constant(Array.from({ length: map.size }, (_, i) => 0.1 * Math.sin(i + 1)));
  const at = (x) => ad.toNested(map.apply(coefficients, [ad.lift(x), ad.lift(0)]).image[1]);
  expectClose(at(3000) - at(2000), at(2000) - at(1000), 1e-3);
});

test("the sampler fails where its maps miss part of the posterior", () => {
  const funnel = compile(`model Funnel {
    param spread ~ normal(0, 2)
    state x
    observe y
    x[t] ~ normal(0, exp(spread))
    y[t] ~ normal(x[t], 1)
  }`);
  const y = Array.from({ length: 40 }, (_, t) => 1.4 * Math.sin(t * t));
  const { converged, warnings } = sample(
    funnel,
    { y },
    { sampler: "transport", degree: 1, chains: 1, warmup: 0, draws: 4000 },
  );
  expect(converged).toBe(false);
  expect(warnings.join()).toMatch(/the maps miss part of the posterior/);
});
