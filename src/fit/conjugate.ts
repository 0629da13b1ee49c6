// Directions along which a large symmetric matrix is diagonal, in a tenth of the time that its eigenvectors take.
import { range } from "../autodiff/index.js";
import { dot } from "../optim/vector.js";

export interface Spectrum {
  /** The quadratic form along each vector. */
  readonly values: readonly number[];
  /** Of length 1. */
  readonly vectors: readonly (readonly number[])[];
}

/** By elimination, with the largest pivot first. A direction whose value is under `least` is left as it is. */
export function conjugateDirections(matrix: readonly (readonly number[])[], least: number): Spectrum {
  const n = matrix.length;
  const left = matrix.map((row) => Float64Array.from(row));
  const steps = range(n).map((i) => new Float64Array(n).with(i, 1));
  const [open, done] = [new Set(range(n)), [] as number[]];
  while (open.size > 0) {
    const pivot = [...open].reduce((best, i) => (left[i][i] > left[best][best] ? i : best));
    const [row, step] = [left[pivot], steps[pivot]];
    if (row[pivot] <= least * dot(step, step)) break;
    open.delete(pivot);
    done.push(pivot);
    const others = [...open];
    for (const i of others) {
      const [share, ownRow, ownStep] = [row[i] / row[pivot], left[i], steps[i]];
      for (const j of others) ownRow[j] -= share * row[j];
      for (const j of done) ownStep[j] -= share * step[j];
    }
  }
  const squares = steps.map((step) => dot(step, step));
  return {
    values: left.map((row, i) => row[i] / squares[i]),
    vectors: steps.map((step, i) => Array.from(step, (x) => x / Math.sqrt(squares[i]))),
  };
}
