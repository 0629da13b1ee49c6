// The assumed-density filter for a mixture of linear sensors: a baseline that knows how the readings arise.
import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";

export interface Sensors {
  readonly loadings: Matrix;
  readonly variance: number;
}

export interface Dynamics {
  advance(z: number[]): number[];
  readonly noise: Matrix;
}

interface Gaussian {
  readonly mean: Matrix;
  readonly covariance: Matrix;
}

const rootOf = (covariance: Matrix) =>
  new CholeskyDecomposition(Matrix.add(covariance, covariance.transpose()).div(2)).lowerTriangularMatrix;

function logDensityAtZero({ mean, covariance }: Gaussian): number {
  const logRoot = rootOf(covariance)
    .diag()
    .reduce((total, pivot) => total + Math.log(pivot), 0);
  return -logRoot - mean.dot(inverse(covariance).mmul(mean)) / 2;
}

function merged(parts: readonly Gaussian[], weights: readonly number[]): Gaussian {
  const weighted = (term: (part: Gaussian) => Matrix) =>
    parts.map((part, i) => Matrix.mul(term(part), weights[i])).reduce((total, next) => total.add(next));
  const mean = weighted((part) => part.mean);
  const covariance = weighted((part) => {
    const offset = Matrix.sub(part.mean, mean);
    return offset.mmul(offset.transpose()).add(part.covariance);
  });
  return { mean, covariance };
}

/** By the unscented transform with equal weights, which is exact for linear dynamics. */
function predicted({ mean, covariance }: Gaussian, dynamics: Dynamics): Gaussian {
  const size = mean.rows;
  const steps = rootOf(covariance).mul(Math.sqrt(size)).transpose().to2DArray();
  const points = steps.flatMap((step) => [1, -1].map((side) => step.map((x, i) => mean.get(i, 0) + side * x)));
  const moved = points.map((point) => ({
    mean: Matrix.columnVector(dynamics.advance(point)),
    covariance: dynamics.noise,
  }));
  return merged(
    moved,
    moved.map(() => 1 / moved.length),
  );
}

/** The filtered means, from a standard normal start. The kinds of sensors are equally likely. */
export function assumedDensityMeans(readings: number[][], kinds: readonly Sensors[], dynamics: Dynamics): number[][] {
  const size = dynamics.noise.rows;
  const transposed = kinds.map(({ loadings, variance }) => loadings.transpose().div(variance));
  const information = kinds.map(({ loadings }, k) => transposed[k].mmul(loadings));
  let prior: Gaussian = { mean: Matrix.zeros(size, 1), covariance: Matrix.eye(size) };
  return readings.map((reading) => {
    const x = Matrix.columnVector(reading);
    const precision = inverse(prior.covariance);
    const parts = kinds.map((_, k) => {
      const covariance = inverse(Matrix.add(precision, information[k]));
      return { covariance, mean: covariance.mmul(precision.mmul(prior.mean).add(transposed[k].mmul(x))) };
    });
    const logWeights = kinds.map(
      ({ variance }, k) => -(x.rows * Math.log(variance) + x.dot(x) / variance) / 2 - logDensityAtZero(parts[k]),
    );
    const weights = logWeights.map((own) => 1 / logWeights.reduce((total, other) => total + Math.exp(other - own), 0));
    const posterior = merged(parts, weights);
    prior = predicted(posterior, dynamics);
    return posterior.mean.to1DArray();
  });
}
