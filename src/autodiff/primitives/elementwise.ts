// The table of element-by-element operations. Truth is 1 and falsehood 0.
import { filled, type Operand, type Value } from "../graph.js";
import { type Pointwise, pointwise } from "./pointwise.js";

type Unary = Pointwise<[number]>;
type Binary = Pointwise<[number, number]>;

/** The argument of `value`, if the operation `name` computed it. */
function undo(name: string, value: Value): Value | undefined {
  return value.node?.primitive.name === name ? value.node.inputs[0] : undefined;
}

const same = (d: Value) => d;

/** −x. */
export const neg: Unary = pointwise("neg", (x: number) => -x, {
  partials: [(d) => neg(d)],
  simplify: (x) => undo("neg", x),
});

/** x + y. */
export const add: Binary = pointwise("add", (x: number, y: number) => x + y, {
  partials: [same, same],
  simplify(x, y) {
    if (x.fill === 0) return y;
    if (y.fill === 0) return x;
    const negatedY = undo("neg", y);
    if (negatedY) return sub(x, negatedY);
    const negatedX = undo("neg", x);
    return negatedX && sub(y, negatedX);
  },
});

/** x − y. */
export const sub: Binary = pointwise("sub", (x: number, y: number) => x - y, {
  partials: [same, (d) => neg(d)],
  simplify(x, y) {
    if (y.fill === 0) return x;
    if (x.fill === 0) return neg(y);
    const negated = undo("neg", y);
    return negated && add(x, negated);
  },
});

/** x · y, element by element. */
export const mul: Binary = pointwise("mul", (x: number, y: number) => x * y, {
  partials: [(d, _, __, y) => mul(d, y), (d, _, x) => mul(d, x)],
  simplify(x, y) {
    // A constant zero is part of the model's structure: the product is zero whatever the other factor holds.
    if (x.fill === 0 || y.fill === 1) return x;
    if (y.fill === 0 || x.fill === 1) return y;
    if (x.fill === -1) return neg(y);
    if (y.fill === -1) return neg(x);
    // Signs move outwards, where a sum absorbs them.
    const negatedX = undo("neg", x);
    if (negatedX) return neg(mul(negatedX, y));
    const negatedY = undo("neg", y);
    if (negatedY) return neg(mul(x, negatedY));
    return x.id > y.id ? mul(y, x) : undefined;
  },
});

/** x / y, element by element. */
export const div: Binary = pointwise("div", (x: number, y: number) => x / y, {
  partials: [(d, _, __, y) => div(d, y), (d, ratio, _, y) => neg(mul(div(d, y), ratio))],
  simplify(x, y) {
    if (x.fill === 0) return x;
    // Only a power of two has an exact reciprocal.
    const exact = y.fill !== undefined && 2 ** Math.round(Math.log2(y.fill)) === y.fill && y.fill > 0;
    return exact ? mul(x, div(1, y)) : undefined;
  },
});

/** 1 where x < y, and 0 elsewhere. */
export const less: Binary = pointwise("less", (x: number, y: number) => Number(x < y));
/** 1 where x ≤ y, and 0 elsewhere. */
export const lessEqual: Binary = pointwise("lessEqual", (x: number, y: number) => Number(x <= y));
/** 1 where x = y, and 0 elsewhere. */
export const equal: Binary = pointwise("equal", (x: number, y: number) => Number(x === y));
/** 1 where x > y, and 0 elsewhere. */
export const greater = (x: Operand, y: Operand): Value => less(y, x);
/** 1 where x ≥ y, and 0 elsewhere. */
export const greaterEqual = (x: Operand, y: Operand): Value => lessEqual(y, x);
export const isFinite = (x: Operand): Value => less(abs(x), Infinity);
/** 1 where x is 0, and 0 elsewhere. */
export const not = (x: Operand): Value => equal(x, 0);
/** Of conditions that are 0 or 1. */
export const and = (x: Operand, y: Operand): Value => mul(x, y);
/** Of conditions that are 0 or 1. */
export const or = (x: Operand, y: Operand): Value => max(x, y);

/** `onTrue` where the condition is not zero, else `onFalse`. Both are computed; `cond` computes only one. */
export const select: Pointwise<[number, number, number]> = pointwise(
  "select",
  (condition: number, onTrue: number, onFalse: number) => (condition !== 0 ? onTrue : onFalse),
  {
    partials: [undefined, (d, _, condition) => select(condition, d, 0), (d, _, condition) => select(condition, 0, d)],
    simplify(condition, onTrue, onFalse) {
      if (condition.fill !== undefined) return condition.fill !== 0 ? onTrue : onFalse;
      return onTrue.id === onFalse.id ? onTrue : undefined;
    },
  },
);

/** The smaller of the two, element by element. */
export const min: Binary = pointwise("min", (x: number, y: number) => Math.min(x, y), {
  partials: [(d, _, x, y) => select(lessEqual(x, y), d, 0), (d, _, x, y) => select(lessEqual(x, y), 0, d)],
});

