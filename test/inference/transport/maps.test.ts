// One map at a time: its form, its fit to a density, and its sparsity.
import { CholeskyDecomposition, determinant, inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { compile } from "../../../src/api/index.js";
import { checkedOf } from "../../../src/api/model.js";
import * as ad from "../../../src/autodiff/index.js";
import { Composition } from "../../../src/inference/methods/transport/composition.js";
import {
  assess,
  fitToDensity,
  fitToFunction,
  logStandardNormal,
} from "../../../src/inference/methods/transport/fit.js";
import { REACH, TriangularMap } from "../../../src/inference/methods/transport/map.js";
import { hermiteRule } from "../../../src/inference/methods/transport/rules.js";
import { directPattern, inversePattern, minFillOrder } from "../../../src/inference/methods/transport/sparsity.js";
import { variablesOf } from "../../../src/inference/methods/transport/variables.js";
import { run } from "../../support/backends.js";
import { expectClose, generator } from "../../support/numbers.js";

const dense = (dimension, degree) => new TriangularMap(ad.range(dimension).map(ad.range), degree);
const EFFORT = { tolerance: 1e-10, iterations: 300 };

function applied(map, coefficients, x) {
  const { image, logDet } = map.apply(ad.constant(coefficients), x.map(ad.lift));
  return { image: image.map(({ data }) => data[0]), logDet: logDet.data[0] };
}

function fitted(map, logDensity) {
  const rule = hermiteRule(map.dimension, 5);
  const fit = (centre) => {
    const earlier = { point: ad.zeros([map.size]), inverse: ad.eye(map.size), usable: ad.lift(0) };
    const guess = { centre, spread: ad.ones(centre.shape) };
    const { point, reached } = fitToDensity(map, logDensity, rule, { guess, earlier }, EFFORT);
    return { point, reached, ...assess(map, point, logDensity, rule) };
  };
  return run(fit, [new Array(map.dimension).fill(0)]);
}

describe("a map", () => {
  test("is the identity at zero coefficients, which is the best map to a standard normal", () => {
    const map = dense(2, 3);
    const zeros = new Array(map.size).fill(0);
    expectClose(Object.values(applied(map, zeros, [0.7, -1.9])), [[0.7, -1.9], 0], 1e-14);
    const objective = (at) => assess(map, at, logStandardNormal, hermiteRule(2, 4)).logNormaliser;
    expectClose(run(ad.grad(objective), [zeros]), zeros, 1e-12);
  });

  test("has the log determinant of its Jacobian", () => {
    const random = generator(1);
    const map = dense(3, 3);
    const coefficients = random.vector(map.size).map((c) => 0.2 * c);
    const x = random.vector(3);
    const at = (axis, step) => applied(map, coefficients, x.with(axis, x[axis] + step)).image;
    const slopes = x.map((_, axis) => at(axis, 1e-5).map((up, i) => (up - at(axis, -1e-5)[i]) / 2e-5));
    expectClose(applied(map, coefficients, x).logDet, Math.log(determinant(slopes)), 1e-6);
  });

  test.for([1, 2, 3, 4])("of degree %d is undone by its inverse, alone or in a composition", (degree) => {
    const random = generator(degree);
    const fork = [{ variables: [0, 1] }, { variables: [0, 2] }];
    for (const map of [dense(3, degree), new Composition([[], [0], [0]], fork, degree)]) {
      const coefficients = ad.constant(random.vector(map.size).map((c) => 0.1 * c));
      for (const x of ad.range(5).map(() => random.vector(3))) {
        const found = map.invert(coefficients, map.apply(coefficients, x.map(ad.lift)).image);
        expectClose(ad.stack(found).data, x, 1e-10);
      }
    }
  });

  test("has an inverse that stops at its reach, where a value is never taken", () => {
    // Its slope is exp(x), so its value is exp(x) − 1.
    const inverse = (value) => dense(1, 2).invert(ad.constant([0, 0, 1]), [ad.lift(value)])[0].data[0];
    expectClose([4, -0.9, -2, 1e9].map(inverse), [Math.log(5), Math.log(0.1), -REACH, REACH], 1e-10);
  });

  test("of degree 1 finds a Gaussian's mean, Cholesky factor and normaliser", () => {
    const mean = [3, -2];
    const covariance = new Matrix([
      [2, -1.2],
      [-1.2, 1],
    ]);
    const precision = ad.constant(inverse(covariance).to1DArray(), [2, 2]);
    const map = dense(2, 1);
    const found = fitted(map, (point) => {
      const error = ad.sub(ad.stack(point), ad.constant(mean));
      return ad.mul(-0.5, ad.dot(error, ad.matmul(precision, error)));
    });
    const root = new CholeskyDecomposition(covariance).lowerTriangularMatrix;
    const x = [0.4, -1.3];
    const wanted = root.mmul(Matrix.columnVector(x)).add(Matrix.columnVector(mean)).to1DArray();
    expectClose(applied(map, found.point, x).image, wanted, 1e-6);
    const logNormaliser = Math.log(2 * Math.PI) + Math.log(determinant(covariance)) / 2;
    expectClose([found.reached, found.logNormaliser, found.divergence], [1, logNormaliser, 0], 1e-6);
  });

  test("of degree 2 finds the exact map to a banana", () => {
    const map = dense(2, 2);
    const found = fitted(map, ([a, b]) => logStandardNormal([a, ad.sub(b, ad.square(a))]));
    expectClose(applied(map, found.point, [1.5, -0.4]).image, [1.5, 1.5 ** 2 - 0.4], 1e-6);
    expectClose([found.logNormaliser, found.divergence], [0, 0], 1e-6);
  });

  test("is recovered by regression, which reports what a lower degree leaves", () => {
    const wanted = ([a, b]) => [ad.mul(0.1, ad.expm1(ad.mul(0.3, a))), ad.add(ad.square(a), b)];
    const regress = (map) =>
      run((start) => fitToFunction(map, wanted, hermiteRule(2, 7), start, EFFORT), [new Array(map.size).fill(0)]);
    const { point, misfit } = regress(dense(2, 2));
    expectClose([applied(dense(2, 2), point, [1, 2]).image, misfit], [[0.1 * Math.expm1(0.3), 3], 0], 1e-6);
    // No line follows a², which has two thirds of the second component's variance.
    expect(regress(dense(2, 1)).misfit).toBeGreaterThan(Math.sqrt(2 / 3));
  });
});

describe("sparsity", () => {
  test("of a chain with two parameters ties each state to them and to the one before", () => {
    const cliques = [2, 3, 4, 5].map((state) => [0, 1, state, state + 1]);
    expect(inversePattern(7, cliques).slice(3)).toEqual([2, 3, 4, 5].map((before) => [0, 1, before]));
  });

  test.for([1, 2, 3])("gives exactly the zeros of a Gaussian's two linear maps, in graph %d", (seed) => {
    const random = generator(seed);
    const size = 9;
    const cliques = ad.range(8).map(() => [random.integer(0, size - 1), random.integer(0, size - 1)]);
    const precision = Matrix.eye(size);
    for (const clique of cliques) {
      const loading = Matrix.rowVector(ad.range(size).map((i) => (clique.includes(i) ? 0.5 + random.uniform() : 0)));
      precision.add(loading.transpose().mmul(loading));
    }
    const root = new CholeskyDecomposition(symmetric(inverse(precision))).lowerTriangularMatrix;
    const nonZero = (matrix) =>
      ad.range(size).map((k) => ad.range(k).filter((j) => Math.abs(matrix.get(k, j)) > 1e-12));
    expect(directPattern(size, cliques)).toEqual(nonZero(root));
    expect(inversePattern(size, cliques)).toEqual(nonZero(inverse(root)));
  });

  test("is kept by an order that does not remove a star's centre first", () => {
    const star = [0, 1, 2, 3].map((leaf) => [leaf, 4]);
    const order = minFillOrder(5, star);
    const reordered = star.map((edge) => edge.map((variable) => order.indexOf(variable)));
    expect(inversePattern(5, star).flat()).toHaveLength(10);
    expect(inversePattern(5, reordered).flat()).toHaveLength(4);
  });

  test("keeps apart two states that share one parameter and have one each", () => {
    const model = compile(`model Pair {
      param left, right, shared ~ normal(0, 1)
      state a, b
      observe y, z
      a[0] = 0
      b[0] = 0
      a[t] ~ normal(0.5 * a[t-1] + left + shared, 1)
      b[t] ~ normal(0.5 * b[t-1] + right + shared, 1)
      y[t] ~ normal(a[t], 1)
      z[t] ~ normal(b[t], 1)
    }`);
    const { pattern, parameters, transition } = variablesOf(checkedOf(model), new Set());
    const [, right] = parameters;
    const [[a], [b]] = transition;
    expect(pattern[a]).not.toContain(right);
    expect(pattern[b]).toContain(right);
    expect(pattern[b]).not.toContain(a);
  });
});

function symmetric(matrix) {
  return Matrix.add(matrix, matrix.transpose()).div(2);
}
