// The little vector arithmetic that the optimisers share.

/** An objective's value at some position, and its gradient there. */
export interface ValueAndGradient {
  readonly value: number;
  readonly gradient: Float64Array;
}

export interface Point extends ValueAndGradient {
  readonly position: Float64Array;
}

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

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** The largest component, in size. */
export function largest(a: Float64Array): number {
  return a.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}

/** a + scale · b. */
export function addScaled(a: Float64Array, scale: number, b: Float64Array): Float64Array {
  return a.map((value, i) => value + scale * b[i]);
}

export function zerosLike({ length }: Float64Array): Float64Array {
  return new Float64Array(length);
}

/** One step of a moving average, of which the share `keep` survives. */
export function blend(average: Float64Array, keep: number, latest: Float64Array): Float64Array {
  return average.map((value, i) => keep * value + (1 - keep) * latest[i]);
}

export function squares(a: Float64Array): Float64Array {
  return a.map((value) => value * value);
}

/** a / b, where nothing divided by nothing is nothing: a coordinate that has had no gradient stays still. */
export function ratio(a: number, b: number): number {
  return b === 0 ? 0 : a / b;
}
