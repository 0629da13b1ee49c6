// What runs the emitted code. All engines take the same instructions, and differ in these.
import type { ModuleBuilder } from "./module.js";

export interface Target {
  /** How many numbers a vector holds: 2, 4 or 8. */
  readonly lanes: number;
  /** Whether it can multiply and add with one rounding. */
  readonly fuses?: boolean;
  /** Whether it can run the parts of a kernel on several threads. */
  readonly spreads?: boolean;
  /** Set where a call to the host costs too much to make for each element: the functions that need none. */
  readonly library?: ReadonlySet<string>;
}

export interface Memory {
  /** Replaced whenever it grows. */
  readonly words: Float64Array;
  /** Throws an InputError if so much cannot be had. `outside` counts bytes that the host holds instead. */
  reserve(bytes: number, outside: number): void;
  /** Writes an address or a count, as `i32.load` reads it. */
  setInteger(address: number, value: number): void;
}

/** A loop's function takes the first row to visit and how many to visit. */
export type PhaseFunction = (first?: number, count?: number) => void;

export interface Engine {
  readonly target: Target;
  newMemory(): Memory;
  /** The exported functions, by name. The memory is one that this engine made. */
  instantiate(module: ModuleBuilder, memory: Memory): Record<string, PhaseFunction>;
}
