// Primitives that rearrange elements.
import { filled, isCall, lift } from "../graph.js";
import type { Call, Derivative, Operand, Primitive, Tensor, Value } from "../graph.js";
import { orZeros } from "../scan.js";
import { positions, range, sameShape, type Shape, ShapeError, showShape, sizeOf, stridesOf } from "../shape.js";
import { apply } from "../trace.js";
import { sum } from "./reduce.js";

/** The forward rule of a primitive that is linear in its first input and reads any others as indices. */
export function linearForward<Attrs>(this: Primitive<Attrs>, call: Call<Attrs>, [tangent]: readonly Derivative[]) {
  return tangent ? [...apply(this, call.inputs.with(0, tangent), call.attrs)] : [];
}

export function gatherStrided(source: Tensor, target: Tensor, strides: readonly number[], offset = 0): void {
  const from = positions(target.shape, strides, offset);
  for (let i = 0; i < from.length; i++) target.data[i] = source.data[from[i]];
}

export const reshapeOp: Primitive<Shape> = {
  name: "reshape",
  movesData: true,
  shapes([from], to) {
    if (sizeOf(from) !== sizeOf(to)) throw new ShapeError(`cannot reshape ${showShape(from)} to ${showShape(to)}`);
    return [to];
  },
  evaluate: ([x], [out]) => out.data.set(x.data),
  simplify: ([x], shape) => (isCall(x.node, reshapeOp) ? reshape(x.node.inputs[0], shape) : undefined),
  forward: linearForward,
  pullback: ({ inputs: [x] }, [bar]) => [bar && reshape(bar, x.shape)],
  batch: ([x], shape, _, size) => [reshape(x, [...shape, size])],
};

/** The same elements, row by row, in another shape. */
export function reshape(x: Value, shape: Shape): Value {
  return sameShape(x.shape, shape) ? x : apply(reshapeOp, [x], shape)[0];
}

/** Axis i of the result is axis `order[i]` of the input. */
export const transposeOp: Primitive<readonly number[]> = {
  name: "transpose",
  movesData: true,
  shapes([shape], order) {
    if (order.length !== shape.length || !range(shape.length).every((axis) => order.includes(axis))) {
      throw new ShapeError(`[${order.join(", ")}] is not an order of the axes of ${showShape(shape)}`);
    }
    return [order.map((axis) => shape[axis])];
  },
  evaluate([x], [out], order) {
    const strides = stridesOf(x.shape);
    const reordered = order.map((axis) => strides[axis]);
    gatherStrided(x, out, reordered);
  },
  simplify([x], order) {
    const inner = x.node;
    if (order.every((axis, i) => axis === i)) return x;
    if (!isCall(inner, transposeOp)) return undefined;
    const composed = order.map((axis) => inner.attrs[axis]);
    return transpose(inner.inputs[0], composed);
  },
  forward: linearForward,
  pullback({ attrs: order }, [bar]) {
    const inverse = order.map((_, axis) => order.indexOf(axis));
    return [bar && transpose(bar, inverse)];
  },
  batch: ([x], order) => [transpose(x, [...order, order.length])],
};

/** Reorders the axes; by default reverses them. */
export function transpose(x: Value, order: readonly number[] = range(x.shape.length).reverse()): Value {
  return apply(transposeOp, [x], order)[0];
}

export function moveAxis(x: Value, from: number, to: number): Value {
  return transpose(x, range(x.shape.length).toSpliced(from, 1).toSpliced(to, 0, from));
}

/** Stretches axes of extent 1. The rank stays the same. */
export const broadcastOp: Primitive<Shape> = {
  name: "broadcast",
  movesData: true,
  shapes([from], to) {
    if (from.length !== to.length || from.some((extent, axis) => extent !== 1 && extent !== to[axis])) {
      throw new ShapeError(`cannot stretch ${showShape(from)} to ${showShape(to)}`);
    }
    return [to];
  },
  evaluate([x], [out]) {
    const strides = stridesOf(x.shape).map((stride, axis) => (x.shape[axis] === 1 ? 0 : stride));
    gatherStrided(x, out, strides);
  },
  simplify: ([x], shape) => (isCall(x.node, broadcastOp) ? broadcast(x.node.inputs[0], shape) : undefined),
  forward: linearForward,
  pullback({ inputs: [x], attrs: shape }, [bar]) {
    const stretched = range(shape.length).filter((axis) => x.shape[axis] !== shape[axis]);
    return [bar && reshape(sum(bar, stretched), x.shape)];
  },
  batch: ([x], shape, _, size) => [broadcast(x, [...shape, size])],
};

/** Stretches to `shape`, aligning the last axes. */
export function broadcast(operand: Operand, shape: Shape): Value {
  const x = lift(operand);
  if (sameShape(x.shape, shape)) return x;
  const ones = new Array<number>(Math.max(0, shape.length - x.shape.length)).fill(1);
  const aligned = reshape(x, [...ones, ...x.shape]);
  return sameShape(aligned.shape, shape) ? aligned : apply(broadcastOp, [aligned], shape)[0];
}

/** Repeats along a new last axis. */
export function repeatLast(x: Value, count: number): Value {
  return broadcast(reshape(x, [...x.shape, 1]), [...x.shape, count]);
}

