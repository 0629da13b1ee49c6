// `sample`, with its chains on threads and its files checked before the work is done.
import type { View } from "../../commands/command.js";
import { dataOf } from "../../commands/inputs.js";
import { plannedFiles, showSample } from "../../commands/views/sample.js";
import { sampleWith } from "../../node/sample.js";
import { checkDestination } from "../destinations.js";
import { earlierChains } from "../earlier-chains.js";

export const parallelSample: View = {
  async show(inputs) {
    const { model, flags, files, io } = inputs;
    const planned = plannedFiles(inputs);
    const outdated = planned && earlierChains(flags.out as string, planned);
    for (const path of [...(planned ?? []), ...(outdated ?? [])]) checkDestination(path, files);
    const outcome = await showSample(inputs, (options) =>
      sampleWith(io.workerScript, model, dataOf(inputs), { ...options, threads: flags.threads }),
    );
    return { ...outcome, outdated };
  },
};
