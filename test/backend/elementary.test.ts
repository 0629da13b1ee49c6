// The compiled elementary functions and random numbers.
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { run } from "../support/backends.js";
import { expectClose, generator } from "../support/numbers.js";

const random = generator(9);
const TWO_ULPS = 2 * Number.EPSILON;

describe("exp and log", () => {
  test("are within two units in the last place", () => {
    const arguments_ = [700, 20, 1, 1e-8].flatMap((scale) =>
      ad.range(2000).map(() => scale * (2 * random.uniform() - 1)),
    );
    const positives = arguments_.map(Math.exp);
    expectClose(run(ad.exp, [arguments_]), positives, TWO_ULPS, 0);
    expectClose(run(ad.log, [positives]), positives.map(Math.log), TWO_ULPS, 0);
  });

  test.each([0, -0, 1, -1, Infinity, -Infinity, Number.NaN, 709.7, 709.8, -745, -746, 1e308, 5e-324, 1e-310])(
    "agree with Math at %d",
    (x) => {
      for (const name of ["exp", "log"]) {
        const expected = Math[name](x);
        const results = [run(ad[name], [x]), ...run(ad[name], [new Array(17).fill(x)])];
        if (Number.isNaN(expected)) expect(results.every(Number.isNaN)).toBe(true);
        else expectClose(results, new Array(18).fill(expected), TWO_ULPS, 0);
      }
    },
  );
});

test.for([
  ["tanh", Math.tanh],
  ["expm1", Math.expm1],
  ["logistic", (x) => (x < -700 ? Math.exp(x) : 1 / (1 + Math.exp(-x)))],
])("%s is within four units in the last place, far into both tails", ([name, reference]) => {
  const spread = [600, 20, 1, 1e-8].flatMap((scale) => ad.range(2000).map(() => scale * (2 * random.uniform() - 1)));
  const arguments_ = [...spread, 0, 0.55, -0.55, 1e-310, 1e200, -1e200, Infinity, -Infinity];
  expectClose(run(ad[name], [arguments_]), arguments_.map(reference), 2 * TWO_ULPS, 0);
  expect(run(ad[name], [Number.NaN])).toBeNaN();
});

describe("random numbers", () => {
  const COUNT = 200_000;
  const draws = (kind, seed, options) => run((key) => ad[kind](ad.foldKey(key, 3), [COUNT]), [seed], options);

  test.each(["randomUniform", "randomNormal"])("%s is the same on both back ends", (kind) => {
    expectClose(draws(kind, 42), draws(kind, 42, { backend: "interpreter" }), 1e-15);
  });

  test("normal draws have the normal's tails, and streams are uncorrelated", () => {
    const streams = ad.range(10).map((seed) => draws("randomNormal", seed));
    const all = streams.flat();
    // Upper tail probabilities from tables; 3.8 lies in the ziggurat's separate tail.
    const tails = { 0: 0.5, 0.5: 0.3085375, 1: 0.1586553, 2: 0.02275013, 3: 0.001349898, 3.8: 7.234804e-5 };
    for (const [edge, p] of Object.entries(tails)) {
      for (const sign of [1, -1]) {
        const count = all.filter((x) => sign * x > Number(edge)).length;
        expect(Math.abs(count - p * all.length)).toBeLessThan(4 * Math.sqrt(p * (1 - p) * all.length));
      }
    }
    const correlation = (a, b) => a.reduce((sum, x, i) => sum + x * (b[i] ?? 0), 0) / COUNT;
    expect(Math.abs(correlation(streams[0], streams[1]))).toBeLessThan(4 / Math.sqrt(COUNT));
    expect(Math.abs(correlation(streams[0], streams[0].slice(1)))).toBeLessThan(4 / Math.sqrt(COUNT));
  });

  test("uniform draws pass a Kolmogorov-Smirnov test", () => {
    const sorted = draws("randomUniform", 1).sort((a, b) => a - b);
    const distance = sorted.reduce((worst, x, i) => Math.max(worst, Math.abs(x - (i + 0.5) / COUNT)), 0);
    expect(distance * Math.sqrt(COUNT)).toBeLessThan(1.95);
  });
});
