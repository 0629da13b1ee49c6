import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import * as special from "../../src/distributions/special.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";

/** Rows of x and then the values there, which special-values.py writes. */
const EXACT = JSON.parse(readFileSync(new URL("special-values.json", import.meta.url), "utf8"));

const upToThird = (f) => (x) => [f, ad.grad(f), ad.grad(ad.grad(f)), ad.grad(ad.grad(ad.grad(f)))].map((g) => g(x));

test("the normal quantile keeps its tail", () => {
  expect(special.standardNormalQuantile(1e-20)).toBeCloseTo(-9.26234, 6);
  expect([0, 0.5, 1, 1.5].map(special.standardNormalQuantile)).toEqual([-Infinity, 0, Infinity, Number.NaN]);
});

describe.each(BACKENDS)("special functions on %s", (_, options) => {
  test.each(EXACT.logNormalCdf)("logNormalCdf to third order at %d", (x, ...expected) => {
    expectClose(run(upToThird(special.logNormalCdf), [x], options), expected, 1e-10, 0);
  });

  test.each(EXACT.polygamma)("the derivatives of logGamma at %d", (x, ...expected) => {
    expectClose(run(upToThird(special.logGamma), [x], options).slice(1), expected, 1e-12, 0);
  });

  test.each([
    ["erf", 2e-15],
    ["logGamma", 2e-14],
    ["normalQuantile", 2e-15],
    ["inverseMillsRatio", 2e-13],
  ])("%s is right across its range", (name, tolerance) => {
    const [points, expected] = [0, 1].map((column) => EXACT[name].map((row) => row[column]));
    expectClose(run(special[name], [points], options), expected, tolerance, 0);
  });

  test("normalCdf is right across its range", () => {
    const [points, expected] = [EXACT.erfc.map(([x]) => -Math.SQRT2 * x), EXACT.erfc.map(([, tail]) => tail / 2)];
    // Rounding the point costs a share of about its square, in units of the last place.
    expectClose(run(special.normalCdf, [points], options), expected, 1e-12, 0);
  });

  test("the ends of the line", () => {
    const ends = (f) => run(f, [[-Infinity, Infinity]], options);
    expectClose([special.erf, special.logNormalCdf].map(ends), [-1, 1, -Infinity, 0], 0);
  });

  test("known values", () => {
    const logGammas = run(special.logGamma, [[0.5, 1, 6]], options);
    expectClose(logGammas, [Math.log(Math.PI) / 2, 0, Math.log(120)], 1e-15, 0);
    expectClose(run(special.erf, [[1e-30, 1]], options), [2e-30 / Math.sqrt(Math.PI), 0.8427007929497149], 1e-15, 0);
  });

  test("normalQuantile inverts normalCdf down to 1e-300", () => {
    const levels = [1e-300, 1e-20, 0.025, 0.5, 0.9];
    const roundTrip = (p) => special.normalCdf(special.normalQuantile(p));
    expectClose(run(roundTrip, [levels], options), levels, 1e-12, 0);
  });

  test.each(["erf", "normalCdf", "normalQuantile", "logLogistic", "inlineLog1p"])(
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
