import { ANOMALIES } from "../../api/anomalies.js";
import { type Anomaly, anomalyStream } from "../../api/index.js";
import { componentName, csvLines } from "../../api/shell.js";
import { type Outcome, performed, type View } from "../command.js";
import { dataOf, type Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { warnOnce } from "../pipe.js";

export const anomalies: View = {
  followsPipe: true,
  flags: { report: FLAGS.report },
  show(inputs) {
    if (inputs.later) return follow(inputs, inputs.later);
    const result = performed(ANOMALIES, inputs);
    return { result, subject: { kind: "anomalies", result }, csv: () => [csvOf(result.anomalies, result.timeColumn)] };
  },
};

function csvOf(found: readonly Anomaly[], timeColumn = "t"): string {
  const rows = found.map((one) => [one.time, one.kind, componentName(one), one.probability]);
  return [...csvLines([timeColumn, "kind", "component", "probability"], rows)].join("");
}

/** Prints each anomaly once it is judged, and the last rows' when the pipe closes. */
async function follow(inputs: Inputs, later: NonNullable<Inputs["later"]>): Promise<Outcome> {
  const { model, options, io } = inputs;
  const running = anomalyStream(model, { ...options, optimizer: undefined });
  const warn = warnOnce(io);
  const print = async (found: readonly Anomaly[]) => found.length === 0 || io.stdout(csvOf(found).replace(/.*\n/, ""));

  let last = running.extend(dataOf(inputs));
  const outcome = () => ({ result: { ...last, warnings: [] }, csv: () => [] });
  warn(last.warnings);
  if (!(await io.stdout(csvOf(last.anomalies, last.timeColumn)))) return outcome();
  for await (const table of later) {
    last = running.extend(table);
    warn(last.warnings);
    if (!(await print(last.anomalies))) return outcome();
  }
  await print(running.pending());
  return outcome();
}
