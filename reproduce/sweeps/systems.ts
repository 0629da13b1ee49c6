// What a sweep is, and the random parts of its systems. They are simulated by plain arithmetic, not by the compiler.
import { EigenvalueDecomposition, Matrix, QrDecomposition } from "ml-matrix";
import { foldSeed, Random } from "../../src/sample/random.js";

export interface Sweep {
  /** What counts as right. */
  readonly asks: string;
  /** The same system for any `unit`, by which its states and readings are multiplied. */
  trial(system: number, unit: number): { readonly isRight: boolean; readonly found: string };
}

export class Dice extends Random {
  constructor(kind: number, system: number) {
    super(foldSeed(kind, system));
  }

  within(low: number, high: number): number {
    return low + (high - low) * this.uniform();
  }

  /** Even in the logarithm. */
  sized(low: number, high: number): number {
    return low * (high / low) ** this.uniform();
  }

  whole(least: number, most: number): number {
    return Math.floor(this.within(least, most + 1));
  }

  sign(): number {
    return this.uniform() < 0.5 ? -1 : 1;
  }

  matrix(rows: number, columns: number): Matrix {
    return Matrix.from1DArray(rows, columns, this.normals(rows * columns));
  }

  orthonormal(rows: number, columns: number): Matrix {
    return new QrDecomposition(this.matrix(rows, columns)).orthogonalMatrix;
  }

  /** A square matrix with this spectral radius. */
  stable(size: number, radius: number): Matrix {
    const matrix = this.matrix(size, size);
    const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(matrix);
    return matrix.mul(radius / Math.max(...realEigenvalues.map((x, i) => Math.hypot(x, imaginaryEigenvalues[i]))));
  }
}

export interface ScalarModel {
  /** The density of the first state, and that of the next given the one before. */
  start(x: number): number;
  step(to: number, from: number): number;
  /** Of a reading given the state. */
  reading(y: number, x: number): number;
}

/** The log-likelihood by the midpoint rule, on so many cells from `low` to `high`. */
export function gridLoglik(
  model: ScalarModel,
  readings: readonly number[],
  low: number,
  high: number,
  cells: number,
): number {
  const width = (high - low) / cells;
  const xs = Float64Array.from({ length: cells }, (_, i) => low + (i + 0.5) * width);
  const kernel = Array.from(xs, (from) => xs.map((to) => width * model.step(to, from)));
  let masses = xs.map((x) => width * model.start(x));
  let loglik = 0;
  for (const y of readings) {
    const joint = masses.map((mass, i) => mass * model.reading(y, xs[i]));
    const total = joint.reduce((a, b) => a + b);
    loglik += Math.log(total);
    masses = new Float64Array(cells);
    for (let from = 0; from < cells; from++) {
      const share = joint[from] / total;
      if (share < 1e-16) continue;
      for (let to = 0; to < cells; to++) masses[to] += share * kernel[from][to];
    }
  }
  return loglik;
}
