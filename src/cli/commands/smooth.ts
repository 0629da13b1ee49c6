import { lazyStates } from "../../api/shell.js";
import type { Command } from "../command.js";
import { dataOf } from "../inputs.js";
import { runStates, STATES_OPTIONS } from "../states.js";

export const smoothCommand: Command = {
  name: "smooth",
  summary: "estimate the states at each row, given all the rows",
  data: "required",
  fitsFirst: true,
  options: [...STATES_OPTIONS, "sample", "at", "disturbances"],
  examples: [
    "ssm smooth nile.ssm nile.csv",
    "ssm smooth nile.ssm nile.csv --params fit.json --level 0.8 --out level.csv",
    "ssm smooth nile.ssm nile.csv --disturbances",
  ],
  run(inputs) {
    const { at, disturbances } = inputs.options;
    return runStates(
      inputs,
      (options) => lazyStates(inputs.model, dataOf(inputs), { ...options, at, disturbances }, true),
      (result) => ({ kind: "smooth", result }),
    );
  },
};