export const sliceOp: Primitive<Readonly<Record<"axis" | "start" | "end", number>>> = {
  name: "slice",
  movesData: true,
  shapes([shape], { axis, start, end }) {
    if (!(Number.isInteger(start) && Number.isInteger(end) && 0 <= start && start < end && end <= shape[axis])) {
      throw new ShapeError(`cannot take ${start} to ${end} on axis ${axis} of ${showShape(shape)}`);
    }
    return [shape.with(axis, end - start)];
  },
  evaluate([x], [out], { axis, start }) {
    const strides = stridesOf(x.shape);
    gatherStrided(x, out, strides, start * strides[axis]);
  },
  simplify([x], { axis, start, end }) {
    const inner = x.node;
    if (end - start === x.shape[axis]) return x;
    if (isCall(inner, sliceOp) && inner.attrs.axis === axis) {
      return slice(inner.inputs[0], inner.attrs.start + start, inner.attrs.start + end, axis);
    }
    if (!isCall(inner, concatOp) || inner.attrs !== axis) return undefined;
    let offset = 0;
    for (const piece of inner.inputs) {
      const fits = offset <= start && end <= offset + piece.shape[axis];
      if (fits) return slice(piece, start - offset, end - offset, axis);
      offset += piece.shape[axis];
    }
    return undefined;
  },
  forward: linearForward,
  pullback({ inputs: [x], attrs: { axis, start, end } }, [bar]) {
    if (!bar) return [];
    const padding = (extent: number) => (extent > 0 ? [filled(x.shape.with(axis, extent), 0)] : []);
    return [concat([...padding(start), bar, ...padding(x.shape[axis] - end)], axis)];
  },
  batch: (inputs, attrs) => apply(sliceOp, inputs, attrs),
};

/** Positions `start` up to but not including `end`, counted from 0. */
export function slice(x: Value, start: number, end: number, axis = 0): Value {
  return apply(sliceOp, [x], { axis, start, end })[0];
}

/** One position along an axis, which is dropped. */
export function at(x: Value, index: number, axis = 0): Value {
  return reshape(slice(x, index, index + 1, axis), x.shape.toSpliced(axis, 1));
}

/** Cuts an axis into consecutive pieces of the given extents. */
export function split(x: Value, extents: readonly number[], axis = 0): Value[] {
  let end = 0;
  return extents.map((extent) => slice(x, end, (end += extent), axis));
}

export const concatOp: Primitive<number> = {
  name: "concat",
  movesData: true,
  shapes(shapes, axis) {
    const across = shapes.map((shape) => shape.toSpliced(axis, 1));
    if (shapes.length === 0 || shapes.some((shape, i) => axis >= shape.length || !sameShape(across[i], across[0]))) {
      throw new ShapeError(`cannot join ${shapes.map(showShape).join(", ") || "nothing"} along axis ${axis}`);
    }
    const extent = shapes.reduce((total, shape) => total + shape[axis], 0);
    return [shapes[0].with(axis, extent)];
  },
  evaluate(pieces, [out], axis) {
    const strides = stridesOf(out.shape);
    let offset = 0;
    for (const { shape, data } of pieces) {
      positions(shape, strides, offset).forEach((position, i) => (out.data[position] = data[i]));
      offset += shape[axis] * strides[axis];
    }
  },
  simplify: (pieces) => (pieces.length === 1 ? pieces[0] : undefined),
  forward: ({ inputs, attrs: axis }, tangents) => [concat(orZeros(tangents, inputs), axis)],
  pullback({ inputs, attrs: axis }, [bar]) {
    const extents = inputs.map((piece) => piece.shape[axis]);
    return bar ? split(bar, extents, axis) : [];
  },
  batch: (inputs, axis, batched, size) => [concat(batchAll(inputs, batched, size), axis)],
};

/** The pieces end to end, along an axis that they have. */
export function concat(pieces: readonly Value[], axis = 0): Value {
  return apply(concatOp, pieces, axis)[0];
}

/** Joins equal shapes along a new first axis. */
export function stack(items: readonly Operand[]): Value {
  return concat(items.map(lift).map((item) => reshape(item, [1, ...item.shape])));
}

export function flatten(x: Value): Value {
  return reshape(x, [sizeOf(x.shape)]);
}

/** The inverse of `stack`. */
export function unstack(x: Value): Value[] {
  return range(x.shape[0]).map((i) => at(x, i));
}

/** With zeros after it along the first axis, up to that `extent`. */
export function padTo(x: Value, extent: number): Value {
  return extent === x.shape[0] ? x : concat([x, filled(x.shape.with(0, extent - x.shape[0]), 0)]);
}

/** Element i of the result is element i − shift of the input, wrapping round. */
export function roll(x: Value, shift: number): Value {
  const count = x.shape[0];
  const cut = ((-shift % count) + count) % count;
  return cut === 0 ? x : concat([slice(x, cut, count), slice(x, 0, cut)]);
}

/** Gives the batch axis to the inputs that lack it. */
export function batchAll(inputs: readonly Value[], batched: readonly boolean[], size: number): Value[] {
  return inputs.map((input, i) => (batched[i] ? input : repeatLast(input, size)));
}
