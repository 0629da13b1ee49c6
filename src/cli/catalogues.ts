// For a command's help: what its options can name, each with its own summary.
import { type AddHelpTextContext, Help } from "commander";
import { LEARNERS, METHODS, SAMPLERS } from "../api/procedures.js";

const CATALOGUES = [
  ["--method", "Methods", METHODS],
  ["--optimizer", "Optimizers", LEARNERS],
  ["--sampler", "Samplers", SAMPLERS],
] as const;

export function catalogues({ command }: AddHelpTextContext): string {
  const help = new Help();
  const offered = CATALOGUES.filter(([flag]) => command.options.some(({ long }) => long === flag));
  const width = help.padWidth(command, help);
  const lines = offered.map(([, title, entries]) => [
    `\n${title}:`,
    ...entries.map(({ name, summary }) => help.formatItem(name, width, summary, help)),
  ]);
  return lines.flat().join("\n");
}
