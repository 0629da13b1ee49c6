// Placing constant arrays in memory.
import type { Shape } from "../../autodiff/index.js";
import { denseView, type View } from "./lazy.js";
import type { MemoryPlan } from "./memory.js";

/** Smaller matrices stay in the cache whole. */
const LARGE = 512;

/** A large matrix that is constant along its diagonals, as masks are, is held as one entry for each diagonal. */
export function constantView(plan: MemoryPlan, data: Float64Array, shape: Shape): View {
  const [rows, columns] = shape;
  if (shape.length !== 2 || data.length < LARGE || Math.min(rows, columns) < 4 || !hasConstantDiagonals(data, columns)) {
    return denseView(plan.constant(data, data), shape);
  }
  const diagonals = new Float64Array(rows + columns - 1);
  for (let row = 0; row < rows; row++) diagonals[rows - 1 - row] = data[row * columns];
  diagonals.set(data.subarray(0, columns), rows - 1);
  // Pointers move backwards through it, and must not pass the start of memory.
  plan.permanent(rows);
  const storage = plan.constant(`diagonals ${diagonals.join()}`, diagonals);
  return { kind: "view", shape, storage, offset: rows - 1, strides: [-1, 1] };
}

function hasConstantDiagonals(data: Float64Array, columns: number): boolean {
  for (let start = columns; start < data.length; start += columns) {
    for (let at = start + 1; at < start + columns; at++) if (data[at] !== data[at - columns - 1]) return false;
  }
  return true;
}
