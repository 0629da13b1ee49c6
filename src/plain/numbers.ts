// Sums and moments of plain numbers.

// A typed array's own `reduce` is several times slower.
export function sumOf(values: Iterable<number>): number {
  let total = 0;
  for (const x of values) total += x;
  return total;
}

export function meanOf(values: Float64Array | readonly number[]): number {
  return sumOf(values) / values.length;
}

/** The mean squared deviation. */
export function populationVariance(values: Float64Array | readonly number[]): number {
  const mean = meanOf(values);
  return meanOf(values.map((x) => (x - mean) ** 2));
}

export const varianceOf = (sample: Float64Array | readonly number[]) =>
  (populationVariance(sample) * sample.length) / (sample.length - 1);
