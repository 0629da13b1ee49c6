// Sums and maxima over axes.
import { lift, type Primitive, type Tensor, type Value } from "../graph.js";
import { positions, range, type Shape, ShapeError, showShape, sizeOf, stridesOf } from "../shape.js";
import { apply } from "../trace.js";
import { add, div, equal, exp, log, mul, select, stopGradient, sub } from "./elementwise.js";
import { broadcast, reshape } from "./structure.js";

type Axes = readonly number[];

function reducedShapes([shape]: readonly Shape[], axes: Axes): Shape[] {
  if (axes.some((axis) => shape[axis] === undefined)) {
    throw new ShapeError(`${showShape(shape)} does not have the axes ${axes.join(", ")}`);
  }
  return [shape.filter((_, axis) => !axes.includes(axis))];
}

function keptShape(shape: Shape, axes: Axes): Shape {
  return shape.map((extent, axis) => (axes.includes(axis) ? 1 : extent));
}

/** The strides that send each element of `shape` to the element of the result that it joins. */
export function reductionStrides(shape: Shape, axes: Axes): number[] {
  return stridesOf(keptShape(shape, axes)).map((stride, axis) => (axes.includes(axis) ? 0 : stride));
}

function reduceInto(x: Tensor, out: Tensor, axes: Axes, combine: (a: number, b: number) => number): void {
  const targets = positions(x.shape, reductionStrides(x.shape, axes));
  targets.forEach((target, i) => (out.data[target] = combine(out.data[target], x.data[i])));
}

function restore(reduced: Value, shape: Shape, axes: Axes): Value {
  return broadcast(reshape(reduced, keptShape(shape, axes)), shape);
}

function dropUnitAxes([x]: readonly Value[], axes: Axes): Value | undefined {
  return axes.every((axis) => x.shape[axis] === 1) ? reshape(x, reducedShapes([x.shape], axes)[0]) : undefined;
}

export const sumOp: Primitive<Axes> = {
  name: "sum",
  shapes: reducedShapes,
  evaluate: ([x], [out], axes) => reduceInto(x, out, axes, (a, b) => a + b),
  simplify: dropUnitAxes,
  forward: ({ attrs: axes }, [tangent]) => [tangent && sum(tangent, axes)],
  pullback: ({ inputs: [x], attrs: axes }, [bar]) => [bar && restore(bar, x.shape, axes)],
  batch: ([x], axes) => [sum(x, axes)],
};

export const largestOp: Primitive<Axes> = {
  name: "largest",
  shapes: reducedShapes,
  evaluate([x], [out], axes) {
    out.data.fill(-Infinity);
    reduceInto(x, out, axes, Math.max);
  },
  simplify: dropUnitAxes,
  pullback({ inputs: [x], attrs: axes, outputs: [top] }, [bar]) {
    // Ties share the derivative equally.
    const isTop = equal(x, restore(top, x.shape, axes));
    return [bar && mul(isTop, restore(div(bar, sum(isTop, axes)), x.shape, axes))];
  },
  batch: ([x], axes) => [largest(x, axes)],
};

function axesOf(x: Value, axes: Axes | number | undefined): Axes {
  return axes === undefined ? range(x.shape.length) : [axes].flat();
}

/** Sums over the given axes, or over all of them. */
export function sum(x: Value, axes?: Axes | number): Value {
  return apply(sumOp, [x], axesOf(x, axes))[0];
}

/** The greatest element along some axes, or of all. */
export function largest(x: Value, axes?: Axes | number): Value {
  return apply(largestOp, [x], axesOf(x, axes))[0];
}

/** The mean along some axes, or of all. */
export function mean(x: Value, axes?: Axes | number): Value {
  const total = sum(x, axes);
  return div(total, sizeOf(x.shape) / sizeOf(total.shape));
}

/** log Σ exp(x) over all elements, without overflow. */
export function logSumExp(x: Value): Value {
  const top = stopGradient(largest(x));
  const shift = select(equal(top, -Infinity), 0, top);
  return add(shift, log(sum(exp(sub(x, shift)))));
}

/** The terms added element by element, or 0 if there are none. */
export function addAll(terms: readonly Value[]): Value {
  return terms.length > 0 ? terms.reduce((total, term) => add(total, term)) : lift(0);
}
