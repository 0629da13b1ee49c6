// Running a region on many inputs at once. The batch is the last axis, so that it becomes the innermost loop.
import type { Batched, Node, Region, Value } from "./graph.js";
import { moveAxis, repeatLast } from "./primitives/structure.js";
import { assign, bind, inputsOf, keepOrigin, lookUp, reapply } from "./region.js";
import { mapRows, scanFlat } from "./scan.js";
import { isSeries } from "./shape.js";

export function batchRegion(region: Region, args: readonly Value[], flags: readonly boolean[], size: number): Batched {
  const env = bind(region, args);
  const inBatch = new Set(inputsOf(region).filter((_, i) => flags[i]));
  for (const node of region.nodes) {
    const inputFlags = node.inputs.map((input) => inBatch.has(input));
    const { outputs, batched } = batchNode(node, lookUp(env, node.inputs), inputFlags, size);
    assign(env, node.outputs, outputs);
    keepOrigin(node, outputs);
    batched.forEach((flag, i) => flag && inBatch.add(node.outputs[i]));
  }
  return { outputs: lookUp(env, region.results), batched: region.results.map((result) => inBatch.has(result)) };
}

function batchNode(node: Node, inputs: readonly Value[], flags: readonly boolean[], size: number): Batched {
  const { primitive, attrs } = node;
  if (!flags.includes(true)) return { outputs: reapply(node, inputs), batched: [] };
  const controlled = primitive.control?.batch(inputs, attrs, flags, size);
  if (controlled) return controlled;
  const outputs = primitive.batch?.(inputs, attrs, flags, size) ?? loopOverBatch(node, inputs, flags, size);
  return { outputs, batched: outputs.map(() => true) };
}

function loopOverBatch(node: Node, inputs: readonly Value[], flags: readonly boolean[], size: number): Value[] {
  const members = inputs.filter((_, i) => flags[i]).map((input) => moveAxis(input, input.shape.length - 1, 0));
  const stacked = scanFlat([], members, { length: size, reverse: false }, (_, member) => {
    let next = 0;
    const args = inputs.map((input, i) => (flags[i] ? member[next++] : input));
    return reapply(node, args);
  });
  return stacked.map((output) => moveAxis(output, 0, output.shape.length - 1));
}

/** The outputs, with the batch axis added to those that need it and lack it. */
export function ensureBatched({ outputs, batched }: Batched, needed: readonly boolean[], size: number): Value[] {
  return outputs.map((output, i) => {
    if (batched[i] || !needed[i]) return output;
    return isSeries(output.shape) ? mapRows([output], ([row]) => repeatLast(row, size)) : repeatLast(output, size);
  });
}
