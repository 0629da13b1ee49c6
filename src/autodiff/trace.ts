// Building graphs. A node is folded if its inputs are constant, shared if it exists already, and placed in the
// outermost scope that has its inputs, which hoists loop-invariant work as it is written.
import { InferenceError, type Span } from "../diagnostics/index.js";
import { asConstant, emptyTensor, filled, hasNaN, Value } from "./graph.js";
import type { Node, Primitive, Region, Scope, Tensor } from "./graph.js";
import { isSeries, type Shape, ShapeError, sizeOf } from "./shape.js";

/** The scopes being traced, outermost first. */
let open: Scope[] = [];

/** A constant stretched past this size stays a view of the small one. */
const LARGEST_EXPANDED_CONSTANT = 256;

export function apply<Attrs>(primitive: Primitive<Attrs>, inputs: readonly Value[], attrs: Attrs): readonly Value[] {
  const inputShapes = inputs.map((input) => input.shape);
  if (!primitive.control && inputShapes.some(isSeries)) {
    throw new ShapeError(`'${primitive.name}' cannot take a whole series: go through its rows with scan`);
  }
  const shapes = primitive.shapes(inputShapes, attrs);
  const folded = fold(primitive, inputs, attrs, shapes);
  if (folded) return folded;
  const simpler = primitive.simplify?.(inputs, attrs);
  if (simpler) return [simpler];

  let depth = 0;
  let key = primitive.name;
  for (const { scope, id } of inputs) {
    key += ` ${id}`;
    if (!scope) continue;
    if (open[scope.depth] !== scope) throw new Error("a traced value was used outside the function that made it");
    depth = Math.max(depth, scope.depth);
  }
  if (open.length === 0) throw new Error("a series of run-time length can only be used inside jit");
  const scope = open[Math.max(depth, open[open.length - 1].floor)];
  if (primitive.control) return place(primitive, inputs, attrs, shapes, scope).outputs;

  if (attrs !== undefined) key += primitive.key ? ` ${primitive.key(attrs)}` : JSON.stringify(attrs);
  let node = scope.shared?.get(key);
  if (!node) {
    node = place(primitive, inputs, attrs, shapes, scope);
    scope.shared?.set(key, node);
  }
  return node.outputs;
}

function place<Attrs>(
  primitive: Primitive<Attrs>,
  inputs: readonly Value[],
  attrs: Attrs,
  shapes: readonly Shape[],
  scope: Scope,
): Node {
  const outputs: Value[] = [];
  const node: Node<Attrs> = { primitive, inputs, attrs, outputs, origin: undefined };
  for (const shape of shapes) outputs.push(new Value(shape, scope, node));
  return node;
}

function fold<Attrs>(
  primitive: Primitive<Attrs>,
  inputs: readonly Value[],
  attrs: Attrs,
  shapes: readonly Shape[],
): Value[] | undefined {
  if (inputs.some((input) => input.fill === undefined && !input.data)) return undefined;
  const tracing = open.length > 0;
  if (shapes.some(isSeries) || (tracing && primitive.control)) return undefined;
  if (tracing && sizeOf(shapes[0]) > LARGEST_EXPANDED_CONSTANT) {
    const stretches = primitive.name === "broadcast" && inputs[0].fill === undefined;
    if (stretches || primitive.name === "random") return undefined;
  }
  const fill = commonResult(primitive, inputs);
  if (!Number.isNaN(fill)) return [filled(shapes[0], fill)];
  const tensors = inputs.map(tensorOf);
  const outputs = shapes.map(emptyTensor);
  primitive.evaluate(tensors, outputs, attrs, 0);
  if (outputs.some(hasNaN) && !tensors.some(hasNaN)) {
    // The node is kept so that the failure can be traced to it, should the result be used.
    if (tracing) return undefined;
    if (primitive.explain) throw new InferenceError(primitive.explain(tensors, attrs));
  }
  return outputs.map(asConstant);
}

/** The number in every element of the result, where that follows from each input repeating one. Otherwise NaN. */
function commonResult<Attrs>(primitive: Primitive<Attrs>, inputs: readonly Value[]): number {
  const fills = inputs.map(({ fill }) => fill ?? Number.NaN);
  if (fills.some(Number.isNaN)) return Number.NaN;
  if (primitive.scalar) return primitive.scalar(...fills);
  return primitive.movesData && fills.every((fill) => fill === fills[0]) ? fills[0] : Number.NaN;
}

export function tensorOf(value: Value): Tensor {
  if (!value.data) throw new Error("a traced value has no numbers until its program runs");
  return { shape: value.shape, data: value.data };
}

type Body = (params: Value[]) => readonly Value[];

/** Records a function as a region. Work that does not depend on its parameters moves out of it. */
export function trace(shapes: readonly Shape[], body: Body): Region {
  return traceScope(shapes, body, open.at(-1)?.floor ?? 0);
}

/** Records a branch, whose work must stay inside it. */
export function traceBranch(body: () => readonly Value[]): Region {
  return traceScope([], body, open.length);
}

/** Records a whole program, which captures nothing. */
export function traceProgram(shapes: readonly Shape[], body: Body): Region {
  const suspended = open;
  open = [];
  try {
    const program = trace(shapes, body);
    if (program.captures.length > 0) throw new Error("a compiled function cannot return another's traced value");
    return program;
  } finally {
    open = suspended;
  }
}

function traceScope(shapes: readonly Shape[], body: Body, floor: number): Region {
  const scope: Scope = { depth: open.length, floor, shared: new Map() };
  open.push(scope);
  try {
    const params = shapes.map((shape) => new Value(shape, scope));
    return collect(scope, params, body(params));
  } finally {
    open.pop();
    scope.shared = undefined;
  }
}

/** Orders what the results need depth first, which keeps few values alive at once. */
function collect(scope: Scope, params: readonly Value[], results: readonly Value[]): Region {
  const nodes: Node[] = [];
  const captures = new Set<Value>();
  const seen = new Set<Node>();
  // An explicit stack, as chains of nodes can be longer than the call stack is deep.
  const stack: { node?: Node; inputs: readonly Value[]; next: number }[] = [{ inputs: results, next: 0 }];
  while (stack.length > 0) {
    const top = stack[stack.length - 1];
    if (top.next === top.inputs.length) {
      if (top.node) nodes.push(top.node);
      stack.pop();
      continue;
    }
    const value = top.inputs[top.next++];
    if (value.scope !== scope) {
      if (value.scope) captures.add(value);
    } else if (value.node && !seen.has(value.node)) {
      seen.add(value.node);
      stack.push({ node: value.node, inputs: value.node.inputs, next: 0 });
    }
  }
  return { params, captures: [...captures], nodes, results };
}

/** Credits `span` with every node behind `value` that has no origin yet. */
export function attribute(value: Value, span: Span): Value {
  const pending = [value];
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (!next.node || next.node.origin) continue;
    next.node.origin = span;
    for (const input of next.node.inputs) pending.push(input);
  }
  return value;
}
