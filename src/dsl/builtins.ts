// The built-in functions of values.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { describeShape, erf, logGamma, normalCdf, normalQuantile } from "../distributions/index.js";
import { wrapAngle } from "../model/index.js";
import { diffusion } from "./diffusion.js";
import { checkSize, elementwise, Misfit, wholeNumber } from "./operators.js";

export interface Builtin {
  /** Markdown, for the editor and the manual. */
  readonly summary: string;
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

function vector(x: Value, name: string): Value {
  if (x.shape.length === 1) return x;
  throw new Misfit(`'${name}' needs a vector, but is given ${describeShape(x.shape)}`);
}

function square(x: Value, name: string): Value {
  if (x.shape.length === 2 && x.shape[0] === x.shape[1]) return x;
  throw new Misfit(`'${name}' needs a square matrix, but is given ${describeShape(x.shape)}`);
}

function taking(parameters: string[], summary: string, operation: (...args: Value[]) => Value): Builtin {
  return { summary, parameters, apply: (args) => operation(...args) };
}

function ofAny(summary: string, operation: (x: Value) => Value): Builtin {
  return taking(["x"], summary, operation);
}

function ofPair(name: string, summary: string, operation: (a: Value, b: Value) => Value): Builtin {
  return taking(["a", "b"], summary, elementwise(name, operation));
}

function ofSquare(name: string, summary: string, operation: (a: Value) => Value): Builtin {
  return taking(["A"], summary, (a) => operation(square(a, name)));
}

function shapeFrom(sizes: readonly Value[]): ad.Shape {
  return checkSize(sizes.map((size) => wholeNumber(size, "a size", 1)));
}

function filled(name: string, make: (shape: ad.Shape) => Value): Builtin {
  const summary = `n rows of m ${name}. Without m, a vector.`;
  return { summary, parameters: ["n", "m"], optional: ["m"], apply: (sizes) => make(shapeFrom(sizes)) };
}

function extreme(name: string, ofTwo: (a: Value, b: Value) => Value, ofAll: (x: Value) => Value): Builtin {
  const summary = `The ${name}imum over one array, or element by element over several.`;
  return { summary, apply: (args) => (args.length === 1 ? ofAll(args[0]) : args.reduce(elementwise(name, ofTwo))) };
}

function solve(a: Value, b: Value): Value {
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

/** Element by element, so that their zeros fold away. */
function convolve(v: Value, w: Value): Value {
  const products = vector(v, "convolve").shape[0] * vector(w, "convolve").shape[0];
  if (products > 250_000) throw new Misfit("these vectors are too long to convolve");
  const [first, second] = [v, w].map((x) => ad.range(x.shape[0]).map((i) => ad.at(x, i)));
  const sums = new Array<Value>(first.length + second.length - 1).fill(ad.lift(0));
  first.forEach((a, i) => second.forEach((b, j) => (sums[i + j] = ad.add(sums[i + j], ad.mul(a, b)))));
  return ad.stack(sums);
}

const BY_NAME = {
  sized: ofAny(
    "x. As the whole of a start value, it has a fit multiply each element by the size that the data suggests for it.",
    (x) => x,
  ),
  abs: ofAny("The absolute value.", ad.abs),
  sign: ofAny("−1, 0 or 1.", ad.sign),
  floor: ofAny("Rounds down.", ad.floor),
  ceil: ofAny("Rounds up.", ad.ceil),
  round: ofAny("The nearest whole number. Halves round away from zero.", ad.round),
  sqrt: ofAny("The square root.", ad.sqrt),
  exp: ofAny("eˣ.", ad.exp),
  expm1: ofAny("eˣ − 1, accurate for small x.", ad.expm1),
  log: ofAny("The natural logarithm.", logarithm),
  log1p: ofAny("log(1 + x), accurate for small x.", ad.log1p),
  log2: ofAny("The logarithm to base 2.", (x) => ad.div(logarithm(x), Math.LN2)),
  log10: ofAny("The logarithm to base 10.", (x) => ad.div(logarithm(x), Math.LN10)),
  sin: ofAny("The sine of x radians.", ad.sin),
  cos: ofAny("The cosine of x radians.", ad.cos),
  tan: ofAny("The tangent of x radians.", ad.tan),
  asin: ofAny("The inverse sine, in radians.", ad.asin),
  acos: ofAny("The inverse cosine, in radians.", ad.acos),
  atan: ofAny("The inverse tangent, in radians.", ad.atan),
  sinh: ofAny("The hyperbolic sine.", ad.sinh),
  cosh: ofAny("The hyperbolic cosine.", ad.cosh),
  tanh: ofAny("The hyperbolic tangent.", ad.tanh),
  logistic: ofAny("1 / (1 + e⁻ˣ).", ad.logistic),
  logit: ofAny("log(x / (1 − x)).", (x) => ad.sub(ad.log(x), ad.log1p(ad.neg(x)))),
  softplus: ofAny("log(1 + eˣ).", ad.softplus),
  wrap: ofAny("Takes an angle to (−π, π].", wrapAngle),
  erf: ofAny("The error function.", erf),
  lgamma: ofAny("The logarithm of the size of Γ(x).", logGamma),
  normal_cdf: ofAny("The standard normal probability below x.", normalCdf),
  normal_quantile: ofAny("The inverse of `normal_cdf`.", normalQuantile),
  atan2: ofPair("atan2", "The angle of the point (b, a), in radians.", ad.atan2),
  pow: ofPair("pow", "a to the power b.", ad.pow),
  hypot: ofPair("hypot", "√(a² + b²).", (a, b) => ad.sqrt(ad.add(ad.square(a), ad.square(b)))),
  mod: ofPair("mod", "The remainder, with the sign of b.", (a, b) => ad.sub(a, ad.mul(b, ad.floor(ad.div(a, b))))),
  min: extreme("min", ad.min, (x) => ad.neg(ad.largest(ad.neg(x)))),
  max: extreme("max", ad.max, ad.largest),
  sum: ofAny("The sum of all elements.", ad.sum),
  mean: ofAny("The mean of all elements.", ad.mean),
  norm: ofAny("The root of the sum of squares of all elements.", (x) => ad.sqrt(ad.sum(ad.square(x)))),
  length: ofAny("A vector's elements, or a matrix's rows. It can be a size.", (x) => ad.lift(x.shape[0] ?? 1)),
  softmax: ofAny("Probabilities in proportion to the exponentials of a vector.", (x) =>
    ad.exp(ad.sub(x, ad.logSumExp(vector(x, "softmax")))),
  ),
  cumsum: ofAny("The running sums of a vector.", (x) => ad.cumsum(vector(x, "cumsum"))),
  diag: ofAny("The diagonal matrix of a vector, or the diagonal of a matrix.", diag),
  dot: taking(["v", "w"], "Σ vᵢ wᵢ.", (v, w) => elementwise("dot", ad.dot)(vector(v, "dot"), vector(w, "dot"))),
  concat: { summary: "Joins numbers and vectors, or the rows of matrices.", apply: concat },
  flatten: ofAny("All elements as a vector, row by row.", ad.flatten),
  convolve: taking(["v", "w"], "The product of two polynomials.", convolve),
  diffusion: taking(
    ["F", "Q", "span"],
    "The covariance that dx = F x dt + dW gathers over the span, where dW has covariance Q dt.",
    (F, Q, span) => diffusion(square(F, "diffusion"), Q, span),
  ),
  roll: taking(["x", "k"], "`roll(x, k)[i]` is `x[i-k]`, wrapping round, for a constant k.", (x, k) =>
    ad.roll(vector(x, "roll"), wholeNumber(k, "the shift")),
  ),
  eye: taking(["n"], "The identity matrix.", (n) => ad.eye(shapeFrom([n, n])[0])),
  zeros: filled("zeros", ad.zeros),
  ones: filled("ones", ad.ones),
  solve: taking(["A", "b"], "The x for which A x = b.", solve),
  inv: ofSquare("inv", "The inverse.", (a) => ad.solve(a, ad.eye(a.shape[0]))),
  trace: ofSquare("trace", "The sum of the diagonal.", (a) => ad.sum(ad.diagonalOf(a))),
  cholesky: ofSquare("cholesky", "The lower Cholesky factor.", ad.cholesky),
  logdet: ofSquare("logdet", "The logarithm of the determinant.", ad.logDet),
  expm: ofSquare("expm", "The matrix exponential.", ad.expm),
} satisfies Record<string, Builtin>;

export type BuiltinName = keyof typeof BY_NAME;

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(Object.entries(BY_NAME));
