// Reading and writing at positions that are computed at run time, and running sums.
import type { Primitive, Tensor, Value } from "../graph.js";
import { type Shape, ShapeError, showShape, sizeOf } from "../shape.js";
import { apply } from "../trace.js";
import { linearForward, moveAxis } from "./structure.js";

/** An array seen as [outer, extent, inner] around one axis. */
export function around(shape: Shape, axis: number): { outer: number; extent: number; inner: number } {
  return { outer: sizeOf(shape.slice(0, axis)), extent: shape[axis], inner: sizeOf(shape.slice(axis + 1)) };
}

/** Pairs each element of the picked array with its place in the whole one, or with −1 for a bad index. */
function eachPick(whole: Shape, indices: Tensor, axis: number, visit: (picked: number, place: number) => void): void {
  const { outer, extent, inner } = around(whole, axis);
  let picked = 0;
  for (let o = 0; o < outer; o++) {
    for (const index of indices.data) {
      const valid = Number.isInteger(index) && index >= 0 && index < extent;
      for (let i = 0; i < inner; i++) visit(picked++, valid ? (o * extent + index) * inner + i : -1);
    }
  }
}

function checkIndexing(shape: Shape, indices: Shape, axis: number): void {
  if (indices.length !== 1 || shape[axis] === undefined) {
    throw new ShapeError(`cannot index axis ${axis} of ${showShape(shape)} with ${showShape(indices)}`);
  }
}

export const takeOp: Primitive<number> = {
  name: "take",
  costly: true,
  shapes([shape, indices], axis) {
    checkIndexing(shape, indices, axis);
    return [shape.with(axis, indices[0])];
  },
  evaluate([x, indices], [out], axis) {
    eachPick(x.shape, indices, axis, (picked, place) => (out.data[picked] = place < 0 ? Number.NaN : x.data[place]));
  },
  explain: ([x], axis) => ({
    code: "bad-index",
    message: `an index does not name one of the ${x.shape[axis]} elements`,
  }),
  influence: ([x]) => [x],
  forward: linearForward,
  pullback: ({ inputs: [x, indices], attrs: axis }, [bar]) => [bar && scatterAdd(bar, indices, x.shape[axis], axis)],
  batch([x, indices], axis, batched) {
    return batched[1] ? undefined : [take(x, indices, axis)];
  },
};

/** The positions `indices` (a vector, counted from 0) along an axis. A bad index gives NaN. */
export function take(x: Value, indices: Value, axis = 0): Value {
  return apply(takeOp, [x, indices], axis)[0];
}

export const scatterAddOp: Primitive<{ readonly axis: number; readonly extent: number }> = {
  name: "scatterAdd",
  costly: true,
  shapes([shape, indices], { axis, extent }) {
    checkIndexing(shape, indices, axis);
    if (shape[axis] !== indices[0]) throw new ShapeError(`${indices[0]} indices cannot place ${shape[axis]} items`);
    return [shape.with(axis, extent)];
  },
  evaluate([x, indices], [out], { axis }) {
    eachPick(out.shape, indices, axis, (picked, place) => {
      out.data[Math.max(place, 0)] += place < 0 ? Number.NaN : x.data[picked];
    });
  },
  influence: ([x]) => [x],
  forward: linearForward,
  pullback: ({ inputs: [, indices], attrs: { axis } }, [bar]) => [bar && take(bar, indices, axis)],
  batch: (inputs, attrs, batched) => (batched[1] ? undefined : apply(scatterAddOp, inputs, attrs)),
};

/** Adds each item of `x` into position `indices[i]` of an axis of zeros. A bad index gives NaN. */
export function scatterAdd(x: Value, indices: Value, extent: number, axis = 0): Value {
  return apply(scatterAddOp, [x, indices], { axis, extent })[0];
}

/** Along the first axis; the attribute says whether it runs from the end. */
export const cumsumOp: Primitive<boolean> = {
  name: "cumsum",
  costly: true,
  shapes([shape]) {
    if (shape.length === 0) throw new ShapeError("a running sum needs an axis to run along");
    return [shape];
  },
  evaluate([x], [{ data }], reverse) {
    const { inner } = around(x.shape, 0);
    data.set(x.data);
    if (reverse) for (let i = data.length - inner - 1; i >= 0; i--) data[i] += data[i + inner];
    else for (let i = inner; i < data.length; i++) data[i] += data[i - inner];
  },
  forward: linearForward,
  pullback: ({ attrs: reverse }, [bar]) => (bar ? [...apply(cumsumOp, [bar], !reverse)] : []),
  batch: (inputs, reverse) => apply(cumsumOp, inputs, reverse),
};

/** The running sums along an axis. */
export function cumsum(x: Value, axis = 0): Value {
  return moveAxis(apply(cumsumOp, [moveAxis(x, axis, 0)], false)[0], 0, axis);
}
