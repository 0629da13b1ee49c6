// The graph: values, the nodes that compute them, and the contract of a primitive.
import type { Diagnostic, Span } from "../diagnostics/index.js";
import { type Shape, ShapeError, showShape, sizeOf } from "./shape.js";

/** A concrete array. */
export interface Tensor {
  readonly shape: Shape;
  readonly data: Float64Array;
}

/** One level of nesting while tracing: a program, a loop body, a branch or a function being differentiated. */
export interface Scope {
  readonly depth: number;
  /** The outermost scope in which nodes traced here may be placed. */
  readonly floor: number;
  /** Its nodes by what they compute, so that equal computations are shared. Dropped when the scope closes. */
  shared: Map<string, Node> | undefined;
}

let valuesMade = 0;

/** A float64 array in a graph: a constant, a region's parameter, or an output of a node. */
export class Value {
  /** Equal for values known to be the same. */
  readonly id: string;
  #data: Float64Array | undefined;

  constructor(
    readonly shape: Shape,
    /** Absent for constants, which belong everywhere. */
    readonly scope: Scope | undefined,
    readonly node?: Node,
    data?: Float64Array,
    /** For a constant whose elements are all equal, that number. */
    readonly fill?: number,
  ) {
    this.id = fill === undefined ? (valuesMade++).toString(36) : `${fill}@${shape.join("x")}`;
    this.#data = data;
  }

  /** A constant's numbers. One that repeats is written out only on demand, as it may span a batch of particles. */
  get data(): Float64Array | undefined {
    if (this.fill !== undefined) this.#data ??= new Float64Array(sizeOf(this.shape)).fill(this.fill);
    return this.#data;
  }

