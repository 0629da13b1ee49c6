import { anomalies, type AnomaliesOptions, type Anomaly, anomalyStream } from "../../api/index.js";
import { componentName, csvLines } from "../../api/shell.js";
import type { Command, Outcome } from "../command.js";
import { dataOf, dataOptions, type Inputs } from "../inputs.js";
import { INFERENCE_OPTIONS } from "../options.js";
import { warnOnce } from "../pipe.js";
import { withFitProgress } from "../progress.js";

export const anomaliesCommand: Command = {
  name: "anomalies",
  summary: "list bad readings and real jumps, each with its time and probability",
  data: "required",
  followsPipe: true,
  options: ["threshold", "lag", ...INFERENCE_OPTIONS, "optimizer", "report"],
  help: { method: "cebass with its settings, as in 'cebass(horizons: [1, 5, 20])'" },
  examples: [
    "ssm anomalies sensor.ssm log.csv --params fit.json",
    "tail -f -n +1 log.csv | ssm anomalies sensor.ssm - --params fit.json --lag 3",
  ],
  run(inputs) {
    const { model, later, io, options } = inputs;
    if (later) return follow(inputs, later);
    const found = withFitProgress(io, (onProgress) =>
      anomalies(model, dataOf(inputs), { ...optionsOf(inputs), optimizer: options.optimizer, onProgress }),
    );
    const result = { ...found, warnings: [...inputs.doubts, ...found.warnings] };
    return {
      result,
      subject: { kind: "anomalies", result },
      failed: result.converged === false,
      csv: () => [csvOf(found.anomalies, found.timeColumn)],
    };
  },
};

/** A fit that was made with another method gives its parameters, but not that method. */
function optionsOf({ inference, params, options }: Inputs): AnomaliesOptions {
  const { particles, seed, threshold, lag } = options;
  const applies = options.method !== undefined || inference.method === "cebass";
  return { ...(applies ? inference : { particles, seed, ...dataOptions(options) }), params, threshold, lag };
}

function csvOf(found: readonly Anomaly[], timeColumn = "t"): string {
  const rows = found.map((one) => [one.time, one.kind, componentName(one), one.probability]);
  return [...csvLines([timeColumn, "kind", "component", "probability"], rows)].join("");
}

/** Prints each anomaly once it is judged, and the last rows' when the pipe closes. */
async function follow(inputs: Inputs, later: NonNullable<Inputs["later"]>): Promise<Outcome> {
  const { model, io } = inputs;
  const running = anomalyStream(model, optionsOf(inputs));
  const warn = warnOnce(io);
  const print = async (found: readonly Anomaly[]) => found.length === 0 || io.stdout(csvOf(found).replace(/.*\n/, ""));

  let last = running.extend(dataOf(inputs));
  const outcome = () => ({ result: { ...last, warnings: [] }, csv: () => [] });
  warn([...inputs.doubts, ...last.warnings]);
  if (!(await io.stdout(csvOf(last.anomalies, last.timeColumn)))) return outcome();
  for await (const table of later) {
    last = running.extend(table);
    warn(last.warnings);
    if (!(await print(last.anomalies))) return outcome();
  }
  await print(running.pending());
  return outcome();
}
