// Negative log-likelihoods from Seeger et al., "Auto-Differentiating Linear Algebra", section 3, written with the
// public operators.
import { determinant, inverse, Matrix } from "ml-matrix";
import * as ad from "../../src/api/autodiff.js";
import { generator } from "../support/numbers.js";

const { add, sub, mul, div, matmul, transpose, cholesky, solveTriangular } = ad;
const LOG_2PI = Math.log(2 * Math.PI);
const total = (...terms) => terms.reduce((a, b) => add(a, b));
const squaredNorm = (x) => ad.dot(x, x);
const sandwich = (a, p) => matmul(matmul(a, p), transpose(a));
const square = (...entries) => [entries.slice(0, 2), entries.slice(2)];

function gaussianCost(covariance, residual) {
  const l = cholesky(covariance);
  return mul(0.5, total(squaredNorm(solveTriangular(l, residual)), residual.shape[0] * LOG_2PI, ad.choleskyLogDet(l)));
}

const kalmanRows = Array.from({ length: 10 }, (_, t) => [Math.sin(t + 1), Math.cos(2 * t)]);

export const kalmanCase = {
  rows: kalmanRows,
  criterion([a, b, sh, sv, firstMean, s0]) {
    // The published gradients are for symmetric changes of the covariances.
    const [stateNoise, observationNoise, firstCovariance] = [sh, sv, s0].map((s) => mul(0.5, add(s, transpose(s))));
    function step({ mean, p, cost }, v) {
      const s = add(sandwich(b, p), observationNoise);
      const residual = sub(v, matmul(b, mean));
      const gain = transpose(ad.choleskySolve(cholesky(s), matmul(b, p)));
      const filtered = add(sandwich(sub(ad.eye(2), matmul(gain, b)), p), sandwich(gain, observationNoise));
      const carry = {
        mean: matmul(a, add(mean, matmul(gain, residual))),
        p: add(sandwich(a, filtered), stateNoise),
        cost: add(cost, gaussianCost(s, residual)),
      };
      return { carry };
    }
    return ad.scan(step, { mean: firstMean, p: firstCovariance, cost: 0 }, ad.array(kalmanRows)).carry.cost;
  },
  point: [
    square(0.9, 0.2, -0.1, 0.7),
    square(1, 0, 0.5, 1),
    square(0.3, 0.1, 0.1, 0.2),
    square(0.5, 0.1, 0.1, 0.4),
    [0, 1],
    square(1, 0, 0, 1),
  ],
  value: 25.919649216996,
  gradient: [
    square(3.391751001105, -0.041953757317, 0.744403596812, 3.852525295656),
    square(1.400457892456, 0.050182689006, 1.420926434728, 1.42819570407),
    square(2.303606709303, 1.122613464604, 1.122613464604, 0.621593273681),
    square(0.867572277738, 3.380008786861, 3.380008786861, -3.274032179215),
    [-0.581958490537, 0.583535262507],
    square(0.21909239155, 0.191002061478, 0.191002061478, 0.218775023694),
  ],
};

function denseCost(covariance, y) {
  const quadratic = Matrix.rowVector(y).mmul(inverse(covariance)).mmul(Matrix.columnVector(y)).get(0, 0);
  return 0.5 * (quadratic + y.length * LOG_2PI + Math.log(determinant(covariance)));
}

const random = generator(11);
const n = 8;
const y = random.vector(n);
const features = random.matrix(3, n);
const sites = Array.from({ length: n }, (_, i) => 1.1 * i);
const [noise, weightVariance] = [0.4, 1.3];

function regression(factorise) {
  return (x, targets) => {
    const ratio = weightVariance / noise;
    const l = factorise(x, ratio);
    const explained = mul(ratio, squaredNorm(solveTriangular(l, matmul(x, targets))));
    const misfit = div(sub(squaredNorm(targets), explained), noise);
    return mul(0.5, total(ad.choleskyLogDet(l), n * Math.log(2 * Math.PI * noise), misfit));
  };
}

const kernel = (a, b) => ad.exp(mul(-0.5, ad.square(sub(ad.reshape(a, [a.shape[0], 1]), b))));

function sparseBound(inducing, inputs, targets) {
  const b = solveTriangular(cholesky(kernel(inducing, inducing)), kernel(inducing, inputs));
  const l = cholesky(add(ad.eye(inducing.shape[0]), div(ad.gram(b), noise)));
  const misfit = div(sub(squaredNorm(targets), div(squaredNorm(solveTriangular(l, matmul(b, targets))), noise)), noise);
  const lost = div(sub(n, squaredNorm(b)), noise);
  return mul(0.5, total(n * Math.log(2 * Math.PI * noise), ad.choleskyLogDet(l), misfit, lost));
}

const withNoise = (covariance) => covariance.add(Matrix.eye(n).mul(noise));
const linearCost = denseCost(withNoise(new Matrix(features).transpose().mmul(features).mul(weightVariance)), y);
const kernelMatrix = new Matrix(sites.map((a) => sites.map((b) => Math.exp(-0.5 * (a - b) ** 2))));
const processCost = denseCost(withNoise(kernelMatrix), y);

export const regressionCases = [
  {
    name: "Bayesian regression by LQ equals the dense Gaussian",
    criterion: regression((x, ratio) => ad.lq(ad.concat([ad.eye(3), mul(Math.sqrt(ratio), x)], 1)).l),
    point: [features, y],
    expected: linearCost,
  },
  {
    name: "Bayesian regression by Cholesky equals the dense Gaussian",
    criterion: regression((x, ratio) => cholesky(add(ad.eye(3), mul(ratio, ad.gram(x))))),
    point: [features, y],
    expected: linearCost,
  },
  {
    name: "a Gaussian process equals the dense Gaussian",
    criterion: (inputs, targets) => gaussianCost(add(kernel(inputs, inputs), mul(noise, ad.eye(n))), targets),
    point: [sites, y],
    expected: processCost,
  },
  {
    name: "the sparse bound is tight when every input is an inducing point",
    criterion: sparseBound,
    point: [sites, sites, y],
    expected: processCost,
  },
  {
    name: "the sparse bound exceeds the full process otherwise",
    criterion: sparseBound,
    point: [[1, 4, 6], sites, y],
    expected: processCost,
    exceeds: true,
  },
];
