// `--report`, for any command whose outcome has a subject.
import { basename } from "node:path";
import { type Declaration, methodOptionsOf } from "../api/command.js";
import { readText } from "../node/read.js";
import { assetPath } from "./assets.js";
import type { Outcome } from "../commands/command.js";
import { writeFiles } from "./files.js";
import { dataOf, type Inputs } from "../commands/inputs.js";

export async function writeReport(
  declared: Declaration,
  { subject, together }: Outcome,
  inputs: Inputs,
): Promise<void> {
  const {
    model,
    options,
    flags: { report: path },
    io,
  } = inputs;
  if (path === undefined) return;
  if (!subject) throw new Error("the command takes --report, but its outcome has no subject");
  const { compose, settingOf } = await import("../report/compose.js");
  const { composeJoint } = await import("../report/population.js");
  const { reportHtml } = await import("../report/html.js");
  const data = dataOf(inputs);
  const [dataName, inference] = [basename(data.file ?? "the data"), methodOptionsOf(declared, model, options)];
  const report =
    together && (subject.kind === "fit" || subject.kind === "sample")
      ? composeJoint(subject, { model, data: together, dataName, inference })
      : compose(subject, settingOf(model, data, dataName, inference));
  const viewer = {
    script: readText(assetPath(io, "report/view.js")),
    style: readText(assetPath(io, "report/view.css")),
  };
  await writeFiles([{ path, pieces: [reportHtml(report, viewer)] }]);
  io.stderr(`note: wrote ${path}\n`);
}
