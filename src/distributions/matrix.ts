// Families of matrices.
import * as ad from "../autodiff/index.js";
import { add, mul, select, square, sub, transpose, type Value } from "../autodiff/index.js";
import { describeShape, exactly, stretched } from "./arguments.js";
import { correlatedNormal, isSymmetric, LOG_2PI, validCovariance } from "./gaussian.js";
import { momentRatio } from "./independent.js";
import type { Distribution } from "./law.js";
import { inRange, type Range } from "./ranges.js";
import { logGamma } from "./special.js";
import { gammaLogQuantile } from "./tails.js";

function kronecker(a: Value, b: Value): Value {
  const [m, n] = [a.shape[0], b.shape[0]];
  return ad.reshape(mul(ad.reshape(a, [m, 1, m, 1]), ad.reshape(b, [1, n, 1, n])), [m * n, m * n]);
}

export const matrixNormal: Distribution = {
  summary: "Entries (i, j) and (k, l) have covariance `row_cov[i, k] * column_cov[j, l]`.",
  parameters: ["mean", "row_cov", "column_cov"],
  coupled: true,
  completes: 1,
  bind([location, rowCov, columnCov], shape) {
    if (shape.length !== 2) {
      throw new ad.ShapeError(`'matrix_normal' gives a matrix, but ${describeShape(shape)} is needed`);
    }
    const [rows, columns] = shape;
    const covarianceOf = (value: Value, side: number, axis: string) => {
      const what = `the ${axis} covariance of 'matrix_normal'`;
      return validCovariance(exactly(value, [side, side], what), what);
    };
    const mean = stretched(location, shape, "the mean of 'matrix_normal'");
    const factors = [covarianceOf(rowCov, rows, "row"), covarianceOf(columnCov, columns, "column")];
    const covariance = kronecker(factors[0], factors[1]);
    return {
      shape,
      logDensity(x, seen) {
        // Gaps break the product structure.
        if (seen) return correlatedNormal(ad.flatten(mean), covariance).logDensity(ad.flatten(x), ad.flatten(seen));
        const [rowRoot, columnRoot] = factors.map((factor) => ad.cholesky(factor));
        const z = ad.solveTriangular(columnRoot, transpose(ad.solveTriangular(rowRoot, sub(x, mean))));
        const logDet = add(mul(columns, ad.choleskyLogDet(rowRoot)), mul(rows, ad.choleskyLogDet(columnRoot)));
        return mul(-0.5, add(ad.sum(square(z)), add(logDet, rows * columns * LOG_2PI)));
      },
      noiseSize: rows * columns,
      draw(noise) {
        const [rowRoot, columnRoot] = factors.map((factor) => ad.cholesky(factor, { singular: true }));
        return add(mean, ad.matmul(ad.matmul(rowRoot, ad.reshape(noise, shape)), transpose(columnRoot)));
      },
      moments: () => ({ mean, variance: ad.outer(ad.diagonalOf(factors[0]), ad.diagonalOf(factors[1])) }),
      gaussian: { scale: "linear", mean, covariance },
    };
  },
};

/** False for a matrix with NaN in it, so that the NaN is reported. */
function lacksInverse(symmetric: Value): Value {
  const isNumber = (x: Value) => ad.equal(x, x);
  const rootTotal = ad.sum(ad.cholesky(ad.stopGradient(symmetric)));
  return ad.and(ad.not(isNumber(rootTotal)), isNumber(ad.sum(symmetric)));
}

function vectorOf(numbers: readonly number[]): Value {
  return ad.constant(Float64Array.from(numbers), [numbers.length]);
}

/** (df − i) / 2 for i = 0 … n − 1, the shapes of the gamma variables behind a Wishart matrix. */
function wishartShapes(df: Value, n: number): Value {
  return mul(0.5, sub(df, vectorOf(ad.range(n))));
}

