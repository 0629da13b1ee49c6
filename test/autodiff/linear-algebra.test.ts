// Identities and known values of the matrix operators.
import { Matrix, inverse, determinant } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose, generator } from "../support/numbers.js";
import { kalmanCase, regressionCases } from "./criteria.js";

const random = generator(3);
const wide = random.matrix(3, 5);
const definite = new Matrix(wide).mmul(new Matrix(wide).transpose()).to2DArray();
const identity = (n) => Matrix.eye(n).to2DArray();
const product = (...factors) => factors.map((a) => new Matrix(a)).reduce((a, b) => a.mmul(b));
const transposed = (a) => new Matrix(a).transpose().to2DArray();
const largestEntry = (row) => row.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));

describe.each(BACKENDS)("on %s", (_, options) => {
  const on = (f, ...args) => run(f, args, options);

  test("a known Cholesky factor and its pullback", () => {
    const a = [
      [4, 2],
      [2, 5],
    ];
    expectClose(on(ad.cholesky, a), [2, 0, 1, 2], 0);
    expectClose(
      on(
        ad.grad((x) => ad.sum(ad.cholesky(x))),
        a,
      ),
      [0.1875, 0.125, 0.125, 0.25],
      1e-15,
    );
  });

  test("LQ reconstructs, is orthonormal and has a positive diagonal", () => {
    const { l, q } = on(ad.lq, wide);
    expectClose(product(l, q).to2DArray(), wide, 1e-12);
    expectClose(product(q, transposed(q)).to2DArray(), identity(3), 1e-12);
    expectClose(l, on(ad.cholesky, definite), 1e-10);
    const through = (factor) =>
      on(
        ad.grad((a) => ad.sum(ad.sin(factor(a)))),
        wide,
      );
    expectClose(
      through((a) => ad.lq(a).l),
      through((a) => ad.cholesky(ad.gram(a))),
      1e-10,
    );
  });

  test("LQ keeps what squaring loses", () => {
    const a = [
      [1, 1e-9, 0],
      [1, 0, 1e-9],
    ];
    expectClose(on(ad.lq, a).l[1][1], Math.SQRT2 * 1e-9, 1e-12, 0);
    expect(on((x) => ad.cholesky(ad.gram(x)), a)[1][1]).toBeNaN();
  });

  test("eigenvectors are signed rows, in ascending order", () => {
    const { values, vectors } = on(ad.symmetricEigen, definite);
    expectClose(product(transposed(vectors), Matrix.diag(values), vectors).to2DArray(), definite, 1e-12);
    expectClose(product(vectors, transposed(vectors)).to2DArray(), identity(3), 1e-12);
    expect(values).toEqual(values.toSorted((a, b) => a - b));
    expect(vectors.every((row) => largestEntry(row) > 0)).toBe(true);
  });

  test("singular vectors are signed rows, in ascending order", () => {
    const { u, values, v } = on(ad.svd, wide);
    expectClose(product(transposed(u), Matrix.diag(values), v).to2DArray(), wide, 1e-12);
    expectClose(
      [product(u, transposed(u)).to2DArray(), product(v, transposed(v)).to2DArray()],
      [identity(3), identity(3)],
      1e-12,
    );
    expect(values).toEqual(values.toSorted((a, b) => a - b));
    expect(u.every((row) => largestEntry(row) > 0)).toBe(true);
  });

  test.each([
    ["LU", ad.logDet],
    ["Cholesky", (a) => ad.choleskyLogDet(ad.cholesky(a))],
    ["eigenvalues", (a) => ad.sum(ad.log(ad.symmetricEigen(a).values))],
    ["singular values", (a) => ad.sum(ad.log(ad.svd(a).values))],
  ])("the gradient of log det through %s is the inverse", (_, logDet) => {
    const { value, grad } = on(ad.valueAndGrad(logDet), definite);
    expectClose(value, Math.log(determinant(definite)), 1e-12);
    expectClose(grad, inverse(definite).to2DArray(), 1e-10);
  });

  test("gradients that are known in closed form", () => {
    const trace = ad.grad((a) => ad.sum(ad.symmetricEigen(a).values));
    expectClose(on(trace, identity(3)), identity(3), 1e-10);
    const norm = ad.grad((a) => ad.sum(ad.square(ad.svd(a).values)));
    expectClose(on(norm, wide), Matrix.mul(wide, 2).to2DArray(), 1e-10);
    const y = [1, -2, 0.5];
    const u = inverse(definite).mmul(Matrix.columnVector(y));
    const quadratic = ad.grad((a) => ad.dot(ad.array(y), ad.solve(a, ad.array(y))));
    expectClose(on(quadratic, definite), u.mmul(u.transpose()).mul(-1).to2DArray(), 1e-10);
  });

  test("expm of a fast rotation and of a nilpotent matrix", () => {
    const [w, c, s] = [40, Math.cos(40), Math.sin(40)];
    expectClose(on(ad.expm, ad.nest([0, w, -w, 0], [2, 2])), [c, s, -s, c], 1e-13);
    expectClose(on(ad.expm, ad.nest([0, 3, 0, 0, 0, 3, 0, 0, 0], [3, 3])), [1, 3, 4.5, 0, 1, 3, 0, 0, 1], 1e-14);
  });

  test("lyapunov solves its equation, and refuses unstable dynamics", () => {
    const a = Matrix.mul(random.matrix(3, 3), 0.3).to2DArray();
    const x = on(ad.lyapunov, a, definite);
    expectClose(product(a, x, transposed(a)).add(definite).to2DArray(), x, 1e-13);
    expectClose(on(ad.lyapunov, [[0.9999]], [[1]]), 1 / (1 - 0.9999 ** 2), 1e-11);
    // One state takes a formula, and two the general way.
    const beside = (root) => on((roots) => ad.lyapunov(ad.diagonalMatrix(roots), ad.eye(2)), [root, 0.5])[0][0];
    expectClose(beside(0.9999), 1 / (1 - 0.9999 ** 2), 1e-11);
    for (const root of [1, -1, 1.5]) expect([on(ad.lyapunov, [[root]], [[1]])[0][0], beside(root)]).toEqual([NaN, NaN]);
  });

  test.each([1, 2, 5, 13, 18, 37])("products, factors and solves of size %i agree with ml-matrix", (n) => {
    const [a, b] = [random.matrix(n, n + 3), random.matrix(n, n + 2)];
    const s = product(a, transposed(a)).add(Matrix.eye(n));
    const ours = on(
      (x, y, z) => [
        ad.matmul(ad.transpose(x), y),
        ad.choleskySolve(ad.cholesky(z), y),
        ad.choleskyInverse(ad.cholesky(z)),
      ],
      a,
      b,
      s.to2DArray(),
    );
    const theirs = [product(transposed(a), b), product(inverse(s), b), inverse(s)].map((m) => m.to2DArray());
    expectClose(ours, theirs, 1e-12);
  });

  test("the Kalman filter of Seeger et al. has the published value and gradients", () => {
    const { value, grad } = run((...args) => ad.valueAndGrad(kalmanCase.criterion)(args), kalmanCase.point, options);
    expectClose([value, grad], [kalmanCase.value, kalmanCase.gradient], 1e-9, 1);
  });

  test.each(regressionCases)("$name", ({ criterion, point, expected, exceeds }) => {
    const value = run(criterion, point, options);
    if (exceeds) expect(value).toBeGreaterThan(expected + 1e-3);
    else expectClose(value, expected, 1e-10);
  });
});
