import { expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { bind, complaint, lawOf } from "./laws.js";

test.each([
  ["normal", [0, -2], "the standard deviation of 'normal' is -2, but must be"],
  ["lognormal", [0, -2], "the standard deviation of 'lognormal' is -2, but must be"],
  ["student_t", [-1, 0, 1], "the number of degrees of freedom of 'student_t' is -1, but must be above 0"],
  ["cauchy", [0, -2], "the scale of 'cauchy' is -2, but must be above 0"],
  ["laplace", [0, 0], "the scale of 'laplace' is 0, but must be above 0"],
  ["skew_normal", [0, -2, 1], "the scale of 'skew_normal' is -2, but must be above 0"],
  ["poisson", [-2], "the rate of 'poisson' is -2, but must be at least 0"],
  ["binomial", [2.5, 0.5], "the number of trials of 'binomial' is 2.5, but must be a whole number"],
  ["bernoulli", [1.2], "the probability of 'bernoulli' is 1.2, but must be between 0 and 1"],
  ["negative_binomial", [1, 0], "the size of 'negative_binomial' is 0, but must be above 0"],
  ["gamma", [Infinity, 1], "the shape of 'gamma' is Infinity, but must be above 0 and finite"],
  ["inv_gamma", [3, -1], "the scale of 'inv_gamma' is -1, but must be above 0"],
  ["exponential", [0], "the rate of 'exponential' is 0, but must be above 0"],
  ["half_normal", [-1], "the standard deviation of 'half_normal' is -1, but must be above 0"],
  ["beta", [1, -1], "the second shape of 'beta' is -1, but must be above 0"],
  ["uniform", [2, 1], "the upper end of 'uniform' is 1, but must be finite and above the lower end"],
])("every result of %s %j names the bad argument", (name, args, message) => {
  const uses = [
    (law) => law.logDensity(ad.ones([2])),
    (law) => law.draw(ad.ones([law.noiseSize])),
    (law) => law.moments().variance,
    (law) => law.logMass?.(ad.ones([2]), undefined) ?? law.moments().mean,
  ];
  for (const use of uses) {
    expect(complaint((packed) => use(lawOf(name, packed, [2])), [args])).toContain(message);
    expect(complaint(() => use(bind(name, args, [2])), [])).toContain(message);
  }
});

test.each([
  [
    "mvnormal",
    [
      0,
      [
        [1, 2],
        [2, 1],
      ],
    ],
    [2],
    "the covariance of 'mvnormal' is not positive semi-definite",
  ],
  [
    "mvnormal",
    [
      0,
      [
        [1, 0.5],
        [0, 1],
      ],
    ],
    [2],
    "the covariance of 'mvnormal' is not symmetric",
  ],
  ["matrix_normal", [0, [[1]], [[-1]]], [1, 1], "the column covariance of 'matrix_normal' is not positive"],
  [
    "inv_wishart",
    [
      1,
      [
        [1, 0],
        [0, 1],
      ],
    ],
    [2, 2],
    "'inv_wishart' is 1, but must be finite and above 1",
  ],
  [
    "inv_wishart",
    [
      4,
      [
        [1, 1],
        [1, 1],
      ],
    ],
    [2, 2],
    "the scale of 'inv_wishart' is singular",
  ],
  [
    "inv_wishart",
    [
      4,
      [
        [1, 2],
        [2, 1],
      ],
    ],
    [2, 2],
    "the scale of 'inv_wishart' is not positive semi-definite",
  ],
])("%s %j names the bad argument", (name, args, shape, message) => {
  const x = shape.length === 2 ? ad.eye(shape[0]) : ad.ones(shape);
  expect(complaint((...values) => bind(name, values, shape).logDensity(x), args)).toContain(message);
});

test("inv_wishart refuses a matrix that is partly missing", () => {
  const logDensity = (seen) => bind("inv_wishart", [4, ad.eye(2)], [2, 2]).logDensity(ad.eye(2), seen);
  expect(
    complaint(logDensity, [
      [
        [1, 0],
        [0, 1],
      ],
    ]),
  ).toContain("has some entries missing");
});

test("wrong shapes are described in a modeller's words", () => {
  expect(() => bind("gamma", [1, ad.ones([3])], [2])).toThrow("the rate of 'gamma' is a vector[3], but a vector[2]");
  expect(() => bind("inv_wishart", [4, ad.eye(2)], [2])).toThrow("gives a square matrix, but a vector[2] is needed");
  expect(() => bind("matrix_normal", [0, ad.eye(3), ad.eye(3)], [2, 3])).toThrow("the row covariance");
});
