// The closed skew-normal and the centred laws, against quadrature.
import erfc from "@stdlib/math-base-special-erfc";
import { expect, test } from "vitest";
import { loglik } from "../../src/api/index.js";
import * as ad from "../../src/autodiff/index.js";
import { logOrthant } from "../../src/distributions/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";
import { bind, compiled, complaint, differences, integral } from "./laws.js";

const array = (nested) => {
  const { data, shape } = ad.fromNested(nested);
  return ad.constant(data, shape);
};
const orthant = (mean, covariance) => logOrthant({ mean: array(mean), covariance: array(covariance) });
const valueOf = (build) => compiled(build, [0])(0);
const cdf = (x) => erfc(-x / Math.SQRT2) / 2;
const density = (x) => Math.exp(-0.5 * x * x) / Math.sqrt(2 * Math.PI);

test("Mendell and Elston's method gives known values", () => {
  const found = valueOf(() => [
    orthant(
      [0, 0],
      [
        [1, 0.5],
        [0.5, 1],
      ],
    ),
    orthant(
      [0.3, -1, 0.5],
      [
        [1, 0.5, -0.3],
        [0.5, 2, 0.4],
        [-0.3, 0.4, 1.5],
      ],
    ),
  ]);
  expectClose(found, [-1.0962526, -1.9767779], 1e-7);
});

test.each([[[-0.8]], [[0.9]], [[0.9, 0.7, 0.8]], [[-0.6, 0.3, -0.5]]])(
  "the constant of 'csn' is Sheppard's formula, with the correlations %j",
  (correlations) => {
    const [a, b, c] = correlations;
    const size = correlations.length === 1 ? 2 : 3;
    const sigma = [
      [1, a, b],
      [a, 1, c],
      [b, c, 1],
    ]
      .slice(0, size)
      .map((row) => row.slice(0, size));
    const zeros = sigma.map(() => 0);
    const density = (slant) =>
      loglik(
        modelOf(`observe y: vector[${size}]\ny[t] ~ csn(0, ${JSON.stringify(sigma)}, ${slant} * eye(${size}), 0, 1)`),
        { y: [zeros] },
      ).loglik;
    const ratio = correlations.reduce((sum, one) => sum + (2 / Math.PI) * Math.asin((one * 25) / 26), 1);
    expectClose(density(0) - density(5), Math.log(ratio), 5e-4);
  },
);

test.each([1, 3, 12])("it is exact for %i independent elements, far into the tails", (size) => {
  const margins = [-30, 12, 0.4, -3, 1, 2, -1, 0, 5, -8, 0.1, 3].slice(0, size);
  const f = (mean) => logOrthant({ mean, covariance: ad.mul(4, ad.eye(size)) });
  const [value, ...slopes] = compiled((mean) => [f(mean), ad.grad(f)(mean)], [margins])(margins.map((u) => 2 * u));
  expectClose(
    value,
    margins.reduce((total, u) => total + Math.log(cdf(u)), 0),
    1e-12,
  );
  expectClose(
    slopes,
    margins.map((u) => density(u) / cdf(u) / 2),
    1e-11,
  );
});

test("a scalar csn has the density of its definition, and that density's moments", () => {
  const [mu, sigma, gamma, nu, delta] = [0.3, 0.8, -3, 0.7, 1.5];
  const law = () => bind("csn", [mu, sigma ** 2, gamma, nu, delta]);
  const tilted = (x) => density((x - mu) / sigma) * cdf((gamma * (x - mu) - nu) / Math.sqrt(delta));
  const moment = (power) => integral((x) => x ** power * tilted(x), -Infinity, Infinity);
  const [mean, square] = [moment(1) / moment(0), moment(2) / moment(0)];
  const found = valueOf(() => [law().logDensity(ad.lift(0.1)), law().moments()]);
  expectClose(found, [Math.log(tilted(0.1) / moment(0)), mean, square - mean ** 2], 1e-9);
});

test("the shocks of the paper's third process have its moments", () => {
  const [sigma, gamma] = [
    [0.64, 0.36, 0.49],
    [5, 0, -6],
  ].map((diagonal) => ad.diagonalMatrix(array(diagonal)));
  const found = valueOf(() => bind("csn", [array([0.3, -0.1, 0.2]), sigma, gamma, 0, 1], [3]).moments());
  expectClose(found, [0.9192, -0.1, -0.3433, 0.2565, 0.36, 0.1948], 5e-5);
});

