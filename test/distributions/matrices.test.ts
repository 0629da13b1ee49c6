import invgammaLogpdf from "@stdlib/stats-base-dists-invgamma-logpdf";
import { determinant, inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { BACKENDS, run } from "../support/backends.js";
import { expectClose, flat, generator } from "../support/numbers.js";
import { bind, compiled, differences } from "./laws.js";

const COV = [
  [2, 0.5, 0.1],
  [0.5, 1, -0.3],
  [0.1, -0.3, 1.5],
];
const ROW_COV = [
  [1.3, -0.4],
  [-0.4, 0.8],
];
const SAMPLE_COV = [
  [1, 0.2, 0],
  [0.2, 0.7, 0.1],
  [0, 0.1, 0.4],
];
/** scipy.stats.invwishart.logpdf(SAMPLE_COV, 6.5, COV). */
const INVERSE_WISHART_LOG_DENSITY = -3.732137188211191;

function denseLogDensity(errors, covariance, seen = errors.map(() => 1)) {
  const kept = ad.range(errors.length).filter((i) => seen[i]);
  const block = new Matrix(covariance).selection(kept, kept);
  const error = Matrix.columnVector(kept.map((i) => errors[i]));
  const distance = error.transpose().mmul(inverse(block)).mmul(error).get(0, 0);
  return -0.5 * (distance + Math.log(determinant(block)) + kept.length * Math.log(2 * Math.PI));
}

/** The covariance of a draw that is linear in its noise. */
function covarianceOfDraws(law) {
  const loadings = ad.jacobian((noise) => ad.flatten(law.draw(noise)))(ad.zeros([law.noiseSize]));
  return ad.matmul(loadings, ad.transpose(loadings));
}

describe.each(BACKENDS)("on %s", (_, options) => {
  test("a variance given under a square root keeps its derivative at zero", () => {
    const variance = (v) => ad.sum(bind("normal", [1, ad.mul(3, ad.sqrt(v))], [2]).gaussian.covariance);
    expect(run(ad.valueAndGrad(variance), [0], options)).toEqual({ value: 0, grad: 18 });
  });

  test("a normal element that is not seen may have no deviation", () => {
    const f = (sd, x, seen) => ad.valueAndGrad((s) => bind("normal", [0, s], [2]).logDensity(x, seen))(sd);
    const { value, grad } = run(
      f,
      [
        [1, 0],
        [2, 5],
        [1, 0],
      ],
      options,
    );
    expectClose([value, grad], [denseLogDensity([2], [[1]]), 3, 0], 1e-15);
  });

  test.each([[[1, 1, 1]], [[1, 0, 1]], [[0, 1, 0]]])("mvnormal with mask %j is the dense marginal", (seen) => {
    const x = [0.3, -1, 2].map((value, i) => (seen[i] ? value : 1e300));
    const logDensity = (packed, mask) => {
      const [mean, cov] = ad.split(packed, [3, 9]);
      const law = bind("mvnormal", [mean, ad.symmetrize(ad.reshape(cov, [3, 3]))], [3]);
      return law.logDensity(ad.stack(x), mask);
    };
    const reference = (packed) => {
      const cov = Matrix.from1DArray(3, 3, packed.slice(3));
      const errors = x.map((value, i) => value - packed[i]);
      return [denseLogDensity(errors, Matrix.add(cov, cov.transpose()).div(2), seen)];
    };
    const point = [0.1, 0.2, 0.3, ...flat(COV)];
    const { value, grad } = run((p, mask) => ad.valueAndGrad((q) => logDensity(q, mask))(p), [point, seen], options);
    expectClose(value, reference(point), 1e-13);
    expectClose(grad, differences(reference, point), 1e-8);
  });

  test("mvnormal draws have the covariance, even a singular one", () => {
    const singular = [
      [1, 2, 0],
      [2, 4, 0],
      [0, 0, 3],
    ];
    for (const cov of [COV, singular]) {
      expectClose(
        run((c) => covarianceOfDraws(bind("mvnormal", [0, c], [3])), [cov], options),
        cov,
        1e-14,
      );
    }
  });

  test("matrix_normal is the normal with the Kronecker covariance", () => {
    const dense = new Matrix(ROW_COV).kroneckerProduct(new Matrix(COV)).to2DArray();
    const [x, seen] = [
      generator(2).matrix(2, 3),
      [
        [1, 0, 1],
        [1, 1, 0],
      ],
    ];
    const summary = (rows, columns, value, mask) => {
      const law = bind("matrix_normal", [0.5, rows, columns], [2, 3]);
      const densities = [law.logDensity(value), law.logDensity(value, mask)];
      return [densities, law.gaussian.covariance, covarianceOfDraws(law), law.moments().variance];
    };
    const errors = flat(x).map((value) => value - 0.5);
    const densities = [denseLogDensity(errors, dense), denseLogDensity(errors, dense, flat(seen))];
    const variances = dense.map((row, i) => row[i]);
    expectClose(run(summary, [ROW_COV, COV, x, seen], options), [densities, dense, dense, variances], 1e-13);
  });

  test("inv_wishart has the reference density, and is inv_gamma in one dimension", () => {
    const logDensity = (df, scale, x) => bind("inv_wishart", [df, scale], x.shape).logDensity(x);
    expectClose(run(logDensity, [6.5, COV, SAMPLE_COV], options), INVERSE_WISHART_LOG_DENSITY, 1e-13);
    expectClose(run(logDensity, [5, [[3]], [[0.7]]], options), invgammaLogpdf(0.7, 2.5, 1.5), 1e-13);
  });

  test("inv_wishart gives no NaN for a matrix that is indefinite or not seen", () => {
    const f = (scale, x, seen) =>
      ad.valueAndGrad((s) => bind("inv_wishart", [4, s], [2, 2]).logDensity(x, ad.broadcast(seen, [2, 2])))(scale);
    const [impossible, unseen] = [1, 0].map((seen) =>
      run(
        f,
        [
          ROW_COV,
          [
            [1, 2],
            [2, 1],
          ],
          seen,
        ],
        options,
      ),
    );
    expectClose([impossible.value, impossible.grad], [-Infinity, 0, 0, 0, 0], 0);
    expectClose([unseen.value, unseen.grad], [0, 0, 0, 0, 0], 0);
  });

  test("the density and draws of inv_wishart have the gradients that differences give", () => {
    const results = (packed) => {
      const [df, scale, x, noise] = ad.split(packed, [1, 4, 4, 3]);
      const symmetric = (entries) => ad.symmetrize(ad.reshape(entries, [2, 2]));
      const law = bind("inv_wishart", [df, symmetric(scale)], [2, 2]);
      return ad.add(law.logDensity(symmetric(x)), ad.sum(law.draw(noise)));
    };
    const point = [4.5, ...flat(ROW_COV), 1, 0.2, 0.2, 0.7, 0.3, -1.2, -0.8];
    expectClose(run(ad.grad(results), [point], options), differences(compiled(results, [point], options), point), 1e-7);
  });
});

test("draws from inv_wishart have its mean and variance", () => {
  const count = 20000;
  const summary = (scale, noises) => {
    const law = bind("inv_wishart", [16, scale], [3, 3]);
    return { draws: ad.vmap((noise) => ad.flatten(law.draw(noise)))(noises), ...law.moments() };
  };
  const { draws, mean, variance } = run(summary, [COV, generator(3).matrix(count, 6)]);
  const expectAverage = (rows, expected) => {
    const sample = new Matrix(rows);
    const [averages, deviations] = [sample.mean("column"), sample.standardDeviation("column")];
    const scores = flat(expected).map((value, i) => Math.abs(averages[i] - value) / (deviations[i] / Math.sqrt(count)));
    expect(Math.max(...scores)).toBeLessThan(4.5);
  };
  const centre = flat(mean);
  expectAverage(draws, centre);
  expectAverage(
    draws.map((draw) => draw.map((value, i) => (value - centre[i]) ** 2)),
    variance,
  );
});
