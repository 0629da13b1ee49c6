// Arrays that have not been computed yet. Slicing, transposing, stretching and joining only rearrange strides, and
// element-by-element operations pile up, so that one loop computes a whole chain when its result is needed.
import { type Primitive, sameShape, type Shape, stridesOf } from "../../autodiff/index.js";
import type { Storage } from "./memory.js";
import type { Scalar } from "./scalars.js";

/** Offsets and strides are in words. */
export interface View {
  readonly kind: "view";
  readonly shape: Shape;
  readonly storage: Storage;
  readonly offset: number;
  readonly strides: readonly number[];
}

export interface Repeated {
  readonly kind: "repeated";
  readonly shape: Shape;
  readonly scalar: Scalar;
}

export interface Mapped {
  readonly kind: "mapped";
  readonly shape: Shape;
  readonly primitive: Primitive<unknown>;
  readonly args: readonly Lazy[];
}

export interface Joined {
  readonly kind: "joined";
  readonly shape: Shape;
  readonly axis: number;
  readonly args: readonly Lazy[];
}

export type Lazy = View | Repeated | Mapped | Joined;

export function denseView(storage: Storage, shape: Shape, offset = 0): View {
  return { kind: "view", shape, storage, offset, strides: stridesOf(shape) };
}

export function isDense({ shape, strides }: View): boolean {
  return stridesOf(shape).every((stride, axis) => shape[axis] === 1 || stride === strides[axis]);
}

export function sameLayout(a: View, b: View): boolean {
  return a.offset === b.offset && sameShape(a.shape, b.shape) && sameShape(a.strides, b.strides);
}

export function mapped(primitive: Primitive<unknown>, args: readonly Lazy[]): Lazy {
  // The zeros that pad a slice's derivative show up once a join has been cut into its pieces.
  const isZero = (arg: Lazy) => arg.kind === "repeated" && arg.scalar.constant === 0;
  const zero = args.findIndex(isZero);
  if (zero >= 0 && primitive.name === "add") return args[1 - zero];
  if (zero >= 0 && primitive.name === "mul") return args[zero];
  if (zero === 1 && primitive.name === "sub") return args[0];
  const [first] = args;
  if (primitive.name === "select" && first.kind === "repeated" && first.scalar.constant !== undefined) {
    return args[first.scalar.constant !== 0 ? 1 : 2];
  }
  return { kind: "mapped", shape: args[0].shape, primitive, args };
}

export function joined(args: readonly Lazy[], axis: number): Lazy {
  if (args.length === 1) return args[0];
  const extent = args.reduce((total, arg) => total + arg.shape[axis], 0);
  return { kind: "joined", shape: args[0].shape.with(axis, extent), axis, args };
}

/** Every part of the expression, itself included. */
export function partsOf(array: Lazy): Lazy[] {
  return "args" in array ? [array, ...array.args.flatMap(partsOf)] : [array];
}

export function sliceView(view: View, axis: number, start: number, end: number): View {
  return { ...view, shape: view.shape.with(axis, end - start), offset: view.offset + start * view.strides[axis] };
}

export function sliced(array: Lazy, axis: number, start: number, end: number): Lazy {
  const each = (args: readonly Lazy[]) => args.map((arg) => sliced(arg, axis, start, end));
  if (array.kind === "view") return sliceView(array, axis, start, end);
  if (array.kind === "repeated") return { ...array, shape: array.shape.with(axis, end - start) };
  if (array.kind === "mapped") return mapped(array.primitive, each(array.args));
  if (array.axis !== axis) return joined(each(array.args), array.axis);

  const pieces: Lazy[] = [];
  let offset = 0;
  for (const piece of array.args) {
    const [from, to] = [Math.max(start - offset, 0), Math.min(end - offset, piece.shape[axis])];
    if (from < to) pieces.push(sliced(piece, axis, from, to));
    offset += piece.shape[axis];
  }
  return joined(pieces, axis);
}

/** Axis i of the result is axis `sources[i]` of the array or, where that is −1, repeats it `shape[i]` times. */
export function rearranged(array: Lazy, sources: readonly number[], shape: Shape): Lazy {
  const own = sources.map((source, axis) => (source < 0 ? shape[axis] : array.shape[source]));
  const each = (args: readonly Lazy[]) => args.map((arg) => rearranged(arg, sources, shape));
  if (array.kind === "repeated") return { ...array, shape: own };
  if (array.kind === "mapped") return mapped(array.primitive, each(array.args));
  if (array.kind === "joined") return joined(each(array.args), sources.indexOf(array.axis));
  return { ...array, shape: own, strides: sources.map((source) => (source < 0 ? 0 : array.strides[source])) };
}

/** Along the first two axes. Absent if the array is joined. */
export function diagonal(array: Lazy): Lazy | undefined {
  const shape = array.shape.slice(1);
  if (array.kind === "repeated") return { ...array, shape };
  if (array.kind === "view")
    return { ...array, shape, strides: array.strides.toSpliced(0, 2, array.strides[0] + array.strides[1]) };
  if (array.kind === "joined") return undefined;
  const args = array.args.flatMap((arg) => diagonal(arg) ?? []);
  return args.length === array.args.length ? mapped(array.primitive, args) : undefined;
}

/** A matrix with its columns in groups of `size`, as three axes. Absent if it is joined across them. */
export function splitColumns(matrix: Lazy, size: number): Lazy | undefined {
  const shape = [matrix.shape[0], matrix.shape[1] / size, size];
  if (matrix.kind === "repeated") return { ...matrix, shape };
  if (matrix.kind === "view")
    return { ...matrix, shape, strides: matrix.strides.toSpliced(1, 0, size * matrix.strides[1]) };
  if (matrix.kind === "joined" && matrix.axis === 1) return undefined;
  const args = matrix.args.flatMap((arg) => splitColumns(arg, size) ?? []);
  if (args.length < matrix.args.length) return undefined;
  return matrix.kind === "joined" ? joined(args, 0) : mapped(matrix.primitive, args);
}

/** The same elements in another shape, unless that takes a copy. */
export function reshaped(array: Lazy, shape: Shape): Lazy | undefined {
  const longAxes = (of: Shape) => of.flatMap((extent, axis) => (extent > 1 ? [axis] : []));
  const [from, to] = [longAxes(array.shape), longAxes(shape)];
  if (from.length === to.length && from.every((axis, i) => array.shape[axis] === shape[to[i]])) {
    const sources = shape.map((_, axis) => from[to.indexOf(axis)] ?? -1);
    return rearranged(array, sources, shape);
  }
  if (array.kind === "repeated") return { ...array, shape };
  if (array.kind === "view") return isDense(array) ? denseView(array.storage, shape, array.offset) : undefined;
  if (array.kind === "joined") return undefined;
  const args = array.args.flatMap((arg) => reshaped(arg, shape) ?? []);
  return args.length === array.args.length ? mapped(array.primitive, args) : undefined;
}
