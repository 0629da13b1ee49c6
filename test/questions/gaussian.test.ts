// The questions that have exact answers under a linear-Gaussian model, against dense algebra.
import { describe, expect, test } from "vitest";
import {
  compare,
  compile,
  effect,
  filter,
  fit,
  forecast,
  loo,
  news,
  responses,
  sample,
  simulate,
  smooth,
} from "../../src/api/index.js";
import { smoothedHarmonicMean } from "../../src/sample/index.js";
import { expectClose } from "../support/numbers.js";
import { cellsOf, conditional, DATA, deviation, logDensity, mean, PAIR, ROWS, SOURCE, sum } from "./dense.js";

const a = 0.8;
const params = { a };
const SEEN = cellsOf(DATA);
const Z90 = 1.2815515655446004;
const AHEAD = [0, 1, 2].map((step) => ["y", ROWS + step]);
const totalOf = (law) => [sum(law.mean), Math.sqrt(law.covariance.sum())];
const fitted = fit(PAIR, DATA);

describe("covariances", () => {
  test.for([
    ["filter", filter],
    ["smooth", smooth],
  ])("from %s", ([name, call]) => {
    const { covariance, covarianceNames } = call(PAIR, DATA, { params, covariance: true });
    expect(covarianceNames).toEqual(["x", "c"]);
    covariance.forEach((matrix, row) => {
      const given = SEEN.filter(([, at]) => name === "smooth" || at <= row);
      expectClose(
        matrix,
        conditional(
          a,
          [
            ["x", row],
            ["c", row],
          ],
          given,
        ).covariance.to2DArray(),
        1e-9,
      );
    });
  });

  test("from an ensemble", () => {
    const { covariance } = filter(PAIR, DATA, { params, covariance: true, method: "enkf(particles: 2000)" });
    expectClose(
      covariance[9],
      conditional(
        a,
        [
          ["x", 9],
          ["c", 9],
        ],
        SEEN,
      ).covariance.to2DArray(),
      0.02,
    );
  });

  test("include the error of a fit", () => {
    const [wide, known] = [false, true].map((knownParams) =>
      smooth(PAIR, DATA, { params: fitted, covariance: true, knownParams }),
    );
    expectClose(wide.covariance[3][0][0], wide.states.x.sd[3] ** 2, 1e-12);
    expect(wide.covariance[3][0][0]).toBeGreaterThan(known.covariance[3][0][0]);
  });
});

describe("the future", () => {
  const law = conditional(a, AHEAD, SEEN);

  test("has medians and quantiles, in the order asked", () => {
    const { y } = forecast(PAIR, DATA, { params, steps: 3, quantiles: [0.9, 0.1] }).observed;
    expectClose(y.median, law.mean, 1e-9);
    expectClose(
      y.quantiles,
      law.mean.map((centre, i) => [Z90, -Z90].map((z) => centre + z * Math.sqrt(law.covariance.get(i, i)))),
      1e-9,
    );
    expect(() => forecast(PAIR, DATA, { params, steps: 3, quantiles: [90] })).toThrow("between 0 and 1");
  });

  test("has an exact total, under a scenario too", () => {
    const { y } = forecast(PAIR, DATA, { params, steps: 3, total: true }).total;
    expectClose([y.mean, y.sd], totalOf(law), 1e-9);
    const assumed = forecast(PAIR, DATA, { params, future: { z: [null, 2, 1], y: [0.5, null, null] }, total: true })
      .total.y;
    expectClose(
      [assumed.mean, assumed.sd],
      totalOf(conditional(a, AHEAD, [...SEEN, ["z", 11, 2], ["z", 12, 1], ["y", 10, 0.5]])),
      1e-9,
    );
  });

  test.for(["kalman", "particle(particles: 5000)"])("has joint paths with %s", (method) => {
    const sums = forecast(PAIR, DATA, { params, steps: 3, paths: 4050, method }).paths.y.map(sum);
    expect(new Set(sums).size).toBe(4050);
    const [centre, spread] = totalOf(law);
    expect(Math.abs(mean(sums) - centre)).toBeLessThan(0.08 * spread);
    expectClose(deviation(sums), spread, 0.05);
  });

  test("has paths that carry the error of a fit", () => {
    const model = compile("model M {\n param mu\n observe y\n y[t] ~ normal(mu, 1)\n}");
    const { paths, total } = forecast(model, { y: [1, 2, 0, 1] }, { steps: 12, paths: 500, total: true });
    expectClose(total.y.sd, Math.sqrt(12 + 144 / 4), 1e-4);
    expectClose(deviation(paths.y.map(sum)), Math.sqrt(12 + 144 / 4), 0.12);
  });

  test("of a lognormal series is skewed, and its quantiles stay in order with the error of a fit", () => {
    const model = compile("model M {\n param mu\n observe y\n y[t] ~ lognormal(mu, 1)\n}");
    const data = { y: [1, 2, 0.5, 1, 3, 1 / 3] };
    const known = forecast(model, data, { params: { mu: 0 }, steps: 4, total: true, quantiles: [0.9] });
    expectClose([known.observed.y.median[0], known.observed.y.quantiles[0][0]], [1, Math.exp(Z90)], 1e-9);
    expectClose(known.total.y.mean, 4 * Math.exp(0.5), 0.03);
    const [quantiles] = forecast(model, data, { steps: 1, quantiles: [0.1, 0.45, 0.5, 0.55, 0.65, 0.75, 0.9] }).observed
      .y.quantiles;
    expect(quantiles).toEqual(quantiles.toSorted((p, q) => p - q));
    expectClose(quantiles[3], Math.exp(0.12566 * Math.sqrt(7 / 6)), 0.03);
  });
});

