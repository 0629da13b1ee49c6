// The built-in functions of values. grammar.md lists them.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { describeShape, erf, logGamma, normalCdf, normalQuantile } from "../distributions/index.js";
import { wrapAngle } from "../model/index.js";
import { diffusion } from "./integrators.js";
import { checkSize, elementwise, Misfit, wholeNumber } from "./operators.js";

export interface Builtin {
  /** Absent if it takes any number of arguments. */
  readonly parameters?: readonly string[];
  /** The last ones, which may be left out. */
  readonly optional?: readonly string[];
  apply(args: readonly Value[]): Value;
}

function hidesExp({ node }: Value): boolean {
  if (!node) return false;
  const { primitive, inputs } = node;
  const passes = primitive.movesData || primitive === ad.mul.primitive || primitive === ad.div.primitive;
  return primitive === ad.exp.primitive || (passes === true && inputs.some(hidesExp));
}

/** Cancels against `exp` inside products and elements, so that `log(a * x[t])` is linear in a lognormal state. */
function logarithm(x: Value): Value {
  const { node } = x;
  if (!node || node.primitive === ad.exp.primitive || !hidesExp(x)) return ad.log(x);
  if (node.primitive.movesData) return ad.apply(node.primitive, node.inputs.map(logarithm), node.attrs)[0];
  // Splitting the logarithm of a product is safe only if one factor is sure to be positive.
  if (!node.inputs.some(isExponential)) return ad.log(x);
  const [a, b] = node.inputs.map(logarithm);
  return node.primitive === ad.mul.primitive ? ad.add(a, b) : ad.sub(a, b);
}

function isExponential(x: Value): boolean {
  const { node } = x;
  return node !== undefined && hidesExp(x) && (node.primitive === ad.exp.primitive || node.inputs.every(isExponential));
}

const SCALAR_FUNCTIONS = {
  abs: ad.abs,
  sign: ad.sign,
  floor: ad.floor,
  ceil: ad.ceil,
  round: ad.round,
  sqrt: ad.sqrt,
  exp: ad.exp,
  expm1: ad.expm1,
  log: logarithm,
  log1p: ad.log1p,
  log2: (x) => ad.div(logarithm(x), Math.LN2),
  log10: (x) => ad.div(logarithm(x), Math.LN10),
  sin: ad.sin,
  cos: ad.cos,
  tan: ad.tan,
  asin: ad.asin,
  acos: ad.acos,
  atan: ad.atan,
  sinh: ad.sinh,
  cosh: ad.cosh,
  tanh: ad.tanh,
  logistic: ad.logistic,
  logit: (x) => ad.sub(ad.log(x), ad.log1p(ad.neg(x))),
  softplus: ad.softplus,
  wrap: wrapAngle,
  erf,
  lgamma: logGamma,
  normal_cdf: normalCdf,
  normal_quantile: normalQuantile,
} satisfies Record<string, (x: Value) => Value>;

const PAIR_FUNCTIONS = {
  atan2: ad.atan2,
  pow: ad.pow,
  hypot: (a, b) => ad.sqrt(ad.add(ad.square(a), ad.square(b))),
  mod: (a, b) => ad.sub(a, ad.mul(b, ad.floor(ad.div(a, b)))),
} satisfies Record<string, (a: Value, b: Value) => Value>;

function vector(x: Value, name: string): Value {
  if (x.shape.length === 1) return x;
  throw new Misfit(`'${name}' needs a vector, but is given ${describeShape(x.shape)}`);
}

function square(x: Value, name: string): Value {
  if (x.shape.length === 2 && x.shape[0] === x.shape[1]) return x;
  throw new Misfit(`'${name}' needs a square matrix, but is given ${describeShape(x.shape)}`);
}

function ofSquare(name: string, operation: (a: Value) => Value): Builtin {
  return { parameters: ["A"], apply: ([a]) => operation(square(a, name)) };
}

function ofAny(operation: (x: Value) => Value): Builtin {
  return { parameters: ["x"], apply: ([x]) => operation(x) };
}

function shapeFrom(sizes: readonly Value[]): ad.Shape {
  return checkSize(sizes.map((size) => wholeNumber(size, "a size", 1)));
}

function extreme(name: string, ofTwo: (a: Value, b: Value) => Value, ofAll: (x: Value) => Value): Builtin {
  return { apply: (args) => (args.length === 1 ? ofAll(args[0]) : args.reduce(elementwise(name, ofTwo))) };
}

