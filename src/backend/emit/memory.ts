// The plan of a module's memory. Every array has its place before the first run, and places are reused.
import { type Code, i32, WORD } from "./code.js";

const roundedUp = (words: number, multiple: number) => Math.ceil(words / multiple) * multiple;

/** Somewhere that arrays are kept. */
export interface Storage {
  /** Its byte address. Asking for it counts as a use. */
  address(): Code;
}

/** Storage at a fixed address, needed from one moment of the program's text to another. */
export class Buffer implements Storage {
  /** In bytes. Known once the plan is laid out. */
  offset = 0;
  last: number;

  constructor(
    private readonly plan: MemoryPlan,
    readonly words: number,
    readonly first: number,
  ) {
    this.last = first;
  }

  address(): Code {
    this.last = Math.max(this.last, this.plan.now);
    return () => i32.constant(this.offset);
  }

  /** Some words of a permanent buffer, as storage of their own. */
  part(start: number, words: number): Buffer {
    const part = new Buffer(this.plan, words, 0);
    part.offset = this.offset + start * WORD;
    return part;
  }
}

/** The rows of one or more series, side by side. The host places it once it knows how many rows there are. */
export class Table {
  private used = 0;
  private multiple = 1;

  /** `pointer` holds the address of row 0. */
  constructor(readonly pointer: Buffer) {}

  /** Words in a row. */
  get width(): number {
    return roundedUp(this.used, this.multiple);
  }

  /** Reserves words in every row, and gives their offset. A long array starts at a whole number of vectors. */
  reserve(words: number, lanes = 1): number {
    const multiple = words >= 16 * lanes ? lanes : 1;
    this.multiple = Math.max(this.multiple, multiple);
    this.used = roundedUp(this.used, multiple) + words;
    return this.used - words;
  }
}

export class MemoryPlan {
  /** Advances at each allocation. A result is allocated before its operands are read, so they never share a place. */
  now = 0;
  readonly tables: Table[] = [];
  readonly constants = new Map<unknown, { buffer: Buffer; data: Float64Array }>();
  private readonly temporaries: Buffer[] = [];
  private permanentBytes = 0;

  /** Every array starts at a whole number of vectors. */
  constructor(private readonly lanes: number) {}

  bytesFor(words: number): number {
    return roundedUp(words, this.lanes) * WORD;
  }

  temporary(words: number): Buffer {
    const buffer = new Buffer(this, words, ++this.now);
    this.temporaries.push(buffer);
    return buffer;
  }

  /** Its offset is known at once. */
  permanent(words: number): Buffer {
    const buffer = new Buffer(this, words, 0);
    buffer.offset = this.permanentBytes;
    this.permanentBytes += this.bytesFor(words);
    return buffer;
  }

  constant(key: unknown, data: Float64Array): Buffer {
    const entry = this.constants.get(key) ?? { buffer: this.permanent(data.length), data };
    this.constants.set(key, entry);
    return entry.buffer;
  }

  table(): Table {
    const table = new Table(this.permanent(1));
    this.tables.push(table);
    return table;
  }

  /** Emits a loop. What it reads from before it must last until its final step. Gives the buffers that it touched. */
  loop(emit: () => void): Buffer[] {
    const start = ++this.now;
    emit();
    const touched = this.temporaries.filter((buffer) => buffer.last >= start);
    this.keep(touched.filter((buffer) => buffer.first < start));
    return touched;
  }

  keep(buffers: readonly Buffer[]): void {
    for (const buffer of buffers) buffer.last = Math.max(buffer.last, this.now);
  }

  /** Gives each temporary the lowest place that is free throughout its life. Returns the bytes needed. */
  layOut(): number {
    let total = this.permanentBytes;
    let alive: Buffer[] = [];
    const endOf = (buffer: Buffer) => buffer.offset + this.bytesFor(buffer.words);
    for (const buffer of this.temporaries) {
      alive = alive.filter((other) => other.last >= buffer.first).sort((a, b) => a.offset - b.offset);
      buffer.offset = this.permanentBytes;
      for (const other of alive) {
        if (endOf(buffer) <= other.offset) break;
        buffer.offset = endOf(other);
      }
      alive.push(buffer);
      total = Math.max(total, endOf(buffer));
    }
    return total;
  }
}
