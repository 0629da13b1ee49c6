// Lists whose entries are made when they are asked for, since millions of rows do not fit in memory as objects.

/** As much of an array as long lists offer. An array is one. */
export interface Sequence<T> extends Iterable<T> {
  readonly length: number;
  at(index: number): T | undefined;
  slice(from?: number, to?: number): T[];
}

class LazySequence<T> implements Sequence<T> {
  constructor(
    readonly length: number,
    private readonly entry: (index: number) => T,
  ) {}

  at(index: number): T | undefined {
    return index >= -this.length && index < this.length ? this.entry(this.within(index)) : undefined;
  }

  slice(from = 0, to = this.length): T[] {
    const entries: T[] = [];
    for (let index = this.within(from), end = this.within(to); index < end; index++) entries.push(this.entry(index));
    return entries;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let index = 0; index < this.length; index++) yield this.entry(index);
  }

  toJSON(): T[] {
    return this.slice();
  }

  private within(index: number): number {
    return index < 0 ? Math.max(0, this.length + index) : Math.min(index, this.length);
  }
}

export function sequence<T>(length: number, entry: (index: number) => T): Sequence<T> {
  return new LazySequence(length, entry);
}

export function isSequence(value: unknown): value is Sequence<unknown> {
  return Array.isArray(value) || value instanceof LazySequence;
}

/** The first index below `length` that passes the test. */
export function firstIndex(length: number, test: (index: number) => boolean): number | undefined {
  for (let index = 0; index < length; index++) if (test(index)) return index;
  return undefined;
}
