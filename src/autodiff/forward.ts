// Forward-mode differentiation of a region.
import { filled } from "./graph.js";
import type { Call, Derivative, Duals, Node, Primitive, Region, Value } from "./graph.js";
import { assign, bind, differentiableNodes, influenceOf, keepOrigin, lookUp, reapply } from "./region.js";
import { record } from "./reverse.js";
import { trace } from "./trace.js";

/** Replays a region on `args`, carrying their tangents along. */
export function pushForward(region: Region, args: readonly Value[], tangents: readonly Derivative[]): Duals {
  const env = bind(region, args);
  const dots = bind(region, tangents);
  const useful = differentiableNodes(region);
  for (const node of region.nodes) {
    const inputDots = useful.has(node) ? node.inputs.map((input) => dots.get(input)) : [];
    const duals = pushNode(node, lookUp(env, node.inputs), inputDots);
    assign(env, node.outputs, duals.outputs);
    assign(dots, node.outputs, duals.tangents);
    keepOrigin(node, duals.tangents);
  }
  return { outputs: lookUp(env, region.results), tangents: region.results.map((result) => dots.get(result)) };
}

function pushNode(node: Node, inputs: readonly Value[], tangents: readonly Derivative[]): Duals {
  const { primitive, attrs } = node;
  const moves = influenceOf(node, tangents.map(Boolean), "derivative").includes(true);
  if (!moves) return { outputs: reapply(node, inputs), tangents: [] };
  if (primitive.control) return primitive.control.forward(inputs, attrs, tangents);
  const call = { inputs, attrs, outputs: reapply(node, inputs) };
  return {
    outputs: call.outputs,
    tangents: primitive.forward ? primitive.forward(call, tangents) : transposePullback(primitive, call, tangents),
  };
}

/** A pullback is linear in its cotangents, so its own pullback is the forward rule. */
function transposePullback<Attrs>(
  primitive: Primitive<Attrs>,
  call: Call<Attrs>,
  tangents: readonly Derivative[],
): Derivative[] {
  const shapes = call.outputs.map((output) => output.shape);
  const linear = trace(shapes, (bars) => {
    if (!primitive.pullback) throw new Error(`'${primitive.name}' has no derivative: use stopGradient on its input`);
    const inputBars = primitive.pullback(call, bars, tangents.map(Boolean));
    return call.inputs.map((input, i) => (tangents[i] && inputBars[i]) ?? filled(input.shape, 0));
  });
  const zeros = shapes.map((shape) => filled(shape, 0));
  const active = shapes.map(() => true);
  return record(linear, [...zeros, ...linear.captures], active)
    .pullback(tangents)
    .slice(0, shapes.length);
}
