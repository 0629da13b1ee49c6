// Changing the rank of a covariance, and drawing one from its prior.
import { EigenvalueDecomposition, Matrix, solve } from "ml-matrix";
import { range, tensorOf, lift } from "../../autodiff/index.js";
import { logGamma } from "../../distributions/index.js";
import type { Random } from "../random.js";

export interface Eigenpair {
  readonly value: number;
  readonly vector: readonly number[];
}

/** All of them, the largest first. */
function eigenpairsOf(matrix: Float64Array): Eigenpair[] {
  const n = Math.sqrt(matrix.length);
  const found = new EigenvalueDecomposition(Matrix.from1DArray(n, n, matrix), { assumeSymmetric: true });
  const pairs = found.realEigenvalues.map((value, i) => ({ value, vector: found.eigenvectorMatrix.getColumn(i) }));
  return pairs.sort((a, b) => b.value - a.value);
}

export function matrixOf(pairs: readonly Eigenpair[]): Float64Array {
  const n = pairs[0].vector.length;
  const entry = (i: number, j: number) =>
    pairs.reduce((sum, { value, vector }) => sum + value * (vector[i] * vector[j]), 0);
  return Float64Array.from({ length: n * n }, (_, k) => entry(Math.floor(k / n), k % n));
}

/** A covariance with each element's deviation multiplied by its unit to this power. */
export function resized(matrix: Float64Array, units: Float64Array, power: number): Float64Array {
  const n = units.length;
  return matrix.map((x, k) => x * (units[Math.floor(k / n)] * units[k % n]) ** power);
}

/** The nearest matrix of a lower rank. */
export function truncated(matrix: Float64Array, rank: number): Float64Array {
  return matrixOf(eigenpairsOf(matrix).slice(0, rank));
}

/**
 * What a birth adds to the log ratio of the densities: the change of volume, over the density of the proposal. Bunch
 * et al. print a further factor of ½, which counts the eigenvector's sign twice and so halves each rank's prior odds.
 */
export function birthCorrection(kept: readonly Eigenpair[], born: number): number {
  const spare = kept[0].vector.length - kept.length;
  const gaps = kept.reduce((total, { value }) => total + Math.log1p(-born / value), 0);
  const halfSphere = (spare / 2) * Math.log(Math.PI) - tensorOf(logGamma(lift(spare / 2))).data[0];
  return (spare - 1) * Math.log(born) + gaps + Math.log(kept[kept.length - 1].value) + halfSphere;
}

/** The birth of a new smallest eigenvalue, or the death of the smallest. Absent where the rank would leave 1 … n. */
export function proposeJump(matrix: Float64Array, rank: number, random: Random) {
  const n = Math.sqrt(matrix.length);
  const isBirth = random.uniform() < 0.5;
  if (rank === (isBirth ? n : 1)) return undefined;
  const pairs = eigenpairsOf(matrix);
  if (!isBirth) {
    const kept = pairs.slice(0, rank - 1);
    return { matrix: matrixOf(kept), rank: rank - 1, logCorrection: -birthCorrection(kept, pairs[rank - 1].value) };
  }
  const kept = pairs.slice(0, rank);
  const weights = random.normals(n - rank);
  const length = Math.hypot(...weights);
  const vector = range(n).map((i) => weights.reduce((sum, w, k) => sum + w * pairs[rank + k].vector[i], 0) / length);
  const value = random.uniform() * kept[rank - 1].value;
  return {
    matrix: matrixOf([...kept, { value, vector }]),
    rank: rank + 1,
    logCorrection: birthCorrection(kept, value),
  };
}

/** A draw from `reducedPrior`, where `root` times its transpose is the inverse of the scale. */
export function drawReduced(rank: number, root: Matrix, random: Random): Float64Array {
  const z = root.mmul(Matrix.from1DArray(root.rows, rank, random.normals(root.rows * rank))).div(Math.sqrt(rank));
  // (Z Z′)⁺ = H′H, where H = (Z′Z)⁻¹Z′ solves Z H = I by least squares.
  const half = solve(z, Matrix.eye(root.rows));
  return matrixOf(half.to2DArray().map((vector) => ({ value: 1, vector })));
}
