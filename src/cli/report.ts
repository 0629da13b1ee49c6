// `--report`, for any command whose outcome has a subject.
import { basename } from "node:path";
import type { Declaration } from "../api/command.js";
import { readText } from "../node/read.js";
import { assetPath } from "./assets.js";
import type { Outcome } from "../commands/command.js";
import { writeFiles } from "./files.js";
import { dataOf, type Inputs } from "../commands/inputs.js";

export async function writeReport(declared: Declaration, outcome: Outcome, inputs: Inputs): Promise<void> {
  const { flags, io } = inputs;
  const path = flags.report;
  if (path === undefined) return;
  const { reportOf } = await import("../commands/report.js");
  const { reportHtml } = await import("../report/html.js");
  const report = reportOf(declared, outcome, inputs, basename(dataOf(inputs).file ?? "the data"));
  const viewer = {
    script: readText(assetPath(io, "report/view.js")),
    style: readText(assetPath(io, "report/view.css")),
  };
  await writeFiles([{ path, pieces: [reportHtml(report, viewer)] }]);
  io.stderr(`note: wrote ${path}\n`);
}
