import { CholeskyDecomposition, Matrix } from "ml-matrix";

/** The trapezoid rule on a standard normal, which converges geometrically for smooth functions. */
function rule(step) {
  const count = Math.ceil(8 / step);
  const nodes = Array.from({ length: 2 * count + 1 }, (_, i) => (i - count) * step);
  return nodes.map((z) => ({ z, weight: (step * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI) }));
}

/** Weighted points that stand for a Gaussian in one or two dimensions. */
export function gridOf(mean, covariance, step = 0.25) {
  const given = Matrix.checkMatrix(covariance);
  const root = new CholeskyDecomposition(Matrix.add(given, given.transpose()).div(2)).lowerTriangularMatrix.to2DArray();
  const line = rule(step);
  if (mean.length === 1) return line.map(({ z, weight }) => ({ x: [mean[0] + root[0][0] * z], weight }));
  return line.flatMap((a) =>
    line.map((b) => ({
      x: [mean[0] + root[0][0] * a.z, mean[1] + root[1][0] * a.z + root[1][1] * b.z],
      weight: a.weight * b.weight,
    })),
  );
}

/** The weighted sum of left(x) right(x)′ over the points. */
export function expectedOuter(points, left, right = left) {
  let total;
  for (const { x, weight } of points) {
    const [a, b] = [left(x), right(x)];
    total ??= a.map(() => b.map(() => 0));
    a.forEach((u, i) => b.forEach((v, j) => (total[i][j] += weight * u * v)));
  }
  return new Matrix(total);
}

/** A transform for the textbook filters. */
export function byQuadrature(g, mean, covariance) {
  const points = gridOf(mean, covariance);
  const centre = expectedOuter(points, g, () => [1]).to1DArray();
  const deviation = (x) => g(x).map((value, i) => value - centre[i]);
  const cross = expectedOuter(points, (x) => x.map((value, i) => value - mean[i]), deviation);
  return { mean: centre, covariance: expectedOuter(points, deviation), cross };
}
