// Putting things after what they depend on.

/** The items with each after its dependencies, or else the items of one cycle, each depending on the next. */
export function dependencyOrder<T>(
  items: readonly T[],
  dependencies: (item: T) => readonly T[],
): { order: T[]; cycle?: undefined } | { cycle: T[] } {
  const order = new Set<T>();
  const path: T[] = [];
  function visit(item: T): T[] | undefined {
    if (order.has(item)) return undefined;
    if (path.includes(item)) return path.slice(path.indexOf(item));
    path.push(item);
    for (const dependency of dependencies(item)) {
      const cycle = visit(dependency);
      if (cycle) return cycle;
    }
    path.pop();
    order.add(item);
    return undefined;
  }
  for (const item of items) {
    const cycle = visit(item);
    if (cycle) return { cycle };
  }
  return { order: [...order] };
}
