// `fit`, which at Ctrl-C keeps its best result so far.
import { methodOptionsOf } from "../../api/command.js";
import { FIT } from "../../api/calls/fit.js";
import { fit as fitModel, type FitProgress, type FitResult, type Params } from "../../api/index.js";
import { compileAgain, originOf } from "../../api/shell.js";
import type { View } from "../../commands/command.js";
import { dataOf, type Inputs } from "../../commands/inputs.js";
import { clearProgress } from "../../commands/progress.js";
import { fit, showFit } from "../../commands/views/fit.js";
import { counted, InferenceError } from "../../diagnostics/index.js";
import { untilInterrupted } from "../interrupt.js";

export const interruptibleFit: View = {
  show: (inputs) =>
    inputs.isOneOfMany ? fit.show(inputs) : showFit(inputs, (onProgress) => fitUntilInterrupted(inputs, onProgress)),
};

function fitUntilInterrupted(inputs: Inputs, show?: (progress: FitProgress) => void): FitResult {
  const { model, options, io } = inputs;
  let reached: { iterations: number; params: Params } | undefined;
  const finished = untilInterrupted(() =>
    fitModel(model, dataOf(inputs), {
      ...options,
      onProgress(progress) {
        reached = { iterations: progress.iteration, params: progress.params() };
        show?.(progress);
      },
    }),
  );
  if (finished) return finished;
  if (!reached)
    throw new InferenceError({ code: "interrupted", message: "the fit was interrupted before its first step" });

  clearProgress(io);
  io.stderr("note: keeping the best result so far; press Ctrl-C again to quit without it\n");
  // The model's programs may have been stopped halfway, so they are not used again.
  const fresh = compileAgain(originOf(model));
  const shared = { ...methodOptionsOf(FIT, model, options), fixed: inputs.set };
  const kept = fitModel(fresh, dataOf(inputs), { ...shared, start: reached.params, optimizer: "none" });
  const warning = `the fit was interrupted after ${counted(reached.iterations, "iteration")}; give it to --params to carry on`;
  return { ...kept, iterations: reached.iterations, warnings: [warning, ...kept.warnings] };
}
