// Fixed points and weights for taking means: under the standard normal, and over the unit interval.
import { cholesky, constant, div, filled, gram, range, solveTriangular, type Value } from "../../../autodiff/index.js";
import { standardNormalQuantile } from "../../../distributions/index.js";
import { gaussRule, hermiteNodes } from "../../numerics/gauss-rules.js";

export interface Quadrature {
  /** One point in each column. */
  readonly points: Value;
  /** They sum to 1. */
  readonly weights: Value;
}

/** Over the interval from 0 to 1. */
export function legendreRule(count: number): { nodes: Value; weights: Value } {
  const { nodes, weights } = gaussRule(count, (order) => order / Math.sqrt(4 * order ** 2 - 1));
  return { nodes: constant(nodes.map((node) => (1 + node) / 2)), weights: constant(weights) };
}

export function hermiteRule(dimension: number, count: number): Quadrature {
  const nodes = hermiteNodes(dimension, count);
  const axes = range(dimension).flatMap((axis) => nodes.map(({ point }) => point[axis]));
  return { points: constant(axes, [dimension, nodes.length]), weights: constant(nodes.map(({ weight }) => weight)) };
}

/** The rows of `noise`, changed as little as makes them uncorrelated with variance 1. Their means must be 0. */
export function whitened(noise: Value): Value {
  return solveTriangular(cholesky(div(gram(noise), noise.shape[1])), noise);
}

function primes(count: number): number[] {
  const found: number[] = [];
  for (let candidate = 2; found.length < count; candidate++) {
    if (found.every((prime) => candidate % prime !== 0)) found.push(candidate);
  }
  return found;
}

/**
 * At least `count` equally weighted normal points, more even than random ones: multiples of the roots of the primes,
 * and their mirror images. Their moments are exact up to the third.
 */
export function evenRule(dimension: number, count: number): Quadrature {
  const pairs = Math.max(Math.ceil(count / 2), 2 * dimension);
  const rows = primes(dimension).map((prime, axis) => {
    // The first axis is often the only one that is read, so it gets the most even points that there are.
    const share = (i: number) => (axis === 0 ? (i + 0.5) / (2 * pairs) : ((i + 1) * Math.sqrt(prime)) % 1);
    const half = range(pairs).map((i) => standardNormalQuantile(share(i)));
    return [...half, ...half.map((x) => -x)];
  });
  return {
    points: whitened(constant(rows.flat(), [dimension, 2 * pairs])),
    weights: filled([2 * pairs], 1 / (2 * pairs)),
  };
}

/** The most points in a tensor rule. */
export const MOST_POINTS = 4096;

/** The nodes on each axis for a map of this degree, or nothing where a tensor rule would be too large. */
export function defaultNodes(dimension: number, degree: number): number | undefined {
  const wanted = Math.max(5, dimension <= 2 ? 2 * degree + 1 : degree + 2);
  // With fewer than this, the identity is not the best map to a standard normal.
  const fewest = degree + 1;
  for (let nodes = wanted; nodes >= fewest; nodes--) if (nodes ** dimension <= MOST_POINTS) return nodes;
  return undefined;
}

export function normalRule(dimension: number, nodes: number | undefined): Quadrature {
  return nodes === undefined ? evenRule(dimension, MOST_POINTS) : hermiteRule(dimension, nodes);
}
