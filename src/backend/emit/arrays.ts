// What each primitive on arrays becomes: a rearrangement of a lazy array, or a call to a kernel.
import * as ad from "../../autodiff/index.js";
import { isCall, type Node, type Shape } from "../../autodiff/index.js";
import { type Half, nonZeroHalf } from "../triangles.js";
import type { Emitter } from "./emitter.js";
import { callHost } from "./kernels/host.js";
import { cumsum, scatterAdd, take } from "./kernels/indexing.js";
import { copied, reduced, stored } from "./kernels/loops.js";
import { product } from "./kernels/product.js";
import { cholesky, solveLower } from "./kernels/triangular.js";
import {
  denseView,
  diagonal,
  joined,
  type Lazy,
  mapped,
  partsOf,
  rearranged,
  reshaped,
  sliced,
  type View,
} from "./lazy.js";
import { isForHost } from "./operations.js";

/** `read` is the only half of the result that is read, if one is. A product is put in its `home`, if it has one. */
export function lowerArrays(emitter: Emitter, node: Node, args: readonly Lazy[], read?: Half, home?: View): Lazy[] {
  if (isCall(node, ad.matmulOp)) {
    const [left, right] = node.inputs.map(nonZeroHalf);
    return [product(emitter, args[0], args[1], { left, right, result: read }, home)];
  }
  const result = lowerOne(emitter, node, args);
  return result ? [result] : callHost(emitter, node, args);
}

export function computes(array: Lazy): boolean {
  return partsOf(array).some((part) => part.kind === "mapped");
}

function lowerOne(emitter: Emitter, node: Node, args: readonly Lazy[]): Lazy | undefined {
  const [x, y] = args;
  const { shape } = node.outputs[0];
  if (node.primitive.name === "stopGradient") return x;
  if (node.primitive.scalar && isForHost(emitter, node.primitive)) return undefined;
  // The third input of a check is only for its message.
  if (node.primitive.scalar) return mapped(node.primitive, node.primitive.name === "check" ? [x, y] : args);
  if (isCall(node, ad.reshapeOp)) return reshaped(x, shape) ?? denseView(copied(emitter, x).storage, shape);
  if (isCall(node, ad.transposeOp)) return rearranged(x, node.attrs, shape);
  if (isCall(node, ad.broadcastOp)) return stretched(computes(x) ? stored(emitter, x) : x, shape);
  if (isCall(node, ad.sliceOp)) return sliced(x, node.attrs.axis, node.attrs.start, node.attrs.end);
  if (isCall(node, ad.diagonalOp)) return diagonal(x) ?? diagonal(copied(emitter, x));
  if (isCall(node, ad.concatOp)) return joined(args, node.attrs);
  if (isCall(node, ad.sumOp)) return reduced(emitter, x, node.attrs, "add");
  if (isCall(node, ad.largestOp)) return reduced(emitter, x, node.attrs, "max");
  if (isCall(node, ad.solveLowerOp)) return solveLower(emitter, x, y, node.attrs);
  if (isCall(node, ad.choleskyOp) && !node.attrs) return cholesky(emitter, x);
  if (isCall(node, ad.takeOp)) return take(emitter, x, y, node.attrs);
  if (isCall(node, ad.scatterAddOp)) return scatterAdd(emitter, x, y, node.attrs.axis, shape);
  if (isCall(node, ad.cumsumOp)) return cumsum(emitter, x, node.attrs);
  return undefined;
}

function stretched(array: Lazy, shape: Shape): Lazy {
  const sources = shape.map((extent, axis) => (array.shape[axis] === extent ? axis : -1));
  return rearranged(array, sources, shape);
}
