import betainc from "@stdlib/math-base-special-betainc";
import gammainc from "@stdlib/math-base-special-gammainc";
import binomialLogpmf from "@stdlib/stats-base-dists-binomial-logpmf";
import negativeBinomialLogpmf from "@stdlib/stats-base-dists-negative-binomial-logpmf";
import normalCdf from "@stdlib/stats-base-dists-normal-cdf";
import poissonLogpmf from "@stdlib/stats-base-dists-poisson-logpmf";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose } from "../support/numbers.js";
import { bind, compiled, differences, lawOf } from "./laws.js";

const binomialTail = (k, above, n, p) => (k >= n ? Number(!above) : betainc(p, k + 1, n - k, true, !above));

/** The log probability of k, and the probability of more than k or of at most k. */
const REFERENCES = {
  poisson: [poissonLogpmf, (k, above, rate) => gammainc(rate, k + 1, true, !above)],
  binomial: [binomialLogpmf, binomialTail],
  bernoulli: [(k, p) => binomialLogpmf(k, 1, p), (k, above, p) => binomialTail(k, above, 1, p)],
  negative_binomial: [
    (k, mean, size) => negativeBinomialLogpmf(k, size, size / (size + mean)),
    (k, above, mean, size) => betainc(size / (size + mean), size, k + 1, true, above),
  ],
};

const law = (name, ...args) => ({ name, args });

const CASES = [
  law("poisson", 3.2),
  law("poisson", 420),
  law("binomial", 12, 0.3),
  law("binomial", 900, 0.8),
  law("bernoulli", 0.3),
  law("negative_binomial", 3.2, 0.7),
  law("negative_binomial", 150, 20),
];

describe.each(BACKENDS)("on %s", (_, options) => {
  const withGradient = (name, args, k) => {
    const f = (packed, count) => ad.valueAndGrad((p) => lawOf(name, p).logDensity(count))(packed);
    return run(f, [args, k], options);
  };

  test.each(CASES)("$name $args has the reference's probabilities and moments", ({ name, args }) => {
    const counts = [-1, 0.5, ...ad.range(1200)];
    const expected = counts.map((k) => REFERENCES[name][0](k, ...args));
    const all = (packed, ks) => ad.vmap((k) => lawOf(name, packed).logDensity(k))(ks);
    expectClose(run(all, [args, counts], options), expected, 1e-12);

    const moment = (power) => counts.reduce((total, k, i) => total + k ** power * Math.exp(expected[i]), 0);
    const { mean, variance } = run((p) => lawOf(name, p).moments(), [args], options);
    expectClose([mean, variance + mean ** 2], [moment(1), moment(2)], 1e-11);
  });

  test.each(CASES)("$name $args has the gradient that differences give", ({ name, args }) => {
    const whole = name === "binomial" ? 1 : 0;
    const reference = (free) => [REFERENCES[name][0](1, ...args.slice(0, whole), ...free)];
    expectClose(withGradient(name, args, 1).grad.slice(whole), differences(reference, args.slice(whole)), 1e-7);
  });

  test.each([...CASES, law("binomial", 1e7, 1e-3), law("negative_binomial", 1e4, 0.05)])(
    "a draw from $name $args is the quantile of the smaller tail",
    ({ name, args }) => {
      const draw = compiled((p, z) => lawOf(name, p).draw(z), [args, [0]], options);
      for (const z of [-12, -3, -0.4, 0.1, 0.6, 3.9, 4.1, 9.3, 20]) {
        const [k] = draw(args, [z]);
        const tail = (count) => (count < 0 ? Number(z > 0) : REFERENCES[name][1](count, z > 0, ...args));
        const [smaller, larger] = z > 0 ? [tail(k), tail(k - 1)] : [tail(k - 1), tail(k)];
        expect(smaller).toBeLessThan(normalCdf(-Math.abs(z), 0, 1));
        expect(larger).toBeGreaterThan(normalCdf(-Math.abs(z), 0, 1));
      }
    },
  );

  test("draws for a huge rate are those of scipy.stats.poisson.ppf", () => {
    const draws = run((p, noise) => lawOf("poisson", p, [4]).draw(noise), [[3e7], [-3, -0.4, 0.1, 3.9]], options);
    expect(draws).toEqual([29983570, 29997809, 30000548, 30021364]);
  });

  test.each([
    ["poisson", [0], 0, -1],
    ["negative_binomial", [0, 2], 0, 0],
    ["binomial", [5, 0], 0, -5],
    ["binomial", [5, 1], 5, 5],
    ["bernoulli", [0], 0, -1],
    ["bernoulli", [1], 1, 1],
  ])("%s %j is certain to give %d", (name, args, k, lastSlope) => {
    const [certain, impossible] = [k, k === 0 ? 1 : k - 1].map((count) => withGradient(name, args, count));
    expectClose([certain.value, certain.grad.at(-1), impossible.value], [0, lastSlope, -Infinity], 1e-15);
    expect([...certain.grad, ...impossible.grad].every(Number.isFinite)).toBe(true);
    const draws = (p, noise) => lawOf(name, p, [3]).draw(noise);
    expect(run(draws, [args, [-9, 0, 9]], options)).toEqual([k, k, k]);
  });

  test("links are undone, so extreme predictors keep their probability", () => {
    const linked = (eta) => [
      bind("bernoulli", [ad.logistic(eta)]).logDensity(ad.lift(0)),
      bind("poisson", [ad.exp(ad.neg(eta))]).logDensity(ad.lift(1)),
    ];
    expectClose(run(linked, [800], options), [-800, -800], 1e-15);
  });

  test("negative_binomial becomes poisson as its size grows", () => {
    const { value, grad } = withGradient("negative_binomial", [3.2, 1e15], 7);
    expectClose([value, grad], [poissonLogpmf(7, 3.2), 7 / 3.2 - 1, 0], 1e-13);
  });

  test("an element that is not seen may have any count and any arguments", () => {
    const f = (n, p, k, seen) => ad.valueAndGrad((q) => bind("binomial", [n, q], [3]).logDensity(k, seen))(p);
    const { value, grad } = run(
      f,
      [
        [4, Number.NaN, 2],
        [0.5, 0, 7],
        [1, 3, -0.5],
        [1, 0, 0],
      ],
      options,
    );
    expectClose([value, grad], [Math.log(0.25), -4, 0, 0], 1e-14);
  });
});

