import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";

/** The reference, the default, and the default with every array left to the looped kernels. */
export const BACKENDS = [
  ["interpreter", { backend: "interpreter" }],
  ["wasm", {}],
  ["wasm kernels", { unrollBudget: 0 }],
];

/** Compiles `f` for the shapes of the nested arrays `args`, runs it, and gives nested arrays back. */
export function run(f, args, options = {}) {
  const tensors = args.map(ad.fromNested);
  const compiled = program(
    tensors.map(({ shape }) => shape),
    f,
    options,
  );
  const outputs = compiled.runFlat(
    tensors.map(({ data }) => data),
    0,
  );
  const nested = ad.leaves(compiled.result).map(({ shape }, i) => ad.nest(outputs[i], shape));
  return ad.refill(compiled.result, nested);
}
