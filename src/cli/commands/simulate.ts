import { simulate } from "../../api/index.js";
import type { Command } from "../command.js";
import { simulationCsv } from "../csv.js";
import { dataOptions } from "../inputs.js";
import { DATA_OPTIONS } from "../options.js";

export const simulateCommand: Command = {
  name: "simulate",
  summary: "draw states and observations, with inputs and times from DATA",
  data: "optional",
  drawsData: true,
  options: ["steps", "params", "priors", "set", "seed", ...DATA_OPTIONS],
  help: { steps: "the number of rows to draw; by default, as many as DATA has" },
  examples: [
    "ssm simulate nile.ssm --steps 100 --set var_level=1500 --set var_obs=15000",
    "ssm simulate sales.ssm prices.csv --params fit.json --seed 7 --out draw.csv",
  ],
  run({ model, data, params, options, io }) {
    const { steps, priors, seed, json } = options;
    const result = simulate(model, data, { params, priors, steps, seed, ...dataOptions(options) });
    // The CSV has no place for them.
    if (result.params && !json) io.stderr(`note: the parameters are ${JSON.stringify(result.params)}\n`);
    return { result, csv: () => simulationCsv(result, model) };
  },
};
