import betainc from "@stdlib/math-base-special-betainc";
import gammainc from "@stdlib/math-base-special-gammainc";
import betaCdf from "@stdlib/stats-base-dists-beta-cdf";
import betaLogpdf from "@stdlib/stats-base-dists-beta-logpdf";
import cauchyCdf from "@stdlib/stats-base-dists-cauchy-cdf";
import cauchyLogpdf from "@stdlib/stats-base-dists-cauchy-logpdf";
import exponentialCdf from "@stdlib/stats-base-dists-exponential-cdf";
import exponentialLogpdf from "@stdlib/stats-base-dists-exponential-logpdf";
import gammaCdf from "@stdlib/stats-base-dists-gamma-cdf";
import gammaLogpdf from "@stdlib/stats-base-dists-gamma-logpdf";
import invgammaCdf from "@stdlib/stats-base-dists-invgamma-cdf";
import invgammaLogpdf from "@stdlib/stats-base-dists-invgamma-logpdf";
import laplaceCdf from "@stdlib/stats-base-dists-laplace-cdf";
import laplaceLogpdf from "@stdlib/stats-base-dists-laplace-logpdf";
import lognormalCdf from "@stdlib/stats-base-dists-lognormal-cdf";
import lognormalLogpdf from "@stdlib/stats-base-dists-lognormal-logpdf";
import normalCdf from "@stdlib/stats-base-dists-normal-cdf";
import normalLogpdf from "@stdlib/stats-base-dists-normal-logpdf";
import tCdf from "@stdlib/stats-base-dists-t-cdf";
import tLogpdf from "@stdlib/stats-base-dists-t-logpdf";
import uniformCdf from "@stdlib/stats-base-dists-uniform-cdf";
import uniformLogpdf from "@stdlib/stats-base-dists-uniform-logpdf";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose, generator } from "../support/numbers.js";
import { bind, compiled, differences, integral, lawOf } from "./laws.js";

const phi = (z) => normalCdf(z, 0, 1);
const studentLogpdf = (x, df, m, s) => tLogpdf((x - m) / s, df) - Math.log(s);
const studentCdf = (x, df, m, s) => tCdf((x - m) / s, df);
const skewLogpdf = (x, m, s, shape) => normalLogpdf(x, m, s) + Math.log(2 * phi((shape * (x - m)) / s));
const skewCdf = (x, ...args) => integral((t) => Math.exp(skewLogpdf(t, ...args)), -Infinity, x);
const halfLogpdf = (x, s) => (x < 0 ? -Infinity : Math.LN2 + normalLogpdf(x, 0, s));
const halfCdf = (x, s) => 2 * phi(x / s) - 1;

const LINE = [-Infinity, Infinity];
const HALF_LINE = [0, Infinity];

const named = ([name, args, logpdf, cdf, support, far]) => ({ name, args, logpdf, cdf, support, far });

/** Name, arguments, reference log density and distribution function, support, and an interval far in a tail. */
const CASES = [
  ["normal", [0.4, 1.5], normalLogpdf, normalCdf, LINE, [30, 31]],
  ["lognormal", [-0.4, 0.6], lognormalLogpdf, lognormalCdf, HALF_LINE, [1e-5, 2e-5]],
  ["student_t", [5.5, 0.2, 1.5], studentLogpdf, studentCdf, LINE, [1e8, 2e8]],
  ["cauchy", [0.4, 1.5], cauchyLogpdf, cauchyCdf, LINE, [-2e20, -1e20]],
  ["laplace", [0, 1.5], laplaceLogpdf, laplaceCdf, LINE, [200, 201]],
  ["skew_normal", [0.4, 1.5, 3], skewLogpdf, skewCdf, LINE, [-8, -7]],
  ["skew_normal", [0.4, 1.5, -0.7], skewLogpdf, skewCdf, LINE, [-21, -20]],
  ["gamma", [2.5, 3], gammaLogpdf, gammaCdf, HALF_LINE, [100, 101]],
  ["gamma", [0.4, 0.7], gammaLogpdf, gammaCdf, HALF_LINE, [1e-80, 2e-80]],
  ["inv_gamma", [4.5, 2], invgammaLogpdf, invgammaCdf, HALF_LINE, [0.01, 0.011]],
  ["exponential", [1.7], exponentialLogpdf, exponentialCdf, HALF_LINE, [1e-30, 2e-30]],
  ["half_normal", [1.5], halfLogpdf, halfCdf, HALF_LINE, [30, 31]],
  ["beta", [0.6, 12], betaLogpdf, betaCdf, [0, 1], [0.99, 0.995]],
  ["uniform", [-1, 2], uniformLogpdf, uniformCdf, [-1, 2], [1.99, 1.995]],
].map(named);

