import { LOGLIK, type LoglikResult } from "../../api/calls/likelihood.js";
import { performed, SAVES_JSON, type View } from "../command.js";
import { fields, figure, methodUsed, parameterTable } from "../tables.js";

export const loglik: View = {
  flags: { out: SAVES_JSON },
  show(inputs) {
    const result = performed(LOGLIK, inputs);
    return { result, failed: !Number.isFinite(result.loglik), table: () => describe(result) };
  },
};

function describe(result: LoglikResult): string[] {
  const { loglik: value, nobs, gradient, diagnostics } = result;
  const error = diagnostics?.loglikError;
  const head = fields([
    ["log-likelihood", figure(value, 12)],
    ...(typeof error === "number" ? [["Monte Carlo error", figure(error, 2)] as const] : []),
    ["observations", String(nobs)],
    ["method", methodUsed(result)],
  ]);
  return [...head, ...(gradient ? parameterTable([{ heading: "gradient", values: gradient, digits: 8 }]) : [])];
}