/** The larger of the two, element by element. */
export const max: Binary = pointwise("max", (x: number, y: number) => Math.max(x, y), {
  partials: [(d, _, x, y) => select(lessEqual(y, x), d, 0), (d, _, x, y) => select(lessEqual(y, x), 0, d)],
});

/** Rounds down. */
export const floor: Unary = pointwise("floor", Math.floor);
/** Rounds up. */
export const ceil: Unary = pointwise("ceil", Math.ceil);
/** −1, 0 or 1. */
export const sign = (x: Operand): Value => sub(less(0, x), less(x, 0));
/** To the nearest whole number, with halves away from zero. */
export const round: Unary = pointwise("round", (x: number) => Math.sign(x) * Math.round(Math.abs(x)));
/** |x|. */
export const abs: Unary = pointwise("abs", Math.abs, { partials: [(d, _, x) => mul(d, sign(x))] });

/** The same numbers, with no derivative. */
export const stopGradient: Unary = pointwise("stopGradient", (x: number) => x);

/** Zero, with the derivative of its argument: `x − stopGradient(x)`, but free to compute and never NaN. */
export const derivativeOnly: Unary = pointwise<[number]>("derivativeOnly", () => 0, { partials: [same] });

export function smooth(name: string, scalar: (x: number) => number, slope: (x: Value, result: Value) => Value): Unary {
  return pointwise(name, scalar, { partials: [(d, result, x) => mul(d, slope(x, result))], costly: true });
}

/** The square root. */
export const sqrt: Unary = smooth("sqrt", Math.sqrt, (_, root) => div(0.5, root));
/** eˣ. */
export const exp: Unary = smooth("exp", Math.exp, (_, result) => result);
/** eˣ − 1, accurate near 0. */
export const expm1: Unary = smooth("expm1", Math.expm1, (x) => exp(x));
/** log(1 + x), accurate near 0. */
export const log1p: Unary = smooth("log1p", Math.log1p, (x) => div(1, add(1, x)));
/** The sine, of radians. */
export const sin: Unary = smooth("sin", Math.sin, (x) => cos(x));
/** The cosine, of radians. */
export const cos: Unary = smooth("cos", Math.cos, (x) => neg(sin(x)));
/** The tangent, of radians. */
export const tan: Unary = smooth("tan", Math.tan, (_, result) => add(1, square(result)));
/** The inverse sine. */
export const asin: Unary = smooth("asin", Math.asin, (x) => div(1, sqrt(sub(1, square(x)))));
/** The inverse cosine. */
export const acos: Unary = smooth("acos", Math.acos, (x) => div(-1, sqrt(sub(1, square(x)))));
/** The inverse tangent. */
export const atan: Unary = smooth("atan", Math.atan, (x) => div(1, add(1, square(x))));
/** The hyperbolic sine. */
export const sinh: Unary = smooth("sinh", Math.sinh, (x) => cosh(x));
/** The hyperbolic cosine. */
export const cosh: Unary = smooth("cosh", Math.cosh, (x) => sinh(x));
/** The hyperbolic tangent. */
export const tanh: Unary = smooth("tanh", Math.tanh, (_, result) => sub(1, square(result)));

/** The natural logarithm. */
export const log: Unary = pointwise("log", Math.log, {
  partials: [(d, _, x) => div(d, x)],
  simplify: (x) => undo("exp", x),
  costly: true,
});

/** The angle of a point, given its y and then its x. */
export const atan2: Binary = pointwise("atan2", Math.atan2, {
  partials: [
    (d, _, y, x) => div(mul(d, x), add(square(x), square(y))),
    (d, _, y, x) => neg(div(mul(d, y), add(square(x), square(y)))),
  ],
  costly: true,
});

/** x to the power y. */
export const pow: Binary = pointwise("pow", Math.pow, {
  partials: [
    (d, _, x, y) => mul(d, mul(y, pow(x, select(equal(y, 0), 1, sub(y, 1))))),
    (d, power, x) => mul(d, mul(power, log(select(equal(x, 0), 1, x)))),
  ],
  simplify(x, { fill: exponent }) {
    if (exponent === 0.5) return sqrt(x);
    // Multiplication is faster, and its derivative is right at zero and for negative bases.
    const small = exponent !== undefined && Number.isInteger(exponent) && Math.abs(exponent) <= 64;
    return small ? wholePower(x, exponent) : undefined;
  },
  costly: true,
});

function wholePower(x: Value, exponent: number): Value {
  if (exponent < 0) return div(1, wholePower(x, -exponent));
  if (exponent === 0) return filled(x.shape, 1);
  const even = square(wholePower(x, Math.floor(exponent / 2)));
  return exponent % 2 === 1 ? mul(even, x) : even;
}

/** x². */
export function square(x: Operand): Value {
  return mul(x, x);
}

/** 1 / (1 + e⁻ˣ). */
export const logistic: Unary = smooth(
  "logistic",
  (x) => 1 / (1 + Math.exp(-x)),
  (x, result) => mul(result, logistic(neg(x))),
);

/** log(1 + eˣ). */
export const softplus: Unary = smooth(
  "softplus",
  (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x))),
  (x) => logistic(x),
);
