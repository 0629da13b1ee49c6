import { AUTO, type AutoResult } from "../../api/auto/index.js";
import { type Command, performed } from "../command.js";
import { csvOf, quantileColumns, seriesColumns } from "../csv.js";
import type { Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";

const PARTS = ["mean", "median", "sd", "lower", "upper"] as const;

export function showAuto(inputs: Inputs) {
  const result = performed(AUTO, inputs);
  // Many series share a note only if it leaves out their own figures.
  for (const [name, { reason, candidates }] of Object.entries(result.models))
    inputs.io.stderr(
      `note: the best single model of '${name}' is ${inputs.isOneOfMany ? `'${candidates[0].name}'` : reason}\n`,
    );
  return { result, subject: { kind: "auto", result } as const, csv: () => csvOf(result, columnsOf(result, inputs)) };
}

function columnsOf({ observed }: AutoResult, { options }: Inputs) {
  const own = Object.entries(observed).flatMap(([name, summary]) =>
    PARTS.flatMap((part) => seriesColumns({ [name]: summary[part] }, `.${part}`)),
  );
  return [...own, ...quantileColumns(observed, options.quantiles as readonly number[] | undefined)];
}

export const autoCommand: Command = { ...AUTO, flags: { report: FLAGS.report }, show: showAuto };
