// Reverse-mode differentiation of a region.
import type { Derivative, Node, Recording, Region, Value } from "./graph.js";
import { accumulate } from "./primitives/pointwise.js";
import { assign, bind, differentiableNodes, influenceOf, inputsOf, keepOrigin, lookUp, reapply } from "./region.js";

/** Replays a region on `args`. Its pullback gives the cotangents of the `active` ones. */
export function record(region: Region, args: readonly Value[], active: readonly boolean[]): Recording {
  const env = bind(region, args);
  const varying = new Set(inputsOf(region).filter((_, i) => active[i]));
  const useful = differentiableNodes(region);
  const tape: { node: Node; recording: Recording }[] = [];

  for (const node of region.nodes) {
    const inputs = lookUp(env, node.inputs);
    const wanted = node.inputs.map((input) => varying.has(input));
    const influenced = useful.has(node) ? influenceOf(node, wanted, "derivative") : [];
    if (!influenced.includes(true)) {
      assign(env, node.outputs, reapply(node, inputs));
      continue;
    }
    const recording = node.primitive.control?.record(inputs, node.attrs, wanted) ?? recordPlain(node, inputs, wanted);
    assign(env, node.outputs, recording.outputs);
    influenced.forEach((flag, i) => flag && varying.add(node.outputs[i]));
    tape.push({ node, recording });
  }

  function pullback(cotangents: readonly Derivative[]): Derivative[] {
    const bars = new Map<Value, Derivative>();
    const contribute = (value: Value, bar: Derivative) => {
      if (bar && varying.has(value)) bars.set(value, accumulate(bars.get(value), bar));
    };
    region.results.forEach((result, i) => contribute(result, cotangents[i]));
    for (const { node, recording } of tape.toReversed()) {
      const outputBars = node.outputs.map((output) => bars.get(output));
      if (!outputBars.some(Boolean)) continue;
      const inputBars = recording.pullback(outputBars);
      keepOrigin(node, inputBars);
      node.inputs.forEach((input, i) => contribute(input, inputBars[i]));
    }
    return inputsOf(region).map((input) => bars.get(input));
  }

  return { outputs: lookUp(env, region.results), pullback };
}

function recordPlain(node: Node, inputs: readonly Value[], wanted: readonly boolean[]): Recording {
  const { primitive, attrs } = node;
  const outputs = reapply(node, inputs);
  return {
    outputs,
    pullback(cotangents) {
      if (!primitive.pullback) throw new Error(`'${primitive.name}' has no derivative: use stopGradient on its input`);
      return primitive.pullback({ inputs, attrs, outputs }, cotangents, wanted);
    },
  };
}
