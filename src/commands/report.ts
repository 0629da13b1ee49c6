// The report of an outcome, for `--report` and the playground.
import { type Declaration, methodOptionsOf } from "../api/command.js";
import { compose, settingOf } from "../report/compose.js";
import { composeJoint } from "../report/population.js";
import type { Report } from "../report/report.js";
import type { Outcome } from "./command.js";
import { dataOf, type Inputs } from "./inputs.js";

/** `setting` may remember what it has read. */
export function reportOf(
  declared: Declaration,
  { subject, together }: Outcome,
  inputs: Inputs,
  dataName: string,
  setting = settingOf,
): Report {
  if (!subject) throw new Error("the command takes --report, but its outcome has no subject");
  const { model, options } = inputs;
  const inference = methodOptionsOf(declared, model, options);
  return together && (subject.kind === "fit" || subject.kind === "sample")
    ? composeJoint(subject, { model, data: together, dataName, inference })
    : compose(subject, setting(model, dataOf(inputs), dataName, inference));
}
