// Element-by-element primitives as instructions, on one number and on vectors. Those with no instruction call
// the primitive's own scalar function on the host.
import type { Primitive } from "../../autodiff/index.js";
import { type Code, F64, f64, f64v, flow, VECTOR } from "./code.js";
import { vectorExp, vectorExpm1, vectorLog, vectorLogistic, vectorTanh } from "./elementary.js";
import type { Emitter } from "./emitter.js";
import { binomialQuantile, negativeBinomialQuantile, poissonQuantile } from "./kernels/counts.js";
import { foldKeyFunction } from "./kernels/random.js";
import type { Callable, Func } from "./module.js";
import { type Scalar, truthOf } from "./scalars.js";

const ARITHMETIC = ["add", "sub", "mul", "div", "neg", "abs", "sqrt", "min", "max", "floor", "ceil"] as const;
const COMPARISONS = new Map<string, "lt" | "le" | "eq">([
  ["less", "lt"],
  ["lessEqual", "le"],
  ["equal", "eq"],
]);
const ELEMENTARY = new Map([
  ["exp", vectorExp],
  ["expm1", vectorExpm1],
  ["log", vectorLog],
  ["logistic", vectorLogistic],
  ["tanh", vectorTanh],
]);
/** These settle most cases themselves, and call the host for the rest. */
const COUNTS = new Map([
  ["binomialQuantile", binomialQuantile],
  ["negativeBinomialQuantile", negativeBinomialQuantile],
  ["poissonQuantile", poissonQuantile],
]);

/** Whether an array is better handed to the host whole than one element at a time. */
export function isForHost({ target: { library } }: Emitter, { name }: Primitive<unknown>): boolean {
  const instructions: readonly string[] = [...ARITHMETIC, "select", "check", "stopGradient", "foldKey"];
  return (
    library !== undefined &&
    !instructions.includes(name) &&
    ![COMPARISONS, ELEMENTARY, COUNTS, library].some((one) => one.has(name))
  );
}

/** The code for one element, and its truth as an i32 if it is a comparison. Each argument is read at most once. */
export function scalarOperation(
  emitter: Emitter,
  primitive: Primitive<unknown>,
  args: readonly Scalar[],
): { code: Code; truth?: Code } {
  const { name } = primitive;
  const codes = args.map((arg) => arg.code);
  const arithmetic = ARITHMETIC.find((known) => known === name);
  if (arithmetic) return { code: f64[arithmetic](codes) };
  const comparison = COMPARISONS.get(name);
  if (comparison) {
    const truth = f64[comparison](codes);
    return { code: f64.fromI32(truth), truth };
  }
  if (name === "select") return { code: flow.select(codes[1], codes[2], truthOf(args[0])) };
  if (name === "check") return { code: flow.select(codes[0], f64.constant(Number.NaN), truthOf(args[1])) };
  if (name === "stopGradient") return { code: codes[0] };
  return { code: scalarFunction(emitter, primitive, args.length).call(codes) };
}

export function vectorOperation(
  emitter: Emitter,
  func: Func,
  primitive: Primitive<unknown>,
  args: readonly Code[],
): Code {
  const { name } = primitive;
  const number = (value: number) => emitter.vectorConstant(value);
  const arithmetic = ARITHMETIC.find((known) => known === name);
  if (arithmetic) return f64v[arithmetic](args);
  const comparison = COMPARISONS.get(name);
  if (comparison) return f64v.and(f64v[comparison](args), number(1));
  if (name === "select") return f64v.blend(args[1], args[2], f64v.ne(args[0], number(0)));
  // A lane with every bit set is a NaN.
  if (name === "check") return f64v.or(args[0], f64v.eq(args[1], number(0)));
  if (name === "stopGradient") return args[0];
  const elementary = ELEMENTARY.get(name);
  if (elementary) return elementary(emitter, func, args[0]);
  const count = COUNTS.get(name);
  if (count) return count(emitter, func, args, hostFunction(emitter, primitive, args.length));

  const scalar = scalarFunction(emitter, primitive, args.length);
  const held = args.map(() => func.local(VECTOR));
  const onLane = (lane: number) => scalar.call(held.map((local) => f64v.lane(local.get, lane)));
  return [held.map((local, i) => local.set(args[i])), emitter.eachLane(onLane)];
}

function scalarFunction(emitter: Emitter, primitive: Primitive<unknown>, arity: number): Callable {
  const { module } = emitter;
  return module.once(primitive, () => {
    if (primitive.name === "foldKey") return foldKeyFunction(module);
    if (!ELEMENTARY.has(primitive.name) && !COUNTS.has(primitive.name)) return hostFunction(emitter, primitive, arity);
    const func = module.func([F64]);
    const args = Array.from({ length: arity }, () => f64v.splat(func.param(F64).get));
    func.body.push(f64v.lane(vectorOperation(emitter, func, primitive, args), 0));
    return func;
  });
}

function hostFunction({ module }: Emitter, { name, scalar }: Primitive<unknown>, arity: number): Callable {
  if (!scalar) throw new Error(`'${name}' does not act element by element`);
  const params = new Array<typeof F64>(arity).fill(F64);
  return module.once(scalar, () => module.import(name, scalar, { params, results: [F64] }));
}
