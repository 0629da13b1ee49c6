import { forecast } from "../../api/index.js";
import type { Command } from "../command.js";
import { dataOf } from "../inputs.js";
import { runStates, STATES_OPTIONS } from "../states.js";

export const forecastCommand: Command = {
  name: "forecast",
  summary: "predict future rows, with intervals that include observation noise",
  data: "required",
  fitsFirst: true,
  options: ["steps", "future", ...STATES_OPTIONS, "sample"],
  help: { steps: "how many rows ahead; by default, as many as --future has" },
  examples: [
    "ssm forecast nile.ssm nile.csv --steps 10",
    "ssm forecast sales.ssm sales.csv --params fit.json --future prices.csv",
  ],
  async run(inputs) {
    const { steps, future: path } = inputs.options;
    const future = path === undefined ? undefined : await inputs.readTable(path);
    return runStates(
      inputs,
      (options) => forecast(inputs.model, dataOf(inputs), { ...options, steps, future }),
      (result, options) => ({ kind: "forecast", result, options: { ...options, steps, future } }),
    );
  },
};