test("an effect is the recorded less the expected, and its total passes over gaps", () => {
  const found = effect(PAIR, DATA, { params, from: 6 });
  const later = SEEN.filter(([name, row]) => name === "z" && row >= 5);
  const law = conditional(
    a,
    later,
    SEEN.filter(([, row]) => row < 5),
  );
  const effects = later.map(([, , value], i) => value - law.mean[i]);
  expectClose(found.effect.z.mean, effects.toSpliced(1, 0, null), 1e-9);
  expectClose([found.total.z.mean, found.total.z.sd], [sum(effects), totalOf(law)[1]], 1e-9);
  expect(() => effect(PAIR, DATA, { params: fitted, from: 6 })).toThrow("would hide the effect");
  expect(() => effect(PAIR, DATA, { params, from: 1 })).toThrow("no rows to use before 1");
  expect(() => effect(PAIR, DATA, { params, from: 11 })).toThrow("no rows to use from 11 on");
});

describe("responses", () => {
  test("are powers of the transition, with shares of the variance", () => {
    const found = responses(PAIR, DATA, { params, steps: 2 });
    expectClose(found.responses.x.z, [0.5, 0.5 * a, 0.5 * a * a], 1e-12);
    expectClose(found.responses.y.y, [0.7, 0, 0], 1e-12);
    expectClose(found.shares.x.y[1], (1 + a * a) / (1.49 + a * a), 1e-12);
    expect(found.shares.x.c).toEqual([null, null, null]);
  });

  test("follow correlated shocks through observed lags, in Cholesky's order", () => {
    const model = compile(
      "model M {\n observe y: vector[2]\n y[t] ~ mvnormal([[0.5, 0.1], [0, 0.2]] * y[t-1], [[4, 1], [1, 1.25]])\n}",
    );
    const found = responses(
      model,
      {
        y: [
          [0, 1],
          [1, 0],
          [2, 1],
        ],
      },
      { steps: 1 },
    ).responses;
    expectClose(
      [found["y[1]"].y, found["y[2]"].y],
      [
        [
          [2, 0.5],
          [1.05, 0.1],
        ],
        [
          [0, 1],
          [0.1, 0.2],
        ],
      ],
      1e-12,
    );
  });

  test("are the same by simulation, for a model that only looks curved", () => {
    const curved = compile(SOURCE.replace("a * x[t-1]", "a * x[t-1] + 1e-12 * sin(x[t-1])"));
    const [found, exact] = [curved, PAIR].map((model) => responses(model, DATA, { params, steps: 2 }));
    const numbers = (result) => Object.values(result.responses).flatMap((own) => Object.values(own));
    expect(found.warnings).toContainEqual(expect.stringContaining("simulated paths"));
    expectClose(numbers(found), numbers(exact), 1e-9);
  });
});

test("news and revisions make up the move of an estimate", () => {
  const old = { y: DATA.y.slice(0, 9).with(7, 2), z: DATA.z.slice(0, 9).with(8, null) };
  const found = news(PAIR, old, { params, newer: DATA, at: 12, of: "y" });
  const target = [["y", 11]];
  const added = [
    ["z", 8],
    ["y", 9],
    ["z", 9],
  ].map(([name, row]) => [name, row, DATA[name][row]]);
  const revised = cellsOf({ ...old, y: DATA.y.slice(0, 9) });
  const [previous, between, updated] = [cellsOf(old), revised, [...added, ...revised]].map((given) =>
    conditional(a, target, given),
  );
  expectClose(
    [found.previous, found.revisions, found.updated],
    [previous.mean, between.mean[0] - previous.mean[0], updated.mean],
    1e-9,
  );
  expect(found.news.map(({ series, time }) => [series, time - 1])).toEqual(added.map((cell) => cell.slice(0, 2)));
  expectClose(
    found.news.map(({ weight }) => weight),
    updated.weights[0].slice(0, 3),
    1e-9,
  );
  expectClose(
    found.news.map(({ expected }) => expected),
    conditional(a, added, revised).mean,
    1e-9,
  );
  expectClose(found.previous + found.revisions + sum(found.news.map(({ impact }) => impact)), found.updated, 1e-9);
  expect(() => news(PAIR, DATA, { params, newer: old, at: 12, of: "y" })).toThrow("give the old file first");
});

