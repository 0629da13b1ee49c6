import { ANOMALIES } from "../../api/calls/anomalies.js";
import type { AnomaliesResult } from "../../api/index.js";
import { componentName, csvLines } from "../../api/shell.js";
import { performed, type View } from "../command.js";
import { FLAGS } from "../options.js";

export const anomalies: View = {
  flags: { report: FLAGS.report },
  show(inputs) {
    const result = performed(ANOMALIES, inputs);
    return { result, subject: { kind: "anomalies", result }, csv: () => anomaliesCsv(result) };
  },
};

export function anomaliesCsv({
  anomalies: found,
  timeColumn = "t",
}: Pick<AnomaliesResult, "anomalies" | "timeColumn">) {
  const rows = found.map((one) => [one.time, one.kind, componentName(one), one.probability]);
  return csvLines([timeColumn, "kind", "component", "probability"], rows);
}
