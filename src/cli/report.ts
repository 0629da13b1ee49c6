// `--report`, for any command whose outcome has a subject.
import { basename, resolve } from "node:path";
import { InputError } from "../diagnostics/index.js";
import { readText } from "../node/read.js";
import { writeAtomically } from "../node/write.js";
import { assetPath } from "./assets.js";
import type { Outcome } from "./command.js";
import { dataOf, inputPaths, type Inputs, type Invocation } from "./inputs.js";
import { checkDestination } from "./output.js";

/** Refuses, before any work, a report that could not be written or would replace another file of the command. */
export function checkReport(invocation: Invocation): void {
  const { report, out, saveState } = invocation.options;
  if (report === undefined) return;
  if (!/\.html?$/i.test(report)) {
    const message = `a report is a web page, but '${report}' does not end in .html`;
    throw new InputError({ code: "bad-option", message, hint: "as in --report fit.html" });
  }
  if ([out, saveState].some((path) => path !== undefined && resolve(path) === resolve(report))) {
    throw new InputError({ code: "bad-option", message: `the report and the result cannot both go to '${report}'` });
  }
  checkDestination(report, inputPaths(invocation));
}

export async function writeReport({ subject }: Outcome, inputs: Inputs): Promise<void> {
  const { model, inference, options, io } = inputs;
  if (options.report === undefined) return;
  if (!subject) throw new Error("the command takes --report, but its outcome has no subject");
  const { compose, settingOf } = await import("../report/compose.js");
  const { reportHtml } = await import("../report/html.js");
  const data = dataOf(inputs);
  const report = compose(subject, settingOf(model, data, basename(data.file ?? "the data"), inference));
  const viewer = {
    script: readText(assetPath(io, "report/view.js")),
    style: readText(assetPath(io, "report/view.css")),
  };
  writeAtomically(options.report, [reportHtml(report, viewer)]);
  io.stderr(`note: wrote ${options.report}\n`);
}