describe.each(CASES)("$name $args", ({ name, args, logpdf, cdf, support, far }) => {
  const density = (x) => Math.exp(logpdf(x, ...args));
  const { noiseSize } = bind(name, args);

  describe.each(BACKENDS)("on %s", (_, options) => {
    test("the log density is the reference's, in the tails and outside the support too", () => {
      const points = [-3, 0, 0.2, 0.9, 1, 2.5, ...far];
      const all = (packed, xs) => ad.vmap((x) => lawOf(name, packed).logDensity(x))(xs);
      const expected = points.map((x) => logpdf(x, ...args));
      expectClose(run(all, [args, points], options), expected, 1e-13);
    });

    test("the mass between bounds is the integral of the density", () => {
      const between = compiled((p, a, b) => lawOf(name, p).logMass(a, b), [args, 0, 0], options);
      for (const [lower, upper] of [[0.1, 0.7], [0.8, 0.9], far]) {
        expectClose(between(args, lower, upper), Math.log(integral(density, lower, upper)), 1e-11);
      }
      const ends = [between(args, ...LINE), between(args, ...support), between(args, 0.5, 0.5)];
      expectClose(ends, [0, 0, -Infinity], 1e-15);
      const sides = (p, x) => [lawOf(name, p).logMass(undefined, x), lawOf(name, p).logMass(x, undefined)];
      const below = cdf(0.2, ...args);
      expectClose(run(sides, [args, 0.2], options), [Math.log(below), Math.log1p(-below)], 1e-12);
    });

    test("first and second derivatives of density, mass and draws agree with differences", () => {
      const results = (packed) => {
        const law = lawOf(name, packed);
        const [x, ...noise] = [0, 1, 2].map((i) => ad.at(packed, args.length + i));
        const draw = law.draw(ad.stack(noise.slice(0, noiseSize)));
        return ad.stack([law.logDensity(x), law.logMass(x, ad.lift(Infinity)), law.logMass(x, ad.lift(0.8)), draw]);
      };
      const gradients = (packed) => ad.stack(ad.range(4).map((i) => ad.grad((p) => ad.at(results(p), i))(packed)));
      const point = [...args, 0.2, 0.7, -0.5];
      const [value, first, second] = [results, gradients, ad.jacobian(gradients)].map((f) =>
        compiled(f, [point], options),
      );
      for (const at of [point, [...args, 0.6, -2.1, 1.1]]) {
        expectClose(first(at), differences(value, at), 1e-7);
        expectClose(second(at), differences(first, at), 1e-6);
      }
    });

    test("elements that are not seen change neither the value nor the gradient", () => {
      const [xs, seen] = [
        [0.3, -1e300, 1e300, 0],
        [1, 0, 0, 0],
      ];
      const masked = (p, x, mask) => ad.valueAndGrad((q) => lawOf(name, q, [4]).logDensity(x, mask))(p);
      const alone = ad.valueAndGrad((p) => lawOf(name, p).logDensity(ad.lift(0.3)));
      const [got, expected] = [run(masked, [args, xs, seen], options), run(alone, [args], options)];
      expectClose([got.value, got.grad], [expected.value, expected.grad], 1e-14);
    });
  });

  test("moments and support agree with quadrature", () => {
    const summary = (packed) => ({ ...lawOf(name, packed).moments(), ...lawOf(name, packed).support });
    const { mean, variance, lower = -Infinity, upper = Infinity } = run(summary, [args]);
    expect([lower, upper]).toEqual(support);
    if (name === "cauchy") return expect([mean, variance]).toEqual([Number.NaN, Number.NaN]);
    const moment = (power) => integral((x) => x ** power * density(x), lower, upper);
    expectClose([mean, variance], [moment(1), moment(2) - moment(1) ** 2], 1e-10);
  });

  test("draws follow the distribution function", () => {
    const count = 20000;
    const draws = (packed, noises) => ad.vmap((noise) => lawOf(name, packed).draw(noise))(noises);
    const sorted = run(draws, [args, generator(1).matrix(count, noiseSize)]).toSorted((a, b) => a - b);
    for (const level of [0.002, 0.05, 0.25, 0.5, 0.75, 0.95, 0.998]) {
      const standardError = Math.sqrt((level * (1 - level)) / count);
      expect(Math.abs(cdf(sorted[level * count], ...args) - level)).toBeLessThan(4.5 * standardError);
    }
  });

  test("NaN is not taken for an impossible value", () => {
    expect(run((p, x) => lawOf(name, p).logDensity(x), [args, Number.NaN])).toBeNaN();
  });
});

