// The little vector arithmetic that the optimisers share.

export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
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

/** The point nearest to 0 within `threshold` of `value`: the proximal step of an L1 penalty. */
export function softThreshold(value: number, threshold: number): number {
  return Math.abs(value) <= threshold ? 0 : value - Math.sign(value) * threshold;
}
