// One state bounded below, where quadrature gives every answer.
import { describe, expect, test } from "vitest";
import { compile, filter, fit, forecast, likelihood, sample, simulate, smooth } from "../../../src/api/index.js";
import { logNormalCdf } from "../../../src/distributions/host/normal.js";
import { pathDrawer } from "../../../src/inference/index.js";
import { expectCentredOn, mean, normalDensity, particleRuns, range, withSlopes } from "../particle/support.js";
import { conditioned, PARAMS, RATE, rateOnGrid, Y } from "./support.js";
import { seriesFor } from "../../support/problems.js";

const START = Object.values(PARAMS);
const MANY = { params: PARAMS, particles: 10_000 };
const truncated = compile(RATE);
const MEANINGS = [
  {
    meaning: "truncated",
    model: truncated,
    loglik: -6.296165,
    means: [0.36657, 0.206833, 0.230205, 0.451074, 0.18103],
  },
  {
    meaning: "conditioned",
    model: compile(conditioned(RATE)),
    loglik: -8.340399,
    means: [0.36657, 0.210323, 0.233301, 0.458907, 0.184658],
  },
];

function expectNear(found, wanted, distance) {
  expect(found).toHaveLength(wanted.length);
  wanted.forEach((x, i) => expect(Math.abs(found[i] - x), `entry ${i}`).toBeLessThan(distance));
}

describe.each(MEANINGS)("the $meaning rate", ({ meaning, model, loglik, means }) => {
  const exact = (ys, at = START) => rateOnGrid(at, ys, meaning === "conditioned");

  test("has the log-likelihood and the filtered means of quadrature", () => {
    const result = filter(model, { y: Y }, MANY);
    expect(result.method).toBe("constrained");
    expectNear([result.loglik], [loglik], 0.025);
    expectNear(result.states.rate.mean, means, 0.01);
  });

  test("has an unbiased likelihood with 10 particles", () => {
    const ratios = range(500).map((seed) => [
      Math.exp(likelihood(model, { y: Y }, { particles: 10, seed }).value() - loglik),
    ]);
    expectCentredOn(ratios, [1], 0.01);
  });

  test.for(["constrained", 'constrained(variant: "bootstrap")', "particle", 'particle(gradientForm: "score")'])(
    "has the gradient of quadrature under %s",
    (method) => {
      const slopes = withSlopes((at) => exact(Y, at).loglik, START);
      expectCentredOn(particleRuns(model, { y: Y }, { method, particles: 2000 }, 16), slopes);
    },
  );

  test.for(["constrained", "particle"])("is smoothed as by quadrature under %s", (method) => {
    // The gap leaves the transition, and so its divisor, to say where the rate was.
    const y = [null, null, -0.2, 1.5, -0.6];
    const { rate } = smooth(model, { y }, { ...MANY, particles: 30_000, method }).states;
    expectNear(rate.mean, exact(y).smoothedMeans, 0.015);
    expect(Math.min(...rate.lower)).toBeGreaterThan(0);
  });

  test("is forecast as it would be filtered through blank rows", () => {
    const { states, observed } = forecast(model, { y: Y }, { ...MANY, steps: 4 });
    const wanted = range(4).map((step) => exact([...Y, ...Array(step + 1).fill(null)]).smoothedMeans.at(-1));
    expectNear(states.rate.mean, wanted, 0.025);
    expect(Math.min(...states.rate.lower)).toBeGreaterThan(0);
    expect(Math.max(...observed.y.lower)).toBeLessThan(0);
  });

  test("is simulated as it would be smoothed without data", () => {
    const paths = range(600).map((seed) => simulate(model, { steps: 4, seed }).series.rate);
    expectCentredOn(paths, exact([null, null, null, null]).smoothedMeans, 0.03);
    expect(Math.min(...paths.flat())).toBeGreaterThan(0);
  });
});