describe.each(BACKENDS)("extremes on %s", (_, options) => {
  const drawer = (name, args) => compiled((p, z) => lawOf(name, p).draw(z), [args, [0]], options);

  test.each([0.2, 1, 30])("gamma draws with shape %d invert the smaller tail", (shape) => {
    const draw = drawer("gamma", [1, 1]);
    for (const z of [-12, -9.26234, -1, 0, 2, 9.26234, 30]) {
      expectClose(gammainc(draw([shape, 1], [z])[0], shape, true, z > 0), phi(-Math.abs(z)), 1e-9, 0);
    }
  });

  // From scipy.special.gammainccinv: @stdlib's gammainc is wrong near the median of a large shape.
  test.each([
    [5e4, [49999.666667061734, 50448.212848665855, 52099.47593545815]],
    [3e6, [2999999.666666673, 3003465.101518888, 3016071.118819068]],
  ])("gamma draws with shape %d are the reference quantiles", (shape, expected) => {
    const draw = drawer("gamma", [1, 1]);
    expectClose(
      [0, 2, 9.26234].map((z) => draw([shape, 1], [z])),
      expected,
      1e-13,
    );
  });

  test.each([
    [0.3, 40],
    [2, 1e6],
    [500, 800],
  ])("beta(%d, %d) draws invert the smaller tail", (a, b) => {
    const draw = drawer("beta", [1, 1]);
    for (const z of [-12, -1, 0, 2, 9.26234]) {
      expectClose(betainc(draw([a, b], [z])[0], a, b, true, z > 0), phi(-Math.abs(z)), 1e-9, 0);
    }
  });

  test("a tail of 1e-20 survives in closed-form draws", () => {
    const z = 9.262340089798407;
    const draws = [
      drawer("exponential", [1])([1], [z]),
      drawer("exponential", [1])([1], [-z]),
      drawer("laplace", [0, 1])([0, 1], [z]),
      drawer("uniform", [0, 1])([-1, 0], [z]),
    ];
    expectClose(draws, [-Math.log(1e-20), 1e-20, -Math.log(2e-20), -1e-20], 1e-12, 0);
  });

  test.each(["gamma", "inv_gamma", "beta"])("draws from a vague %s have a finite density", (name) => {
    const logDensity = compiled((p, z) => lawOf(name, p).logDensity(lawOf(name, p).draw(z)), [[1, 1], [0]], options);
    for (const z of [-6, -1, 0, 1, 6]) expect(Math.abs(logDensity([0.001, 0.001], [z])[0])).toBeLessThan(Infinity);
  });

  test("student_t becomes normal as its degrees of freedom grow", () => {
    const limit = (p, x) => [lawOf("student_t", p).logDensity(x), lawOf("student_t", p).logMass(x, undefined)];
    expectClose(run(limit, [[1e15, 0, 1], 2], options), [normalLogpdf(2, 0, 1), Math.log(phi(-2))], 1e-12);
  });

  test("a half-t prior has the right mass and gradient at its centre", () => {
    const mass = ad.valueAndGrad((p) => lawOf("student_t", p).logMass(ad.lift(0), undefined));
    const { value, grad } = run(mass, [[3, 0, 1]], options);
    expectClose([value, grad], [-Math.LN2, 0, 2 * Math.exp(tLogpdf(0, 3)), 0], 1e-13);
  });

  test("moments that do not exist are infinite or NaN", () => {
    const moments = (name, args) => run((p) => lawOf(name, p).moments(), [args], options);
    expect(moments("student_t", [1.5, 3, 2])).toEqual({ mean: 3, variance: Infinity });
    expect(moments("student_t", [0.5, 3, 2])).toEqual({ mean: Number.NaN, variance: Number.NaN });
    expect(moments("inv_gamma", [1.5, 2])).toEqual({ mean: 4, variance: Infinity });
    expect(moments("inv_gamma", [1, 2])).toEqual({ mean: Infinity, variance: Infinity });
  });
});
