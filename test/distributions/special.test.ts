import erf from "@stdlib/math-base-special-erf";
import erfc from "@stdlib/math-base-special-erfc";
import erfcinv from "@stdlib/math-base-special-erfcinv";
import gammaln from "@stdlib/math-base-special-gammaln";
import polygamma from "@stdlib/math-base-special-polygamma";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import * as special from "../../src/distributions/special.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";

/** x, then log Φ(x) and its first three derivatives, from mpmath at 60 digits. */
const LOG_NORMAL_CDF = [
  [-1000000.0, -500000000014.73444, 1000000.000001, -0.999999999999, 1.999999999976e-18],
  [-40, -804.6084420137538, 40.02496884720726, -0.9993773316214086, 3.101744039648625e-5],
  [-4.1, -10.787431773744634, 4.321027583581156, -0.9550662853864653, 0.01693617294095408],
  [-3.9, -9.942304391691357, 4.130365320908112, -0.9514929326187352, 0.01883906583398664],
  [0.5, -0.3689464152886564, 0.5091604338370335, -0.5138245643036329, 0.27099012446870785],
  [9, -1.1285884059538405e-19, 1.0279773571668915e-18, -9.251796214502023e-18, 8.223818857335131e-17],
];

const upToThird = (f) => (x) => [f, ad.grad(f), ad.grad(ad.grad(f)), ad.grad(ad.grad(ad.grad(f)))].map((g) => g(x));

test("the normal quantile keeps its tail", () => {
  expect(special.standardNormalQuantile(1e-20)).toBeCloseTo(-9.26234, 6);
  expect([0, 0.5, 1, 1.5].map(special.standardNormalQuantile)).toEqual([-Infinity, 0, Infinity, Number.NaN]);
});

describe.each(BACKENDS)("special functions on %s", (_, options) => {
  test.each(LOG_NORMAL_CDF)("logNormalCdf to third order at %d", (x, ...expected) => {
    expectClose(run(upToThird(special.logNormalCdf), [x], options), expected, 1e-10, 0);
  });

  test.each([1e-8, 0.3, 1, 11.9, 12.1, 1e9, -0.3, -7.6])("the derivatives of logGamma at %d", (x) => {
    const expected = [0, 1, 2].map((order) => polygamma(order, x));
    expectClose(run(upToThird(special.logGamma), [x], options).slice(1), expected, 1e-12, 0);
  });

  test("values agree with the reference library across their range", () => {
    const line = [-Infinity, 1e-200, Infinity, ...ad.range(2400).map((i) => -6 + i * 0.0135)];
    const agree = (f, reference, points, tolerance, floor) =>
      expectClose(
        run(f, [points], options),
        points.map((x) => reference(x)),
        tolerance,
        floor,
      );
    agree(special.erf, erf, line, 2e-15, 0);
    agree(special.erfc, erfc, line, 2e-15, 0);
    agree(special.logGamma, gammaln, [...line.slice(1), 1e15], 2e-14, 1);
    const levels = [0.5 - 1e-12, 1 - 1e-15, ...ad.range(500).flatMap((i) => [(i + 0.5) / 500, 0.3 ** (i + 1)])];
    // The reference itself has thirteen digits in the far tail.
    agree(special.normalQuantile, (p) => -Math.SQRT2 * erfcinv(2 * p), levels, 1e-12, 0);
  });

  test("known values", () => {
    const logGammas = run(special.logGamma, [[0.5, 1, 6]], options);
    expectClose(logGammas, [Math.log(Math.PI) / 2, 0, Math.log(120)], 1e-15, 0);
    expectClose(run(special.erf, [[1e-30, 1]], options), [2e-30 / Math.sqrt(Math.PI), 0.8427007929497149], 1e-15, 0);
    expectClose(run(special.erfc, [10], options), 2.088487583762545e-45, 1e-15, 0);
  });

  test("normalQuantile inverts normalCdf down to 1e-300", () => {
    const levels = [1e-300, 1e-20, 0.025, 0.5, 0.9];
    const roundTrip = (p) => special.normalCdf(special.normalQuantile(p));
    expectClose(run(roundTrip, [levels], options), levels, 1e-12, 0);
  });

  test.each(["erf", "erfc", "normalCdf", "normalQuantile", "logLogistic", "inlineLog1p"])(
    "each derivative of %s is the slope of the one before",
    (name) => {
      const [x, step] = [0.3, 1e-6];
      const [below, at, above] = [x - step, x, x + step].map((point) =>
        run(upToThird(special[name]), [point], options),
      );
      const slopes = [0, 1, 2].map((order) => (above[order] - below[order]) / (2 * step));
      expectClose(at.slice(1), slopes, 1e-8);
    },
  );

  test("logLogistic is smooth at 0", () => {
    expectClose(run(upToThird(special.logLogistic), [0], options), [-Math.LN2, 0.5, -0.25, 0], 1e-15);
  });
});