  /** JavaScript would take it for NaN or for text, and a derivative would be wrong without a word. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return `a value of shape ${showShape(this.shape)}`;
    throw new TypeError(
      "JavaScript's operators and Math functions cannot take a value of 'ssmlang/autodiff': " +
        "write mul(x, x) for x * x, exp(x) for Math.exp(x) and cond(greater(x, 0), …) for a choice, " +
        "and read a result with toNested",
    );
  }
}

/** A value, or a number in its place. */
export type Operand = Value | number;

/** A tangent or cotangent. Absent means zero, and costs nothing. */
export type Derivative = Value | undefined;

/** One use of a primitive. */
export interface Call<Attrs> {
  readonly inputs: readonly Value[];
  readonly attrs: Attrs;
  readonly outputs: readonly Value[];
}

export interface Node<Attrs = unknown> extends Call<Attrs> {
  readonly primitive: Primitive<Attrs>;
  /** The model text that it came from. */
  origin: Span | undefined;
}

/** A closed piece of graph. It reads its `captures` from the scopes around it. */
export interface Region {
  readonly params: readonly Value[];
  readonly captures: readonly Value[];
  /** Each after the nodes that it reads. */
  readonly nodes: readonly Node[];
  readonly results: readonly Value[];
}

/** Dependence of values passes through every input; that of derivatives stops at comparisons and the like. */
export type Flow = "value" | "derivative";

/** Everything about one operation. Its derivative and batch rules build nodes, so they nest and compile. */
export interface Primitive<Attrs> {
  readonly name: string;
  shapes(inputs: readonly Shape[], attrs: Attrs): Shape[];
  /** Writes into `outputs`, which start as zeros. */
  evaluate(inputs: readonly Tensor[], outputs: readonly Tensor[], attrs: Attrs, rows: number): void;
  /** Outputs that need no new node of this kind. */
  simplify?(inputs: readonly Value[], attrs: Attrs): Value | undefined;
  /** Which outputs depend on the flagged inputs. By default all of them do. */
  influence?(flags: readonly boolean[], attrs: Attrs, flow: Flow): boolean[];
  /** The outputs' tangents. By default the pullback is transposed. */
  forward?(call: Call<Attrs>, tangents: readonly Derivative[]): Derivative[];
  /** The cotangents of the inputs, of which only the `wanted` ones are read. */
  pullback?(call: Call<Attrs>, cotangents: readonly Derivative[], wanted: readonly boolean[]): Derivative[];
  /** The same operation where flagged inputs have one more axis, at the end. Where it gives none, it is looped. */
  batch?(
    inputs: readonly Value[],
    attrs: Attrs,
    batched: readonly boolean[],
    size: number,
  ): readonly Value[] | undefined;
  /** For primitives that hold regions, in place of the rules above. */
  readonly control?: ControlRules<Attrs>;
  /** Acts on each element by itself. */
  readonly scalar?: (...elements: number[]) => number;
  /** Only rearranges the elements of its inputs. */
  readonly movesData?: boolean;
  /** Worth storing for the reverse pass of a loop, and not recomputing. */
  readonly costly?: boolean;
  /** What it means when numbers go in and NaN comes out. */
  explain?(inputs: readonly Tensor[], attrs: Attrs): Diagnostic;
  /** Tells attributes apart, where JSON cannot. */
  key?(attrs: Attrs): string;
}

export interface Recording {
  readonly outputs: readonly Value[];
  pullback(cotangents: readonly Derivative[]): Derivative[];
}

export interface Duals {
  readonly outputs: readonly Value[];
  readonly tangents: readonly Derivative[];
}

export interface Batched {
  readonly outputs: readonly Value[];
  readonly batched: readonly boolean[];
}

/** Each rule retraces the regions, so it yields the outputs together with whatever it adds. */
export interface ControlRules<Attrs> {
  retrace(inputs: readonly Value[], attrs: Attrs): readonly Value[];
  record(inputs: readonly Value[], attrs: Attrs, active: readonly boolean[]): Recording;
  forward(inputs: readonly Value[], attrs: Attrs, tangents: readonly Derivative[]): Duals;
  /** Where it gives nothing, it is looped. */
  batch(inputs: readonly Value[], attrs: Attrs, batched: readonly boolean[], size: number): Batched | undefined;
}

/** A primitive whose results are constants to the derivative, such as an order or a quantile. */
export function withoutDerivative<Attrs = undefined>(rules: Primitive<Attrs>): Primitive<Attrs> {
  return { costly: true, influence: () => [], ...rules };
}

export function isCall<Attrs>(node: Node | undefined, primitive: Primitive<Attrs>): node is Node<Attrs> {
  return node?.primitive === primitive;
}

export function constant(data: ArrayLike<number>, shape: Shape = [data.length]): Value {
  if (data.length !== sizeOf(shape)) {
    throw new ShapeError(`${data.length} numbers do not fill the shape ${showShape(shape)}`);
  }
  return asConstant({ shape, data: new Float64Array(data) });
}

/** Takes the numbers over, so nothing may write to them afterwards. */
export function asConstant({ shape, data }: Tensor): Value {
  let same = 0;
  while (same < data.length && data[same] === data[0]) same++;
  return new Value(shape, undefined, undefined, data, same === data.length ? data[0] : undefined);
}

export function filled(shape: Shape, fill: number): Value {
  return new Value(shape, undefined, undefined, undefined, fill);
}

export function lift(operand: Operand): Value {
  if (operand instanceof Value) return operand;
  if (typeof operand === "number") return filled([], operand);
  const found = Array.isArray(operand) || ArrayBuffer.isView(operand) ? "a list" : typeof operand;
  throw new TypeError(
    `expected a number or a value, but found ${found}: array(…) makes a value of numbers, and stack(…) one of values`,
  );
}

export function emptyTensor(shape: Shape): Tensor {
  return { shape, data: new Float64Array(sizeOf(shape)) };
}

/** What a primitive gives for plain numbers. */
export function evaluateOnce<Attrs>(primitive: Primitive<Attrs>, inputs: readonly Tensor[], attrs: Attrs): Tensor[] {
  const shapes = inputs.map(({ shape }) => shape);
  const outputs = primitive.shapes(shapes, attrs).map(emptyTensor);
  primitive.evaluate(inputs, outputs, attrs, 0);
  return outputs;
}

export function hasNaN({ data }: Tensor): boolean {
  return data.includes(Number.NaN);
}