function solve([a, b]: readonly Value[]): Value {
  if (square(a, "solve").shape[0] === b.shape[0]) return ad.solve(a, b);
  throw new Misfit(`cannot solve ${describeShape(a.shape)} against ${describeShape(b.shape)}`);
}

function diag(x: Value): Value {
  if (x.shape.length !== 1) return ad.diagonalOf(square(x, "diag"));
  checkSize([x.shape[0], x.shape[0]]);
  return ad.diagonalMatrix(x);
}

function concat(args: readonly Value[]): Value {
  const pieces = args.map((piece) => (piece.shape.length === 0 ? ad.flatten(piece) : piece));
  if (pieces.some(({ shape }) => !ad.sameShape(shape.slice(1), pieces[0].shape.slice(1)))) {
    throw new Misfit("'concat' joins numbers and vectors, or the rows of matrices that are equally wide");
  }
  checkSize([pieces.reduce((total, { shape }) => total + ad.sizeOf(shape), 0)]);
  return ad.concat(pieces);
}

/** The product of two polynomials. Element by element, so that their zeros fold away. */
function convolve(v: Value, w: Value): Value {
  if (v.shape[0] * w.shape[0] > 250_000) throw new Misfit("these vectors are too long to convolve");
  const [first, second] = [v, w].map((x) => ad.range(x.shape[0]).map((i) => ad.at(x, i)));
  const sums = new Array<Value>(first.length + second.length - 1).fill(ad.lift(0));
  first.forEach((a, i) => second.forEach((b, j) => (sums[i + j] = ad.add(sums[i + j], ad.mul(a, b)))));
  return ad.stack(sums);
}

const ARRAY_FUNCTIONS = {
  min: extreme("min", ad.min, (x) => ad.neg(ad.largest(ad.neg(x)))),
  max: extreme("max", ad.max, ad.largest),
  sum: ofAny((x) => ad.sum(x)),
  mean: ofAny((x) => ad.mean(x)),
  norm: ofAny((x) => ad.sqrt(ad.sum(ad.square(x)))),
  length: ofAny((x) => ad.lift(x.shape[0] ?? 1)),
  cumsum: ofAny((x) => ad.cumsum(vector(x, "cumsum"))),
  diag: ofAny(diag),
  dot: { parameters: ["v", "w"], apply: ([v, w]) => elementwise("dot", ad.dot)(vector(v, "dot"), vector(w, "dot")) },
  concat: { apply: concat },
  flatten: ofAny(ad.flatten),
  convolve: { parameters: ["v", "w"], apply: ([v, w]) => convolve(vector(v, "convolve"), vector(w, "convolve")) },
  diffusion: { parameters: ["F", "Q", "span"], apply: ([F, Q, span]) => diffusion(square(F, "diffusion"), Q, span) },
  roll: { parameters: ["x", "k"], apply: ([x, k]) => ad.roll(vector(x, "roll"), wholeNumber(k, "the shift")) },
  eye: { parameters: ["n"], apply: ([n]) => ad.eye(shapeFrom([n, n])[0]) },
  zeros: { parameters: ["n", "m"], optional: ["m"], apply: (sizes) => ad.zeros(shapeFrom(sizes)) },
  ones: { parameters: ["n", "m"], optional: ["m"], apply: (sizes) => ad.ones(shapeFrom(sizes)) },
  solve: { parameters: ["A", "b"], apply: solve },
  inv: ofSquare("inv", (a) => ad.solve(a, ad.eye(a.shape[0]))),
  trace: ofSquare("trace", (a) => ad.sum(ad.diagonalOf(a))),
  cholesky: ofSquare("cholesky", (a) => ad.cholesky(a)),
  logdet: ofSquare("logdet", ad.logDet),
  expm: ofSquare("expm", ad.expm),
} satisfies Record<string, Builtin>;

export type BuiltinName = keyof (typeof SCALAR_FUNCTIONS & typeof PAIR_FUNCTIONS & typeof ARRAY_FUNCTIONS);

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map([
  ...Object.entries(SCALAR_FUNCTIONS).map(([name, operation]) => [name, ofAny(operation)] as const),
  ...Object.entries(PAIR_FUNCTIONS).map(([name, operation]): [string, Builtin] => [
    name,
    { parameters: ["a", "b"], apply: ([a, b]) => elementwise(name, operation)(a, b) },
  ]),
  ...Object.entries(ARRAY_FUNCTIONS),
]);
