// The operators. Shapes must agree exactly, except that one number goes with anything.
import * as ad from "../autodiff/index.js";
import { sameShape, ShapeError, type Value } from "../autodiff/index.js";
import { describeShape } from "../distributions/index.js";
import { grouped } from "../diagnostics/index.js";
import type { BinaryOperator } from "./syntax/tree.js";

/** A mismatch of shapes, with what to do about it. */
export class Misfit extends ShapeError {
  readonly hint: string | undefined;

  constructor(message: string, hint?: string) {
    super(message);
    this.hint = hint;
  }
}

/** The most elements in one array. */
export const LARGEST_ARRAY = 25_000_000;

/** Constants are multiplied while the model is checked, which must not take minutes. */
const LARGEST_CONSTANT_PRODUCT = 2_000_000_000;

export function checkSize(shape: ad.Shape): ad.Shape {
  if (ad.sizeOf(shape) <= LARGEST_ARRAY) return shape;
  throw new Misfit(`${describeShape(shape)} has more than ${grouped(LARGEST_ARRAY)} elements`, "use a smaller size");
}

const isNumber = (x: Value) => x.shape.length === 0;

export function elementwise(name: string, operation: (a: Value, b: Value) => Value) {
  return (a: Value, b: Value): Value => {
    if (isNumber(a) || isNumber(b) || sameShape(a.shape, b.shape)) return operation(a, b);
    throw new Misfit(`'${name}' needs equal shapes, but has ${describeShape(a.shape)} and ${describeShape(b.shape)}`);
  };
}

function product(a: Value, b: Value): Value {
  if (isNumber(a) || isNumber(b)) return ad.mul(a, b);
  if (a.shape.length === 1 && b.shape.length === 1) {
    throw new Misfit("two vectors have no matrix product", "write dot(v, w) for one number, or v .* w for a vector");
  }
  const left = a.shape.length === 1 ? ad.asColumn(a) : a;
  if (left.shape[1] !== b.shape[0]) {
    const hint =
      a.shape.length === 1
        ? "vectors are columns: write v' * A or A * v"
        : "the columns on the left must match the rows on the right";
    throw new Misfit(`cannot multiply ${describeShape(a.shape)} by ${describeShape(b.shape)}`, hint);
  }
  checkSize([left.shape[0], ...b.shape.slice(1)]);
  if (a.data && b.data && left.shape[0] * b.data.length > LARGEST_CONSTANT_PRODUCT) {
    const message = `this product of constants takes over ${grouped(LARGEST_CONSTANT_PRODUCT)} multiplications`;
    throw new Misfit(message, "use smaller matrices, or give the product as a constant when compiling");
  }
  return ad.matmul(left, b);
}

function quotient(a: Value, b: Value): Value {
  if (isNumber(b)) return ad.div(a, b);
  throw new Misfit(
    `cannot divide by ${describeShape(b.shape)}`,
    "write './' to divide element by element, or solve(A, b)",
  );
}

function power(base: Value, exponent: Value): Value {
  if (isNumber(base) && isNumber(exponent)) return ad.pow(base, exponent);
  const [rows, columns] = base.shape;
  const count = isNumber(exponent) ? exponent.fill : undefined;
  if (rows !== columns || isNumber(base) || count === undefined || !Number.isSafeInteger(count) || count < 0) {
    throw new Misfit(
      `cannot raise ${describeShape(base.shape)} to this power`,
      "write '.^' to work element by element; a square matrix takes a constant whole power",
    );
  }
  if (count === 0) return ad.eye(rows);
  if (count === 1) return base;
  const half = power(base, ad.lift(Math.floor(count / 2)));
  return count % 2 === 0 ? ad.matmul(half, half) : ad.matmul(ad.matmul(half, half), base);
}

const truth = (x: Value) => ad.not(ad.not(x));

const ELEMENTWISE = {
  "+": ad.add,
  "-": ad.sub,
  ".*": ad.mul,
  "./": ad.div,
  ".^": ad.pow,
  "<": ad.less,
  "<=": ad.lessEqual,
  ">": ad.greater,
  ">=": ad.greaterEqual,
  "==": ad.equal,
  "!=": (a: Value, b: Value) => ad.not(ad.equal(a, b)),
  and: (a: Value, b: Value) => ad.and(truth(a), truth(b)),
  or: (a: Value, b: Value) => ad.or(truth(a), truth(b)),
};

export function applyBinary(operator: BinaryOperator, a: Value, b: Value): Value {
  if (operator === "*") return product(a, b);
  if (operator === "/") return quotient(a, b);
  if (operator === "^") return power(a, b);
  return elementwise(operator, ELEMENTWISE[operator])(a, b);
}

export function transposed(x: Value): Value {
  return x.shape.length === 1 ? ad.reshape(x, [1, x.shape[0]]) : ad.transpose(x);
}

/** Numbers make a vector, and vectors the rows of a matrix. */
export function arrayOf(items: readonly Value[]): Value {
  const [{ shape }] = items;
  const odd = items.find((item) => !sameShape(item.shape, shape));
  if (odd) {
    const message = `the items of an array must have one shape, but these are ${describeShape(shape)} and ${describeShape(odd.shape)}`;
    throw new Misfit(message, "the rows of a matrix are equally long; to join vectors end to end, write concat(a, b)");
  }
  if (shape.length > 1)
    throw new Misfit("an array of matrices has too many axes", "vectors and matrices are the only arrays");
  checkSize([items.length, ...shape]);
  return ad.stack(items);
}

/** The whole number that a value is known to be when the model is compiled. */
export function wholeNumber(value: Value, what: string, least = -Infinity): number {
  if (!isNumber(value)) throw new Misfit(`${what} must be a number, but is ${describeShape(value.shape)}`);
  const { fill } = value;
  if (fill === undefined)
    throw new Misfit(`${what} must be known before the data is read`, "use numbers and 'const' names");
  if (!Number.isSafeInteger(fill) || fill < least) {
    throw new Misfit(
      `${what} must be a whole number${least > -Infinity ? ` of at least ${least}` : ""}, but is ${fill}`,
    );
  }
  return fill;
}
