/** Keeps what was made for the latest few keys. A program owns memory that never shrinks, so no cache of them may grow. */
export class Recent<T> {
  private readonly kept = new Map<string, T>();

  constructor(private readonly limit: number) {}

  get(key: string, make: () => T): T {
    const { kept } = this;
    const made = kept.get(key) ?? make();
    kept.delete(key);
    kept.set(key, made);
    if (kept.size > this.limit) kept.delete(kept.keys().next().value as string);
    return made;
  }

  values(): T[] {
    return [...this.kept.values()];
  }
}