const SIGMA = [
  [1, 0.5],
  [0.5, 0.8],
];

test("a missing element is integrated out", () => {
  const law = () => bind("csn", [array([0.1, -0.2]), array(SIGMA), array([2, -1]), 0.3, 1], [2]);
  const at = compiled(
    (x, seen) => law().logDensity(x, seen),
    [
      [0, 0],
      [0, 0],
    ],
  );
  const whole = integral((x) => Math.exp(at([0.4, x], [1, 1])[0]), -12, 12);
  expectClose([at([0.4, 99], [1, 0]), at([9, 9], [0, 0])], [Math.log(whole), 0], 1e-9);
});

const DRAWS = 20_000;

function drawnMoments(law) {
  const noise = ad.randomNormal(1, [law.noiseSize, DRAWS]);
  const draws = ad.mapLast((own) => ad.flatten(law.draw(own)), noise);
  return ad.concat([draws, ad.square(draws)].map((powers) => ad.div(ad.sum(powers, 1), DRAWS)));
}

test("draws with correlated hidden variables have the true moments, and so have their derivatives", () => {
  // Gamma is diag(2, slant) and nu is (0.5, −0.3).
  function exact([slant]) {
    const sums = [0, 0, 0, 0, 0];
    for (let u = -7; u <= 7; u += 0.1) {
      for (let v = -7; v <= 7; v += 0.1) {
        const [x, y] = [u, 0.5 * u + Math.sqrt(0.55) * v];
        const weight = density(u) * density(v) * cdf(2 * x - 0.5) * cdf(slant * y + 0.3);
        [1, x, y, x * x, y * y].forEach((term, i) => (sums[i] += weight * term));
      }
    }
    return sums.slice(1).map((sum) => sum / sums[0]);
  }
  const law = (slant) =>
    bind("csn", [0, array(SIGMA), ad.diagonalMatrix(ad.stack([2, slant])), array([0.5, -0.3]), 1], [2]);
  const found = compiled(
    (slant) => {
      const { value, tangent } = ad.jvp((at) => drawnMoments(law(at)), slant, ad.lift(1));
      return [value, tangent, law(slant).moments()];
    },
    [0],
  )(-1.5);
  const [x, y, xx, yy] = exact([-1.5]);
  // About four standard errors.
  expectClose(found.slice(0, 4), [x, y, xx, yy], 0.025);
  expectClose(found.slice(4, 8), differences(exact, [-1.5]), 0.015);
  expectClose(found.slice(8), [x, y, xx - x * x, yy - y * y], 0.003);
});

test("the centred laws have the mean that they are given, and the one its deviation", () => {
  const laws = [() => bind("centred_skew_normal", [0.4, 0.7, -4]), () => bind("centred_csn", [0.4, 0.7, 3, 0.5, 1])];
  const [plain, closed] = laws.map((law) => {
    const at = compiled((x) => law().logDensity(x), [0]);
    const moment = (power) => integral((x) => (x - 0.4) ** power * Math.exp(at(x)[0]), -8, 8);
    const [drawnMean] = valueOf(() => drawnMoments(law()));
    expectClose([moment(0), moment(1)], [1, 0], 1e-6);
    expectClose(drawnMean, 0.4, 0.02);
    return moment(2);
  });
  expectClose([plain, closed], [0.49, valueOf(() => laws[1]().moments().variance)[0]], 1e-6);
});

test("wrong arguments are named", () => {
  expect(() => bind("csn", [0, array(SIGMA), 3, 0, 1], [2])).toThrow(/Gamma of 'csn' is a number, but needs a column/);
  expect(() => bind("csn", [0, 1, 3, 0, 1], [2, 2])).toThrow(/gives a number or a vector/);
  const withDelta = (delta) => bind("csn", [0, 1, 3, 0, delta]).logDensity(ad.lift(0.5));
  expect(complaint(withDelta, [0])).toMatch(/Delta of 'csn' is singular/);
  expect(complaint(withDelta, [-1])).toMatch(/Delta of 'csn' is not positive/);
  expect(complaint((nu) => bind("csn", [0, 1, 1, nu, 1]).draw(ad.zeros([3])), [100])).toMatch(/cannot be drawn from/);
});
