// Checking the shapes and ranges of a distribution's arguments.
import {
  broadcast,
  check,
  type Operand,
  reshape,
  sameShape,
  type Shape,
  ShapeError,
  sizeOf,
} from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { brief } from "../diagnostics/index.js";

/** A shape as a modeller would say it. */
export function describeShape(shape: Shape): string {
  if (shape.length === 0) return "a number";
  if (shape.length === 1) return `a vector[${shape[0]}]`;
  return `${shape.length === 2 ? "a matrix" : "an array"}[${shape.join(", ")}]`;
}

/** `value` in exactly this shape. A single number is the same thing in any shape that holds one. */
export function exactly(value: Value, shape: Shape, what: string): Value {
  if (sameShape(value.shape, shape) || (sizeOf(value.shape) === 1 && sizeOf(shape) === 1)) return reshape(value, shape);
  throw new ShapeError(`${what} is ${describeShape(value.shape)}, but ${describeShape(shape)} is needed`);
}

/** As `exactly`, but one number may also stand for every element. */
export function stretched(value: Value, shape: Shape, what: string): Value {
  return value.shape.length === 0 ? broadcast(value, shape) : exactly(value, shape, what);
}

/** `result`, provided that `holds`. Otherwise the run fails with "`what` is `argument`, but must be `range`". */
export function requiring(
  result: Value,
  holds: Operand,
  argument: Value,
  what: string,
  range: string,
  hint = "keep it in range with a bound on the parameter, as in 'param s > 0'",
): Value {
  const complain = (found: number) => ({
    code: "argument-range",
    message: `${what} is ${brief(found)}, but must be ${range}`,
    hint,
  });
  return check(result, holds, complain, argument);
}
