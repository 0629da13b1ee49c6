import { loglik, type LoglikResult } from "../../api/index.js";
import type { Command } from "../command.js";
import { dataOrPooled } from "../inputs.js";
import { INFERENCE_OPTIONS } from "../options.js";
import { fields, figure, parameterTable } from "../tables.js";

export const loglikCommand: Command = {
  name: "loglik",
  summary: "give the log-likelihood at given parameters",
  data: "required",
  takesPooled: true,
  options: ["grad", ...INFERENCE_OPTIONS],
  help: { out: "also save the result, as JSON" },
  examples: [
    "ssm loglik nile.ssm nile.csv --set var_level=1500 --set var_obs=15000",
    "ssm loglik nile.ssm nile.csv --params fit.json --grad",
  ],
  run(inputs) {
    const { model, params, inference, options } = inputs;
    const result = loglik(model, dataOrPooled(inputs), { ...inference, params, grad: options.grad });
    return { result, failed: !Number.isFinite(result.loglik), table: () => describe(result) };
  },
};

function describe({ loglik: value, nobs, method, gradient, diagnostics }: LoglikResult): string[] {
  const error = diagnostics?.loglikError;
  const head = fields([
    ["log-likelihood", figure(value, 12)],
    ...(typeof error === "number" ? [["Monte Carlo error", figure(error, 2)] as const] : []),
    ["observations", String(nobs)],
    ["method", method],
  ]);
  return [...head, ...(gradient ? parameterTable([{ heading: "gradient", values: gradient, digits: 8 }]) : [])];
}
