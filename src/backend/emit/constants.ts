// Placing constant arrays in memory.
import type { Shape } from "../../autodiff/index.js";
import type { Half } from "../triangles.js";
import { denseView, type Lazy, mapped, type View } from "./lazy.js";
import type { MemoryPlan, Storage } from "./memory.js";
import { constantScalar } from "./scalars.js";

/** Smaller matrices stay in the cache whole. */
const LARGE = 512;

/** The matrices that have one value below the diagonal and one above it. */
const triangleMasks = new WeakMap<Storage, { centre: number } & Record<Half, number>>();

/** An expression as it is strictly within one half, where such matrices are numbers. It is `array` if it has none. */
export function withinHalf(array: Lazy, half: Half): Lazy {
  if (array.kind === "mapped") {
    const args = array.args.map((arg) => withinHalf(arg, half));
    return args.every((arg, i) => arg === array.args[i]) ? array : mapped(array.primitive, args);
  }
  if (array.kind !== "view") return array;
  const { storage, offset, shape, strides } = array;
  const mask = triangleMasks.get(storage);
  if (!mask || offset !== mask.centre || strides[0] * strides[1] !== -1) return array;
  const isLower = (half === "lower") === (strides[0] === -1);
  return { kind: "repeated", shape, scalar: constantScalar(isLower ? mask.lower : mask.upper) };
}

/** A large matrix that is constant along its diagonals, as masks are, is held as one entry for each diagonal. */
export function constantView(plan: MemoryPlan, data: Float64Array, shape: Shape): View {
  const [rows, columns] = shape;
  if (
    shape.length !== 2 ||
    data.length < LARGE ||
    Math.min(rows, columns) < 4 ||
    !hasConstantDiagonals(data, columns)
  ) {
    return denseView(plan.constant(data, data), shape);
  }
  const diagonals = new Float64Array(rows + columns - 1);
  for (let row = 0; row < rows; row++) diagonals[rows - 1 - row] = data[row * columns];
  diagonals.set(data.subarray(0, columns), rows - 1);
  // Pointers move backwards through it, and must not pass the start of memory.
  plan.permanent(rows);
  const storage = plan.constant(`diagonals ${diagonals.join()}`, diagonals);
  const isUniform = (part: Float64Array) => part.every((entry) => entry === part[0]);
  if (rows === columns && isUniform(diagonals.subarray(0, rows - 1)) && isUniform(diagonals.subarray(rows))) {
    triangleMasks.set(storage, { centre: rows - 1, lower: diagonals[0], upper: diagonals[rows] });
  }
  return { kind: "view", shape, storage, offset: rows - 1, strides: [-1, 1] };
}

function hasConstantDiagonals(data: Float64Array, columns: number): boolean {
  for (let start = columns; start < data.length; start += columns) {
    for (let at = start + 1; at < start + columns; at++) if (data[at] !== data[at - columns - 1]) return false;
  }
  return true;
}
