// Lists of values with a flag for each.

export function chosen<T>(items: readonly T[], flags: readonly boolean[]): T[] {
  return items.filter((_, i) => flags[i]);
}

/** The inverse of `chosen`: the items go back to the flagged places, and the other places are left empty. */
export function spread<T>(items: readonly T[], flags: readonly boolean[]): (T | undefined)[] {
  let next = 0;
  return flags.map((flag) => (flag ? items[next++] : undefined));
}

/** Cuts a list into parts of the given lengths, and one more with the rest. */
export function partition<T>(items: readonly T[], ...lengths: number[]): T[][] {
  let end = 0;
  const parts = lengths.map((length) => items.slice(end, (end += length)));
  return [...parts, items.slice(end)];
}

export function countTrue(flags: readonly boolean[]): number {
  return flags.filter(Boolean).length;
}
