// How an element-by-element primitive is made from a scalar function and its partial derivatives.
import { type Call, type Derivative, isCall, lift, type Operand, type Primitive, type Value } from "../graph.js";
import { mapRows } from "../scan.js";
import { commonShape, isSeries, sameShape, sizeOf } from "../shape.js";
import { apply } from "../trace.js";
import { add } from "./elementwise.js";
import { batchAll, broadcast, broadcastOp, reshape } from "./structure.js";

/** Multiplies `d` by one partial derivative. The Jacobian is diagonal, so this serves both directions. */
export type Partial = (d: Value, result: Value, ...args: Value[]) => Value;

export interface PointwiseRules {
  /** One for each argument; absent where the result is piecewise constant in it. */
  readonly partials?: readonly (Partial | undefined)[];
  readonly simplify?: (...args: Value[]) => Value | undefined;
  readonly costly?: boolean;
}

export function pointwisePrimitive<Attrs>(
  name: string,
  scalar: (...elements: number[]) => number,
  { partials = [], simplify, costly }: PointwiseRules,
): Primitive<Attrs> {
  const scale = ({ inputs, outputs }: Call<Attrs>, i: number, d: Derivative) =>
    d && partials[i]?.(d, outputs[0], ...inputs);
  const primitive: Primitive<Attrs> = {
    name,
    scalar,
    costly,
    shapes: (shapes) => [shapes[0]],
    evaluate(inputs, [out]) {
      const args = inputs.map(() => 0);
      for (let i = 0; i < out.data.length; i++) {
        for (let k = 0; k < args.length; k++) args[k] = inputs[k].data[i];
        out.data[i] = scalar(...args);
      }
    },
    simplify: (inputs, attrs) => simplify?.(...inputs) ?? onceForAll(primitive, inputs, attrs),
    influence: (flags) => [flags.some((flag, i) => flag && partials[i] !== undefined)],
    forward: (call, tangents) => [tangents.map((tangent, i) => scale(call, i, tangent)).reduce(accumulate)],
    pullback: (call, [bar], wanted) => wanted.map((want, i) => (want ? scale(call, i, bar) : undefined)),
    batch: (inputs, attrs, batched, size) => apply(primitive, batchAll(inputs, batched, size), attrs),
  };
  return primitive;
}

/** Where every argument repeats one number, computes one element and repeats that. */
function onceForAll<Attrs>(primitive: Primitive<Attrs>, inputs: readonly Value[], attrs: Attrs): Value | undefined {
  const { shape } = inputs[0];
  if (shape.length === 0) return undefined;
  const repeats = ({ fill, node }: Value) =>
    fill !== undefined || (isCall(node, broadcastOp) && sizeOf(node.inputs[0].shape) === 1);
  if (!inputs.every(repeats)) return undefined;
  const scalars = inputs.map(({ fill, node }) => (node ? reshape(node.inputs[0], []) : lift(fill ?? 0)));
  return broadcast(apply(primitive, scalars, attrs)[0], shape);
}

/** Applies a pointwise primitive, stretching the arguments to a common shape. */
export function applyPointwise<Attrs>(primitive: Primitive<Attrs>, operands: readonly Operand[], attrs: Attrs): Value {
  const args = operands.map(lift);
  if (args.some((arg) => isSeries(arg.shape))) {
    return mapRows(args, (rows) => applyPointwise(primitive, rows, attrs));
  }
  if (args.every((arg) => sameShape(arg.shape, args[0].shape))) return apply(primitive, args, attrs)[0];
  const shape = commonShape(args.map((arg) => arg.shape));
  const stretched = args.map((arg) => broadcast(arg, shape));
  return apply(primitive, stretched, attrs)[0];
}

export interface Pointwise<Args extends number[]> {
  (...operands: { [K in keyof Args]: Operand }): Value;
  readonly primitive: Primitive<undefined>;
}

/** Defines an operation on arrays. A back end that has no instruction for it calls `scalar`. */
export function pointwise<Args extends number[]>(
  name: string,
  scalar: (...elements: Args) => number,
  rules: PointwiseRules = {},
): Pointwise<Args> {
  const primitive = pointwisePrimitive<undefined>(name, scalar as (...elements: number[]) => number, rules);
  return Object.assign((...operands: Operand[]) => applyPointwise(primitive, operands, undefined), { primitive });
}

/** The sum of two derivatives, either of which may be absent. */
export function accumulate(a: Derivative, b: Derivative): Derivative {
  return a && b ? add(a, b) : (a ?? b);
}
