// Results name the elements of an observed vector by their place. A report names them as the data does.
import { elementNames } from "../api/results/elements.js";
import type { Recorded } from "../api/results/recorded.js";
import type { Block, Report } from "./report.js";

const ELEMENT = /[\p{L}_][\p{L}\p{M}\p{N}_.]*\[[\d, ]+\]/gu;

/** Gives a text with `gdp` for `growth[1]`. */
export function columnNamer({ series }: Recorded): (text: string) => string {
  const pairs = series.flatMap(({ name, shape, columns }) =>
    elementNames(name, shape).map((element, i) => [element, columns[i]] as const),
  );
  const columnOf = new Map(pairs);
  // Charts of the data have their columns' names already, which must not be taken for elements.
  for (const [, column] of pairs) columnOf.delete(column);
  return (text) => text.replace(ELEMENT, (element) => columnOf.get(element.replaceAll(" ", "")) ?? element);
}

export function withColumnNames(report: Report, recorded: Recorded): Report {
  const named = columnNamer(recorded);
  function renamed(block: Block): Block {
    if (block.kind === "chart") return { ...block, title: named(block.title) };
    if (block.kind === "note") return { ...block, text: named(block.text) };
    return block.kind === "table" ? { ...block, rows: block.rows.map((row) => row.map(named)) } : block;
  }
  const sections = report.sections.map(({ title, blocks }) => ({ title, blocks: blocks.map(renamed) }));
  return { ...report, warnings: report.warnings.map(named), sections };
}