/** Bartlett's lower-triangular A, for which A A′ is standard Wishart. The noise fills the triangle row by row. */
function bartlettFactor(noise: Value, df: Value, n: number): Value {
  const sources = ad.range(n).flatMap((i) => ad.range(n).map((j) => (i * (i + 1)) / 2 + Math.min(i, j)));
  const normals = ad.reshape(ad.take(noise, vectorOf(sources)), [n, n]);
  const logChiSquares = add(Math.LN2, gammaLogQuantile(ad.diagonalOf(normals), wishartShapes(df, n)));
  return select(ad.eye(n), ad.exp(mul(0.5, logChiSquares)), ad.tril(normals));
}

function inverseWishartLogDensity(x: Value, df: Value, scaleRoot: Value): Value {
  const [n] = x.shape;
  const root = ad.cholesky(x);
  const logMultiGamma = add(ad.sum(logGamma(wishartShapes(df, n))), ((n * (n - 1)) / 4) * Math.log(Math.PI));
  const logConstant = sub(mul(mul(0.5, df), sub(ad.choleskyLogDet(scaleRoot), n * Math.LN2)), logMultiGamma);
  const trace = ad.sum(square(ad.solveTriangular(root, scaleRoot)));
  return sub(logConstant, mul(0.5, add(mul(add(df, n + 1), ad.choleskyLogDet(root)), trace)));
}

function inverseWishartMoments(df: Value, scale: Value): { mean: Value; variance: Value } {
  const [n] = scale.shape;
  const spare = sub(df, n);
  const diagonal = ad.diagonalOf(scale);
  const spread = add(mul(add(spare, 1), square(scale)), mul(sub(spare, 1), ad.outer(diagonal, diagonal)));
  const divisor = mul(mul(spare, square(sub(spare, 1))), ad.max(sub(spare, 3), 0));
  return {
    mean: momentRatio(scale, sub(spare, 1), select(ad.eye(n), Infinity, Number.NaN)),
    variance: momentRatio(spread, divisor),
  };
}

export const inverseWishart: Distribution = {
  summary: "An n × n covariance. `df` is above n − 1. The mean is `scale` / (`df` − n − 1), for `df` above n + 1.",
  parameters: ["df", "scale"],
  coupled: true,
  symmetric: true,
  bind([degrees, matrix], shape) {
    const [n] = shape;
    if (shape.length !== 2 || shape[1] !== n) {
      throw new ad.ShapeError(`'inv_wishart' gives a square matrix, but ${describeShape(shape)} is needed`);
    }
    const enough: Range = {
      words: `finite and above ${n - 1}, one less than the number of rows`,
      hint: `with more than ${n + 1} the matrix also has a mean`,
      holds: (value) => ad.and(ad.less(n - 1, value), ad.less(value, Infinity)),
      example: () => n,
    };
    const whatDf = "the number of degrees of freedom of 'inv_wishart'";
    const { safe: df, guard } = inRange(exactly(degrees, [], whatDf), enough, whatDf);
    const what = "the scale of 'inv_wishart'";
    const covariance = validCovariance(exactly(matrix, shape, what), what);
    const scale = ad.check(covariance, ad.not(lacksInverse(covariance)), () => ({
      code: "not-a-covariance",
      message: `${what} is singular, but must be positive definite`,
    }));
    return {
      shape,
      logDensity(x, seen = ad.ones(shape)) {
        const anySeen = ad.less(0, ad.sum(seen));
        const outside = ad.or(ad.not(isSymmetric(x)), lacksInverse(x));
        const usable = select(ad.or(outside, ad.not(anySeen)), ad.eye(n), x);
        const density = select(outside, -Infinity, inverseWishartLogDensity(usable, df, ad.cholesky(scale)));
        const whole = ad.check(add(density, guard), ad.equal(ad.sum(seen), n * n), () => ({
          code: "partly-missing",
          message: "a matrix that follows 'inv_wishart' has some entries missing",
          hint: "give all of its entries, or leave them all blank",
        }));
        return select(anySeen, whole, 0);
      },
      noiseSize: (n * (n + 1)) / 2,
      draw(noise) {
        const half = ad.solveTriangular(bartlettFactor(noise, df, n), transpose(ad.cholesky(scale)));
        return add(ad.mirrorLower(ad.matmul(transpose(half), half)), guard);
      },
      moments() {
        const { mean, variance } = inverseWishartMoments(df, scale);
        return { mean: add(mean, guard), variance: add(variance, guard) };
      },
    };
  },
};
