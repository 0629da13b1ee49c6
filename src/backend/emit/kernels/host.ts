// Primitives that have no kernel run their own evaluation on the module's memory. They are the rare and irregular
// ones, such as eigenproblems, whose cost dwarfs that of the call.
import { type Node, sizeOf, type Tensor } from "../../../autodiff/index.js";
import { WORD } from "../code.js";
import type { Emitter } from "../emitter.js";
import { isDense, type Lazy, type View } from "../lazy.js";
import { Buffer } from "../memory.js";
import { copied } from "./loops.js";

export function callHost(emitter: Emitter, node: Node, args: readonly Lazy[]): View[] {
  const isFixed = (arg: Lazy): arg is View => arg.kind === "view" && arg.storage instanceof Buffer && isDense(arg);
  const inputs = args.map((arg) => (isFixed(arg) ? arg : copied(emitter, arg)));
  const outputs = node.outputs.map((output) => emitter.allocate(output.shape));
  const buffers = [...inputs, ...outputs].map((view) => view.storage as Buffer);
  emitter.plan.keep(buffers);

  const { memory } = emitter;
  const { primitive, attrs } = node;
  const tensor = ({ shape, storage, offset }: View): Tensor => ({
    shape,
    data: memory.words.subarray((storage as Buffer).offset / WORD + offset).subarray(0, sizeOf(shape)),
  });
  let from: Tensor[] = [];
  let into: Tensor[] = [];
  function run(): void {
    if (into[0]?.data.buffer !== memory.words.buffer) [from, into] = [inputs.map(tensor), outputs.map(tensor)];
    for (const { data } of into) data.fill(0);
    primitive.evaluate(from, into, attrs, 0);
  }
  emitter.emit(emitter.module.import(primitive.name, run, { params: [], results: [] }).call());
  return outputs;
}
