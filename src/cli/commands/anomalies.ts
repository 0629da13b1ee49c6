import { ANOMALIES } from "../../api/anomalies.js";
import { type AnomaliesResult, anomalyStream } from "../../api/index.js";
import { componentName, csvLines } from "../../api/shell.js";
import { performed, type View } from "../command.js";
import { dataOf } from "../inputs.js";
import { FLAGS } from "../options.js";
import { follow } from "../pipe.js";

export const anomalies: View = {
  followsPipe: true,
  flags: { report: FLAGS.report },
  async show(inputs) {
    const { model, options, later, io } = inputs;
    if (!later) {
      const result = performed(ANOMALIES, inputs);
      return { result, subject: { kind: "anomalies", result }, csv: () => csvOf(result) };
    }
    // Each anomaly is printed once it is judged, and the last rows' when the pipe closes.
    const running = anomalyStream(model, { ...options, optimizer: undefined });
    const result = await follow({ first: dataOf(inputs), later }, running.extend, csvOf, io);
    return { result, csv: () => [...csvOf({ anomalies: running.pending() })].slice(1) };
  },
};

function csvOf({ anomalies: found, timeColumn = "t" }: Pick<AnomaliesResult, "anomalies" | "timeColumn">) {
  const rows = found.map((one) => [one.time, one.kind, componentName(one), one.probability]);
  return csvLines([timeColumn, "kind", "component", "probability"], rows);
}