describe("a sample", () => {
  const draws = sample(PAIR, DATA, { chains: 2, draws: 500, warmup: 200 });

  test("gives responses their posterior", () => {
    const found = responses(PAIR, DATA, { draws, steps: 1 });
    const all = draws.draws.a.flat().toSorted((p, q) => p - q);
    expectClose([found.responses.x.x[1], found.sd.x.x[1]], [mean(all), deviation(all)], 1e-9);
    expectClose([found.lower.x.x[1], found.upper.x.x[1]], [all[25], all[974]], 0.02);
  });

  // The first takes all the rows from one run of the smoother, and the second runs the likelihood without each.
  test.for(["kalman", "ukf"])("scores each row given the others, with %s, as quadrature does", (method) => {
    const grid = Array.from({ length: 40 }, (_, i) => (i + 0.5) / 20 - 1);
    // The first cell's own density is free of the parameter.
    const posterior = grid.map((value) => Math.exp(logDensity(value, SEEN.slice(1), SEEN.slice(0, 1))));
    const expected = DATA.y.map((_, row) => {
      const [own, rest] = [true, false].map((is) => SEEN.filter(([, at]) => (at === row) === is));
      return -Math.log(
        sum(grid.map((value, i) => posterior[i] * Math.exp(-logDensity(value, own, rest)))) / sum(posterior),
      );
    });
    const found = loo(PAIR, DATA, { draws, method });
    expectClose(found.pointwise, expected, 0.05);
    expectClose(found.elpd, sum(found.pointwise), 1e-12);
    expect(found.converged).toBe(true);
    expect(found.warnings.join()).toContain("at 1, so the model was sampled again");
  });

  test("ranks models, with the error of each difference", () => {
    const withNoise = (sd) => compile(`model M {\n param mu ~ normal(0, 1)\n observe y\n y[t] ~ normal(mu, ${sd})\n}`);
    const y = DATA.z.filter((value) => value !== null);
    const exact = (sd) =>
      y.map((value) => {
        const share = 1 / (sd * sd + y.length - 1);
        const variance = sd * sd * (1 + share);
        return -0.5 * (Math.log(2 * Math.PI * variance) + (value - share * (sum(y) - value)) ** 2 / variance);
      });
    const gaps = exact(5).map((score, row) => score - exact(1.5)[row]);
    const [wide, near] = compare([withNoise(5), withNoise(1.5)], { y }, { loo: true }).models.map((one) => one.loo);
    expect(near).toMatchObject({ rank: 1, difference: 0, differenceError: 0 });
    expectClose(
      [wide.rank, wide.difference, wide.differenceError],
      [2, sum(gaps), (9 * deviation(gaps)) / Math.sqrt(8)],
      0.03,
    );
  });

  test("gives data sets that each have parameters of their own", () => {
    const model = compile("model M {\n param mu ~ normal(0, 1)\n observe y\n y[t] ~ normal(mu, 1)\n}");
    const data = { y: [2, 1, 3] };
    const { paths } = simulate(model, data, { draws: sample(model, data, { chains: 2, warmup: 200 }), paths: 1000 });
    // The posterior is normal, with the mean 6/4 and the variance 1/4.
    expectClose([mean(paths.y.map(sum)), deviation(paths.y.map(sum))], [4.5, Math.sqrt(3 + 9 / 4)], 0.07);
    expectClose(deviation(simulate(model, data, { priors: true, paths: 500 }).paths.y.map(sum)), Math.sqrt(3 + 9), 0.1);
  });

  test("fails where one row sways the parameters", () => {
    const model = compile("model M {\n param s > 0 ~ exponential(0.1)\n observe y\n y[t] ~ normal(0, s)\n}");
    const data = { y: [0.1, -0.2, 0.1, 0.3, -0.1, 0.2, 30] };
    const found = loo(model, data, { draws: sample(model, data, { chains: 1, warmup: 200 }) });
    expect(found.converged).toBe(false);
    expect(found.warnings.join()).toMatch(/Pareto k is above 0.67 at 7, so do not use/);
  });
});

test.for([0.2, 0.5, 0.9])("the tail of Pareto weights of shape %f is found", (k) => {
  const logDensities = Float64Array.from({ length: 4000 }, (_, i) => k * Math.log((i + 0.5) / 4000));
  const found = smoothedHarmonicMean(logDensities);
  expect(Math.abs(found.k - k)).toBeLessThan(0.04);
  if (k < 0.7) expectClose(found.value, Math.log(1 - k), 0.01);
});
