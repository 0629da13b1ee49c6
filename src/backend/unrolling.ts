// Choosing which arrays become scalars. Scalars let zeros, ones and unread halves fold away and keep values in
// registers; arrays get vector instructions and compile in constant time.
import * as ad from "../autodiff/index.js";
import { isCall, type Node, type Region, type Shape, type Value } from "../autodiff/index.js";
import { liveNodes, regionsOf } from "./liveness.js";
import { scalarRule } from "./scalar-rules.js";

/** The largest arrays to unroll, in elements: the first limit that suits the program is used. */
const LIMITS = [700, 256, 48, 15, 4];
/** A longer axis, unless it is a side of a square matrix within the limit, is a batch or a grid, which vectorises well. */
const LONGEST_AXIS = 16;
/** From this many multiplications, a dense product is faster in the tiled kernel. */
const DENSE_PRODUCT = 200;
/** Operations before folding. More would take too long to compile for what it gains. */
export const UNROLL_BUDGET = 32_000;

export type IsSmall = (shape: Shape) => boolean;

function upTo(limit: number): IsSmall {
  const longest = Math.max(LONGEST_AXIS, Math.sqrt(limit));
  return (shape) => !ad.isSeries(shape) && ad.sizeOf(shape) <= limit && shape.every((extent) => extent <= longest);
}

export function chooseSmall(program: Region, live: ReadonlySet<Value>, budget: number): IsSmall {
  const fitting = LIMITS.find((limit) => unrolledCost(program, live, upTo(limit), false) <= budget);
  return upTo(fitting ?? 1);
}

export function unrolls(node: Node, isSmall: IsSmall): boolean {
  const small = (value: Value) => isSmall(value.shape);
  return node.outputs.every(small) && node.inputs.every(small) && scalarRule(node) !== undefined;
}

function unrolledCost(region: Region, live: ReadonlySet<Value>, isSmall: IsSmall, inLoop: boolean): number {
  let total = 0;
  for (const node of liveNodes(region, live)) {
    for (const inner of regionsOf(node)) total += unrolledCost(inner, live, isSmall, true);
    if (node.primitive.movesData || !unrolls(node, isSmall)) continue;
    const work = operations(node);
    const dense =
      isCall(node, ad.matmulOp) && !node.outputs[0].shape.includes(1) && !node.inputs.some(({ data }) => data);
    if (inLoop && dense && work >= 2 * DENSE_PRODUCT) return Infinity;
    total += work;
  }
  return total;
}

/** Roughly how many arithmetic operations a node takes, not counting constant zeros. */
export function operations(node: Node): number {
  const sizes = [...node.inputs, ...node.outputs].map((value) => ad.sizeOf(value.shape));
  if (isCall(node, ad.matmulOp)) {
    const density = (value: Value) => (value.data ? value.data.filter(Boolean).length / value.data.length : 1);
    const [a, b] = node.inputs;
    return 2 * sizes[0] * b.shape[1] * density(a) * density(b);
  }
  const isFactorisation = node.primitive.name === "cholesky" || node.primitive.name === "solveLower";
  return Math.max(...sizes) * (isFactorisation ? node.inputs[0].shape[0] : 1);
}
