import { lazyStates } from "../../api/shell.js";
import type { Command } from "../command.js";
import { dataOf } from "../inputs.js";
import { runStates, STATES_OPTIONS } from "../states.js";

export const filterCommand: Command = {
  name: "filter",
  summary: "estimate the states at each row, given the rows up to it",
  data: "required",
  options: STATES_OPTIONS,
  examples: [
    "ssm filter nile.ssm nile.csv",
    "ssm filter nile.ssm nile.csv --params fit.json --level 0.8 --out level.csv",
  ],
  run: (inputs) => runStates(inputs, (options) => lazyStates(inputs.model, dataOf(inputs), options, false)),
};
