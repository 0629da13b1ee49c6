// Scalars while code is being emitted.
import { type Code, f64 } from "./code.js";
import type { Func, Local } from "./module.js";

export interface Scalar {
  readonly kind: "scalar";
  readonly code: Code;
  /** How deeply `code` nests. Zero for a constant or a local, which may be read any number of times. */
  readonly depth: number;
  readonly constant?: number;
  /** The function whose locals `code` reads. */
  readonly owner?: Func;
  /** For the result of a comparison, the same as an i32. */
  readonly truth?: Code;
}

export function constantScalar(constant: number): Scalar {
  return { kind: "scalar", code: f64.constant(constant), depth: 0, constant };
}

export function localScalar(owner: Func, local: Local): Scalar {
  return { kind: "scalar", code: local.get, depth: 0, owner };
}

export function truthOf(scalar: Scalar): Code {
  return scalar.truth ?? f64.ne(scalar.code, f64.constant(0));
}
