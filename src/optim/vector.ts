// The little vector arithmetic that the optimisers share.

/** An objective's value at some position, and its gradient there. */
export interface ValueAndGradient {
  readonly value: number;
  readonly gradient: Float64Array;
}

export interface Point extends ValueAndGradient {
  readonly position: Float64Array;
}

// A small fit spends most of its time in these. A typed array's own `map`, `reduce` and `every` are several times slower.

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** The largest component, in size. */
export function largest(a: Float64Array): number {
  let most = 0;
  for (let i = 0; i < a.length; i++) most = Math.max(most, Math.abs(a[i]));
  return most;
}

export const allFinite = (a: Float64Array) => largest(a) < Infinity;

export function areEqual(a: Float64Array, b: Float64Array): boolean {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function tabulate(length: number, entry: (index: number) => number): Float64Array {
  const entries = new Float64Array(length);
  for (let i = 0; i < length; i++) entries[i] = entry(i);
  return entries;
}

export function copyOf(a: Float64Array, copy = zerosLike(a)): Float64Array {
  for (let i = 0; i < a.length; i++) copy[i] = a[i];
  return copy;
}

export function times(scale: number, a: Float64Array): Float64Array {
  const product = new Float64Array(a.length);
  for (let i = 0; i < a.length; i++) product[i] = scale * a[i];
  return product;
}

/** a + scale · b, which is written to `sum` if that is given. */
export function addScaled(a: Float64Array, scale: number, b: Float64Array, sum = zerosLike(a)): Float64Array {
  for (let i = 0; i < a.length; i++) sum[i] = a[i] + scale * b[i];
  return sum;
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
