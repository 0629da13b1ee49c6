// Arrays as plain nested lists of numbers.
import { constant, type Tensor, Value } from "./graph.js";
import { sameShape, type Shape, ShapeError, showShape, sizeOf } from "./shape.js";
import { tensorOf } from "./trace.js";

/** A number, a vector, a matrix as a list of rows, and so on. */
export type Nested = number | Nested[];
export type NestedInput = number | ArrayLike<number> | readonly NestedInput[];

export function fromNested(nested: NestedInput): Tensor {
  const numbers: number[] = [];
  function visit(item: unknown): Shape {
    if (typeof item === "number") {
      numbers.push(item);
      return [];
    }
    if (!Array.isArray(item) && !ArrayBuffer.isView(item)) throw new ShapeError("an array can hold only numbers");
    const shapes = Array.from(item as ArrayLike<unknown>, visit);
    if (shapes.length === 0) throw new ShapeError("an array cannot be empty");
    const odd = shapes.find((shape) => !sameShape(shape, shapes[0]));
    if (odd) throw new ShapeError(`rows of an array must agree, but are ${showShape(shapes[0])} and ${showShape(odd)}`);
    return [shapes.length, ...shapes[0]];
  }
  const shape = visit(nested);
  return { shape, data: Float64Array.from(numbers) };
}

/** A constant. */
export function array(nested: NestedInput): Value {
  const { data, shape } = fromNested(nested);
  return constant(data, shape);
}

export function nest<T>(flat: ArrayLike<T>, shape: Shape, offset = 0): NestedOf<T> {
  if (shape.length === 0) return flat[offset];
  const rows = new Array<NestedOf<T>>(shape[0]);
  // Results call this for every row of a vector series, so the last axis is copied without recursion.
  if (shape.length === 1) {
    for (let i = 0; i < rows.length; i++) rows[i] = flat[offset + i];
    return rows;
  }
  const inner = shape.slice(1);
  const stride = sizeOf(inner);
  for (let i = 0; i < rows.length; i++) rows[i] = nest(flat, inner, offset + i * stride);
  return rows;
}

export type NestedOf<T> = T | NestedOf<T>[];

/** The numbers of a constant. */
export function toNested(value: Value | Tensor): Nested {
  const { data, shape } = value instanceof Value ? tensorOf(value) : value;
  return nest(data, shape);
}
