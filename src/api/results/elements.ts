// The elements of numbers, vectors and matrices, and their names.

export type Numbers = number | null | readonly Numbers[];

export function shapeOf(value: Numbers): number[] {
  return typeof value === "number" || value === null ? [] : [value.length, ...shapeOf(value[0] ?? null)];
}

export function flatten(value: Numbers): (number | null)[] {
  return typeof value === "number" || value === null ? [value] : value.flatMap(flatten);
}

/** `x`, or `x[1]` and so on, or `x[1,1]` and so on along the rows. */
export function elementNames(name: string, shape: readonly number[]): string[] {
  if (shape.length === 0) return [name];
  let places: number[][] = [[]];
  for (const length of shape) places = places.flatMap((place) => Array.from({ length }, (_, i) => [...place, i + 1]));
  return places.map((place) => `${name}[${place.join(",")}]`);
}