test("one row has its likelihood exactly, with any number of particles", () => {
  const [variance, gain] = [0.25 + 0.16, 0.25 / 0.41];
  const logAfter = logNormalCdf((0.18 + gain * (-0.4 - 0.18)) / Math.sqrt(gain * 0.16));
  const exact = Math.log(normalDensity(-0.4, 0.18, Math.sqrt(variance))) + logAfter - logNormalCdf(0.18 / 0.5);
  expect(likelihood(truncated, { y: [-0.4] }, { particles: 10 }).value()).toBeCloseTo(exact, 12);
  expect(likelihood(MEANINGS[1].model, { y: [-0.4] }, { particles: 10 }).value()).toBeCloseTo(
    exact + logNormalCdf(0.36),
    12,
  );
});

test("for the same particle, conditioning lowers each row's term by the truncated transition's divisor", () => {
  for (const seed of range(5)) {
    const options = { params: PARAMS, particles: 1, seed };
    let [before, gapSoFar] = [0.2, 0];
    for (const row of range(Y.length)) {
      const [cut, kept] = MEANINGS.map(({ model }) => filter(model, { y: Y.slice(0, row + 1) }, options));
      expectNear(kept.states.rate.mean, cut.states.rate.mean, 1e-12);
      const gap = kept.loglik - cut.loglik;
      expect(gap).toBeLessThan(gapSoFar);
      expect(gap - gapSoFar).toBeCloseTo(logNormalCdf((0.9 * before) / 0.5), 10);
      [before, gapSoFar] = [cut.states.rate.mean[row], gap];
    }
  }
});

test("every particle keeps the bound when a reading lies 100 deviations beyond it", () => {
  const data = { y: [0.3, -40, 0.2] };
  const { states, loglik } = filter(truncated, data, { ...MANY, level: 1 - 1e-9 });
  expect(loglik).toBeLessThan(-5000);
  expect(loglik).toBeGreaterThan(-5020);
  expect(Math.min(...states.rate.lower)).toBeGreaterThanOrEqual(0);
  expect(states.rate.mean[1]).toBeCloseTo(0.16 / 40, 3);
  const { grad } = likelihood(truncated, data, { particles: 2000 }).valueAndGrad();
  expect(grad.s_obs / (40 ** 2 / 0.4 ** 3)).toBeCloseTo(1, 2);
});

test("paths are drawn from the smoothed distribution", () => {
  const drawer = pathDrawer(seriesFor(truncated, { y: Y }));
  const paths = range(300).map((seed) => [
    ...drawer.draw(
      START.map((x) => Float64Array.of(x)),
      seed,
    )[0],
  ]);
  expectCentredOn(paths, rateOnGrid(START, Y, false).smoothedMeans, 0.02);
});

describe("learning the readings' noise", () => {
  const { y } = simulate(truncated, { steps: 30, seed: 3 }).series;
  const fixed = { persistence: 0.9, s_rate: 0.5 };
  const grid = range(24).map((i) => 0.1 + (i + 0.5) * (0.8 / 24));
  const logliks = grid.map((s) => rateOnGrid([0.9, 0.5, s], y, false).loglik);

  test("'fit' reaches the top of the exact likelihood", () => {
    const { params } = fit(truncated, { y }, { fixed, particles: 200 });
    expect(rateOnGrid([0.9, 0.5, params.s_obs], y, false).loglik).toBeGreaterThan(Math.max(...logliks) - 0.05);
  });

  test("'sample' has the exact posterior mean", () => {
    const model = compile(RATE.replace("s_obs > 0 = 0.4", "s_obs ~ uniform(0.1, 0.9)"));
    const result = sample(model, { y }, { fixed, particles: 100, chains: 1, warmup: 150, draws: 700 });
    const masses = logliks.map(Math.exp);
    const exact = mean(masses.map((mass, i) => mass * grid[i])) / mean(masses);
    expect(result.sampler).toBe("pmmh");
    expect(Math.abs(mean(result.draws.s_obs.flat()) - exact)).toBeLessThan(0.03);
  });
});