test.each([
  law("poisson", 9),
  law("poisson", 60),
  law("poisson", 2500),
  law("binomial", 70, 0.5),
  law("binomial", 900, 0.8),
  law("binomial", 1e5, 0.02),
  law("negative_binomial", 150, 100),
  law("negative_binomial", 600, 200),
])("a draw from $name $args changes exactly where the distribution function does", ({ name, args }) => {
  const draw = compiled((p, z) => lawOf(name, p).draw(z), [args, [0]], BACKENDS[0][1]);
  // The library's incomplete gamma function is out by 0.4% in the tails at a rate of 2,500, so the masses are summed.
  const masses = ad.range(3200).map((k) => Math.exp(REFERENCES[name][0](k, ...args)));
  for (let k = draw(args, [-5])[0], last = draw(args, [5])[0]; k < last; k++) {
    let [low, high] = [-5, 5];
    while (high - low > 1e-9) {
      const middle = (low + high) / 2;
      if (draw(args, [middle])[0] > k) high = middle;
      else low = middle;
    }
    const tail = low > 0 ? masses.slice(k + 1) : masses.slice(0, k + 1);
    const exact = tail.reduce((total, mass) => total + mass, 0);
    expectClose(normalCdf(-Math.abs(low), 0, 1), exact, 1e-7, 0);
  }
});

describe("the work for each particle", () => {
  const INLINE =
    /^(add|sub|mul|div|neg|abs|sqrt|min|max|floor|less|lessEqual|equal|select|check|stopGradient|exp|log)$/;

  test.each([
    ["poisson", (x) => [ad.exp(x)]],
    ["negative_binomial", (x, parameter) => [ad.exp(x), parameter]],
    ["binomial", (x, parameter) => [parameter, ad.logistic(x)]],
    ["bernoulli", (x) => [ad.logistic(x)]],
    ["student_t", (x, parameter) => [parameter, x, ad.exp(x)]],
    ["gamma", (x, parameter) => [parameter, ad.exp(x)]],
  ])("has no call to the host in the density of %s or its gradient", (name, argumentsFor) => {
    const { nodes } = ad.traceProgram([[64], [], [], []], ([particles, parameter, y, seen]) => {
      const weights = ({ xs, theta }) => ad.vmap((x) => bind(name, argumentsFor(x, theta)).logDensity(y, seen))(xs);
      return ad.leaves(ad.valueAndGrad((inputs) => ad.logSumExp(weights(inputs)))({ xs: particles, theta: parameter }));
    });
    const wide = nodes.filter(({ primitive, outputs }) => primitive.scalar && outputs[0].shape.includes(64));
    expect(wide.length).toBeGreaterThan(0);
    expect(wide.map(({ primitive }) => primitive.name).filter((operation) => !INLINE.test(operation))).toEqual([]);
  });
});
