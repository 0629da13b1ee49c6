// Which elements of a formula's result a gap reaches, so that a blank in one element does not spoil the others.
import * as ad from "../../autodiff/index.js";
import { isCall, type Node, type Region, type Tensor, type Value } from "../../autodiff/index.js";
import { type Context, type Formula, type Model, probeIn, type Reading } from "../../model/index.js";

/** For each cell of a reading, 1 if it is a gap and otherwise 0. */
export type Gaps = (read: Reading) => Float64Array;

/** 1 at each element of the result that may depend on a gap, on either side of any `if`. */
export function reachOfGaps(model: Model, formula: Formula, gapsOf: Gaps): Float64Array {
  const reached = new Map<Value, Float64Array>();
  const watching = (context: Context): Context => ({
    ...context,
    read(reading) {
      const leaf = context.read(reading);
      reached.set(leaf, gapsOf(reading));
      return leaf;
    },
  });
  const watched = (context: Context) => formula(watching(context));
  const { region } = probeIn({ parameters: model.parameters }, watched, (value) => [value]);
  return throughRegion(region, reached)[0];
}

function throughRegion(region: Region, reached: Map<Value, Float64Array>): Float64Array[] {
  const flagsOf = (value: Value) => reached.get(value) ?? new Float64Array(ad.sizeOf(value.shape));
  for (const node of region.nodes) {
    const inputs = node.inputs.map((input) => ({ shape: input.shape, data: flagsOf(input) }));
    if (inputs.some(({ data }) => data.includes(1)))
      ad.assign(reached, node.outputs, throughNode(node, inputs, reached));
  }
  return region.results.map(flagsOf);
}

function throughNode(node: Node, inputs: readonly Tensor[], reached: Map<Value, Float64Array>): Float64Array[] {
  const { primitive, attrs } = node;
  const outputs = node.outputs.map(({ shape }) => ad.emptyTensor(shape));
  if (isCall(node, ad.condOp) && inputs[0].data[0] === 0) {
    const [onTrue, onFalse] = node.attrs.map((branch) => throughRegion(branch, reached));
    return onTrue.map((flags, k) => flags.map((flag, i) => flag || onFalse[k][i]));
  }
  if (primitive.scalar) {
    const choice = primitive.name === "select" ? node.inputs[0].data : undefined;
    const flagAt = (i: number) =>
      choice ? inputs[choice[i] !== 0 ? 1 : 2].data[i] : Math.max(...inputs.map(({ data }) => data[i]));
    return [outputs[0].data.map((_, i) => flagAt(i))];
  }
  if (!primitive.movesData) return outputs.map(({ data }) => data.fill(1));
  primitive.evaluate(inputs, outputs, attrs, 0);
  return outputs.map(({ data }) => data);
}
