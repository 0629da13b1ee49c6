// Gaussian quadrature, as plain numbers.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { range } from "../../autodiff/index.js";

/** Golub and Welsch's (1969) rule for a symmetric law, from the recurrence of its orthonormal polynomials. */
export function gaussRule(count: number, link: (order: number) => number) {
  const jacobi = Matrix.zeros(count, count);
  for (let i = 1; i < count; i++) jacobi.set(i, i - 1, link(i)).set(i - 1, i, link(i));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(jacobi, { assumeSymmetric: true });
  return { nodes: realEigenvalues, weights: eigenvectorMatrix.getRow(0).map((entry) => entry ** 2) };
}

export interface HermiteNode {
  readonly point: readonly number[];
  readonly weight: number;
}

/** The tensor Gauss–Hermite rule for the standard normal, with `count` nodes on each axis. */
export function hermiteNodes(dimension: number, count: number): HermiteNode[] {
  const { nodes, weights } = gaussRule(count, Math.sqrt);
  return range(count ** dimension).map((node) => {
    const picks = range(dimension).map((axis) => Math.floor(node / count ** axis) % count);
    return { point: picks.map((i) => nodes[i]), weight: picks.reduce((product, i) => product * weights[i], 1) };
  });
}
