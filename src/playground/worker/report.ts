// The report of one series' outcome, or of several together.
import { methodOptionsOf } from "../../api/command.js";
import { isJoint } from "../../api/groups/joint.js";
import { parseTable } from "../../api/index.js";
import type { Command } from "../../commands/command.js";
import { dataOf } from "../../commands/inputs.js";
import { reportOf } from "../../commands/report.js";
import { columnNamer } from "../../report/columns.js";
import { type Setting, settingOf } from "../../report/compose.js";
import type { Report, Section } from "../../report/report.js";
import { columnCharts } from "./data.js";
import type { Single } from "./perform.js";

/** The last one is kept, since the sliders would otherwise read the data once more at each move. */
let last: Setting | undefined;

const remembered: typeof settingOf = (model, data, dataName, inference = {}) => {
  const isSame =
    last?.model === model && last.data === data && JSON.stringify(last.inference) === JSON.stringify(inference);
  return (last = isSame && last ? { ...last, dataName, inference } : settingOf(model, data, dataName, inference));
};

/** A command that draws no report is shown as the command line prints it. */
export async function reportFor(command: Command, one: Single, dataName = "no data"): Promise<Report> {
  const { inputs } = one;
  // One of many series may have left out what only a report needs.
  const lacksSubject = inputs.isOneOfMany && !one.outcome.subject && command.flags?.report;
  const outcome = lacksSubject ? await command.show({ ...inputs, isOneOfMany: false }) : one.outcome;
  // Series that merely share their parameters have no report.
  if (outcome.subject && (!outcome.together || isJoint(inputs.model)))
    return reportOf(command, outcome, inputs, dataName, remembered);
  const sections: Section[] = [];
  if ("table" in outcome) sections.push(printed("Result", outcome.table()));
  if ("csv" in outcome)
    sections.push({ title: "Series", blocks: columnCharts(parseTable([...outcome.csv()].join(""))) });
  const subtitle = command.data === "none" ? command.name : `${command.name}, with ${dataName}`;
  return { title: inputs.model.name, subtitle, facts: [], warnings: outcome.result.warnings, sections };
}

export const printed = (title: string, lines: readonly string[]): Section => ({
  title,
  blocks: [{ kind: "code", text: lines.join("\n").replace(/^\n/, "") }],
});

/** Names the elements of an observed vector as the report does. */
export function namerOf(command: Command, { outcome, inputs }: Single): (text: string) => string {
  if (!outcome.subject || outcome.together) return String;
  const { model, options } = inputs;
  return columnNamer(remembered(model, dataOf(inputs), "", methodOptionsOf(command, model, options)).recorded);
}
