// Plain dense linear algebra on row-major numbers, for the primitives' own evaluation.

/** out = A B, for A of m × k. */
export function multiply(a: Float64Array, b: Float64Array, m: number, out: Float64Array): Float64Array {
  const k = a.length / m;
  const n = b.length / k;
  out.fill(0);
  for (let i = 0; i < m; i++) {
    for (let p = 0; p < k; p++) {
      const factor = a[i * k + p];
      for (let j = 0; j < n; j++) out[i * n + j] += factor * b[p * n + j];
    }
  }
  return out;
}

/** out += A B′, for square matrices. */
export function addTimesTransposed(a: Float64Array, b: Float64Array, n: number, out: Float64Array): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let sum = 0;
      for (let p = 0; p < n; p++) sum += a[i * n + p] * b[j * n + p];
      out[i * n + j] += sum;
    }
  }
}

/**
 * Gaussian elimination with row pivoting. Overwrites `b` (n rows, possibly no columns) with A⁻¹B, or with NaN if A
 * is singular. Gives log det A, which is NaN where the determinant is negative. It works in `a`.
 */
export function eliminate(
  matrix: Float64Array,
  b: Float64Array,
  n: number,
  a: Float64Array = new Float64Array(n * n),
): number {
  a.set(matrix);
  const width = b.length / n;
  let logDet = 0;
  let negative = false;
  for (let j = 0; j < n; j++) {
    let best = j;
    for (let i = j + 1; i < n; i++) {
      if (Math.abs(a[i * n + j]) > Math.abs(a[best * n + j])) best = i;
    }
    swapRows(a, n, j, best);
    swapRows(b, width, j, best);
    const pivot = a[j * n + j];
    if (pivot === 0) {
      b.fill(Number.NaN);
      return -Infinity;
    }
    logDet += Math.log(Math.abs(pivot));
    if (pivot < 0 !== (best !== j)) negative = !negative;
    for (let i = j + 1; i < n; i++) {
      const factor = a[i * n + j] / pivot;
      for (let c = j; c < n; c++) a[i * n + c] -= factor * a[j * n + c];
      for (let c = 0; c < width; c++) b[i * width + c] -= factor * b[j * width + c];
    }
  }
  for (let i = n - 1; i >= 0; i--) {
    for (let c = 0; c < width; c++) {
      for (let j = i + 1; j < n; j++) b[i * width + c] -= a[i * n + j] * b[j * width + c];
      b[i * width + c] /= a[i * n + i];
    }
  }
  return negative ? Number.NaN : logDet;
}

function swapRows(a: Float64Array, width: number, i: number, j: number): void {
  for (let c = 0; c < width && i !== j; c++) {
    const kept = a[i * width + c];
    a[i * width + c] = a[j * width + c];
    a[j * width + c] = kept;
  }
}
