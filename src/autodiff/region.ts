// Walking a region: replaying it on new values, running it on numbers, and following dependence through it.
import { emptyTensor, evaluateOnce, type Flow, type Node, type Region, type Tensor, type Value } from "./graph.js";
import { memoized } from "./memo.js";
import { withRows } from "./shape.js";
import { apply, attribute, tensorOf } from "./trace.js";

/** What a region is called with: its parameters, then its captures. */
export function inputsOf(region: Region): Value[] {
  return [...region.params, ...region.captures];
}

export function bind<T>(region: Region, args: readonly T[]): Map<Value, T> {
  return new Map(inputsOf(region).map((input, i) => [input, args[i]]));
}

export function assign<T>(env: Map<Value, T>, keys: readonly Value[], values: readonly T[]): void {
  keys.forEach((key, i) => env.set(key, values[i]));
}

/** Values that a replay has not replaced stand for themselves. */
export function lookUp(env: ReadonlyMap<Value, Value>, values: readonly Value[]): Value[] {
  return values.map((value) => env.get(value) ?? value);
}

export function keepOrigin(node: Node, values: readonly (Value | undefined)[]): void {
  if (!node.origin) return;
  for (const value of values) {
    if (value) attribute(value, node.origin);
  }
}

export function reapply(node: Node, inputs: readonly Value[]): readonly Value[] {
  const { primitive, attrs } = node;
  const outputs = primitive.control ? primitive.control.retrace(inputs, attrs) : apply(primitive, inputs, attrs);
  keepOrigin(node, outputs);
  return outputs;
}

export function inline(region: Region, args: readonly Value[]): Value[] {
  return replay(region, bind(region, args), region.results);
}

/** Rebuilds `targets`, going back no further than the values that `env` supplies. */
export function replay(region: Region, env: Map<Value, Value>, targets: readonly Value[]): Value[] {
  for (const node of nodesBehind(region, targets, (value) => env.has(value))) {
    assign(env, node.outputs, reapply(node, lookUp(env, node.inputs)));
  }
  return lookUp(env, targets);
}

export function nodesBehind(region: Region, targets: readonly Value[], stopAt: (value: Value) => boolean): Node[] {
  const needed = new Set(targets);
  const nodes: Node[] = [];
  for (const node of region.nodes.toReversed()) {
    if (!node.outputs.some((output) => needed.has(output) && !stopAt(output))) continue;
    nodes.push(node);
    for (const input of node.inputs) needed.add(input);
  }
  return nodes.reverse();
}

export function influenceOf(node: Node, flags: readonly boolean[], flow: Flow): boolean[] {
  const any = flags.includes(true);
  const { primitive, attrs, outputs } = node;
  const asksRule = any && (flow === "derivative" || primitive.control);
  return (asksRule && primitive.influence?.(flags, attrs, flow)) || outputs.map(() => any);
}

/** The nodes whose derivatives can reach a result. What only feeds `stopGradient` or a comparison needs none. */
export const differentiableNodes = memoized((region: Region): ReadonlySet<Node> => {
  const reaching = new Set(region.results);
  const nodes = new Set<Node>();
  for (const node of region.nodes.toReversed()) {
    if (!node.outputs.some((output) => reaching.has(output))) continue;
    if (!node.primitive.control && !influenceOf(node, node.inputs.map(Boolean), "derivative").includes(true)) continue;
    nodes.add(node);
    for (const input of node.inputs) reaching.add(input);
  }
  return nodes;
});

/** Which results of a region depend on its flagged inputs. */
export function dependentResults(region: Region, flags: readonly boolean[], flow: Flow): boolean[] {
  const reached = new Set(inputsOf(region).filter((_, i) => flags[i]));
  for (const node of region.nodes) {
    const inputFlags = node.inputs.map((input) => reached.has(input));
    influenceOf(node, inputFlags, flow).forEach((flag, i) => flag && reached.add(node.outputs[i]));
  }
  return region.results.map((result) => reached.has(result));
}

/** The numbers of every value of a region that has run. */
export type Evaluation = (value: Value) => Tensor;

export function evaluateAll(region: Region, args: readonly Tensor[], rows: number): Evaluation {
  const env = bind(region, args);
  const read = (value: Value) => env.get(value) ?? tensorOf(value);
  for (const { primitive, inputs, attrs, outputs } of region.nodes) {
    const results = outputs.map((output) => emptyTensor(withRows(output.shape, rows)));
    primitive.evaluate(inputs.map(read), results, attrs, rows);
    assign(env, outputs, results);
  }
  return read;
}

export function evaluate(region: Region, args: readonly Tensor[], rows: number): Tensor[] {
  return region.results.map(evaluateAll(region, args, rows));
}

/** Where a node that only moves data puts each item, shown by running it on their serial numbers. Other inputs are constant. */
export function rearrange<T>(node: Node, moved: readonly (readonly T[])[]): (T | undefined)[] {
  let serial = 0;
  const numbered = node.inputs.map((input, i) =>
    moved[i] ? { shape: input.shape, data: Float64Array.from(moved[i], () => serial++) } : tensorOf(input),
  );
  const items = moved.flat();
  return Array.from(evaluateOnce(node.primitive, numbered, node.attrs)[0].data, (source) => items[source] as T);
}
