// What every back end turns a program into.
import type { Engine } from "./emit/engine.js";

/** A program's arguments and results in place, for calling it very often. */
export interface Binding {
  readonly inputs: readonly Float64Array[];
  readonly outputs: readonly Float64Array[];
  call(): void;
}

export interface Executable {
  /** For a program that has no series. */
  bind?(): Binding;
  /** Arguments and results are flat, row by row. `rows` is the length of every series. The results are copies. */
  run(args: readonly ArrayLike<number>[], rows: number): Float64Array[];
}

export interface CompileOptions {
  /** The interpreter is the slow, plain reference. */
  readonly backend?: "wasm" | "interpreter" | Engine;
  /** How many scalar operations small arrays may be unrolled into. Less compiles sooner. */
  readonly unrollBudget?: number;
  /** Short loops in place of fast ones, for a program that is run only a few times. */
  readonly compact?: boolean;
  /** Bytes that a loop may store for its reverse pass. Past it, stretches of rows are recomputed from checkpoints. */
  readonly tapeBudget?: number;
}
