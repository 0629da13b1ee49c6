// Draws that cannot be trusted are made again, corrected, or called a failure.
import { describe, expect, test } from "vitest";
import { planSample, SAMPLE, sampleHere } from "../../src/api/calls/sample.js";
import { settle } from "../../src/api/command.js";
import { sample } from "../../src/api/index.js";
import { range } from "../../src/autodiff/index.js";
import { dot } from "../../src/optim/vector.js";
import { sumOf } from "../../src/plain/numbers.js";
import { modelOf } from "../support/inline.js";

const bell = (x) => Math.exp(-0.5 * x * x);
const expectMean = ({ mean, sd, ess }, exact) => expect(Math.abs(mean - exact)).toBeLessThan((4 * sd) / Math.sqrt(ess));

describe("chains", () => {
  // The posterior is wide on one side, and falls off a cliff on the other.
  const cliff = modelOf("param a ~ normal(0, 3)\nobserve y: int\ny[t] ~ poisson(exp(2 * a))");
  const onCliff = (warmup) =>
    sample(cliff, { y: [0] }, { chains: 2, warmup, draws: 600, sampler: "nuts(acceptance: 0.6)" });

  test("that diverge are run again with shorter steps", () => {
    const { converged, summary, samplerSettings, warnings } = onCliff(150);
    expect(converged).toBe(true);
    expect(samplerSettings.acceptance).toBeGreaterThanOrEqual(0.95);
    expect(warnings[0]).toMatch(/run again/);
    const grid = range(400).map((i) => i / 20 - 16);
    const weights = grid.map((a) => bell(a / 3) * Math.exp(-Math.exp(2 * a)));
    expectMean(summary.a, dot(grid, weights) / sumOf(weights));
  });

  test("that diverge fail, where the warm-up is too short to mend that", () => {
    const { converged, warnings } = onCliff(50);
    expect(converged).toBe(false);
    expect(warnings.join("\n")).toMatch(/\d+ of 1,200 draws diverged.*do not use/);
  });

  test("that only meet the edge of the model do not diverge", () => {
    const edged = modelOf("param a ~ normal(0, 1)\nobserve y\ny[t] ~ normal(sqrt(a), 1)");
    const { converged, stats, summary } = sample(edged, { y: [0] }, { chains: 2, warmup: 200 });
    expect([converged, sumOf(stats.divergent.flat())]).toEqual([true, 0]);
    // That of normal(-0.5, 1) above 0.
    expectMean(summary.a, 0.6411);
  });

  test("that are slow fail, unless they may carry on", () => {
    const model = modelOf("param a: vector[6] ~ normal(1, 1)\nobserve y\ny[t] ~ normal(0, 1)");
    const run = (warmup) =>
      sample(model, { y: [0] }, { chains: 2, warmup, method: "kalman", sampler: "pmmh(thin: 1)" });
    const [short, whole] = [run(999), run(1000)];
    expect(short.converged).toBe(false);
    expect(short.warnings.at(-1)).toMatch(/worth as few as \d+ .*do not use these results/);
    expect([whole.converged, whole.draws.a[0].length]).toEqual([true, 1000]);
    expect(whole.warnings[0]).toMatch(/one in \d+ of their draws was kept/);
    expect(Math.min(...whole.summary.a.ess)).toBeGreaterThan(200);
  });
});

describe("a default whose likelihood is approximate", () => {
  const model = modelOf(`param a ~ normal(0, 1)\nparam s > 0\nstate x\nobserve y
    x[t] ~ normal(a, s)\ny[t] ~ normal(exp(x[t]), 1)`);
  const y = [0.2, 3.1, 0.9, -0.4, 1.6, 7.5, 0.6, 2.2];

  /** As if `ukf` had passed its check at the mode. */
  function run(s, rows = y, draws = 1000) {
    const asked = settle(SAMPLE, model, { method: "ukf", fixed: { s }, chains: 2, warmup: 200, draws });
    const plan = planSample(model, { y: rows }, asked.options);
    const { problem } = plan.task;
    const task = { ...plan.task, problem: problem.withChoice({ ...problem.choice, isNamed: false }) };
    return sampleHere({ ...plan, task, warnings: [] });
  }

  function exactMean(s) {
    const [grid, units] = [range(81).map((i) => (i - 40) / 15), range(401).map((i) => (i - 200) / 40)];
    const ofRow = (a, value) => sumOf(units.map((u) => bell(u) * bell(value - Math.exp(a + s * u))));
    const weights = grid.map((a) => y.reduce((total, value) => total * ofRow(a, value), bell(a)));
    return dot(grid, weights) / sumOf(weights);
  }

  test.for([
    ["stands where it is near", 0.05, { method: "ukf", accuracy: "approximate" }],
    ["is resampled where it is not", 0.3, { method: "ukf", accuracy: "unbiased" }],
    ["gives way where it is far", 1.5, { method: "particle", sampler: "pmmh", accuracy: "unbiased", chosen: true }],
  ])("%s", ([, s, expected]) => {
    const result = run(s);
    expect(result).toMatchObject({ converged: true, ...expected });
    expectMean(result.summary.a, exactMean(s));
  });

  test("stands on a long series where it is near", () => {
    const rows = range(900).map((i) => 1.5 + Math.sin(i * i));
    const { converged, accuracy, diagnostics } = run(0.1, rows, 100);
    expect([converged, accuracy]).toEqual([true, "approximate"]);
    expect(diagnostics.approximationError).toBeLessThan(0.2);
  });

  test("is refused at once where nothing could check it", () => {
    const large = modelOf(`param a ~ normal(0, 1)\nstate x: vector[1001]\nobserve y
      x[1] ~ normal(0, 1)\nx[t] ~ normal(a * sin(x[t-1]), 1)\ny[t] ~ normal(x[t][1], 1)`);
    expect(() => sample(large, { y })).toThrow(/no method can check.*--method enkf/s);
  });
});
