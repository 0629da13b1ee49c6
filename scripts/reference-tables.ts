// The manual's reference tables. Their rows and their column "Summary" come from the source; the other columns are
// written by hand, and kept. `npm run docs` rewrites the pages, and a test fails while one is stale.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { headingWord, Imports } from "../src/dsl/analysis/names.js";
import { Outline } from "../src/dsl/analysis/outline.js";
import { distributionWords, FUNCTION_WORDS, typeWords } from "../src/dsl/analysis/words.js";
import { ASCENT_LEARNERS } from "../src/fit/ascent/index.js";
import { LEARNERS } from "../src/fit/learners.js";
import { METHODS } from "../src/inference/methods/index.js";
import { SAMPLERS } from "../src/sample/samplers.js";

interface Entry {
  readonly name: string;
  readonly code?: string;
  readonly summary?: string;
}

const components = new Imports(() => undefined).blocks("component", new Outline("", "")).map(headingWord);

/** For each page, its tables by the title of their first column. */
export const TABLES: Record<string, Record<string, readonly Entry[]>> = {
  "grammar.md": { Type: [...typeWords(false), ...typeWords(true)], Function: FUNCTION_WORDS },
  "docs/reference/distributions.md": { Distribution: distributionWords(false) },
  "docs/reference/components.md": { Component: components.map(({ name, comment }) => ({ name, summary: comment })) },
  "docs/reference/methods.md": { Method: METHODS },
  "docs/reference/optimisers.md": {
    Optimiser: LEARNERS.filter((learner) => !ASCENT_LEARNERS.includes(learner)),
    "Gradient optimiser": ASCENT_LEARNERS,
  },
  "docs/reference/sampling.md": { Sampler: SAMPLERS },
};

const cellsOf = (line: string) =>
  line
    .split(/(?<!\\)\|/)
    .slice(1, -1)
    .map((cell) => cell.trim());
const lineOf = (cells: readonly string[]) => `|${cells.map((cell) => (cell ? ` ${cell} |` : " |")).join("")}`;
const nameIn = ([first]: readonly string[]) => /`(\w+)/.exec(first)?.[1];

/** Rows keep their order, and a new entry goes last. */
function refreshed(table: string, entries: readonly Entry[]): string {
  const [titles, rule, ...rows] = table.trim().split("\n").map(cellsOf);
  const written = new Map(rows.map((row) => [nameIn(row), row]));
  const byName = new Map<string | undefined, Entry>(entries.map((entry) => [entry.name, entry]));
  const ordered = [...new Set([...written.keys(), ...byName.keys()])].flatMap((name) => byName.get(name) ?? []);
  const body = ordered.map(({ name, code = name, summary = "" }) => {
    const cells = written.get(name) ?? ["``"];
    return titles.map((title, i) => {
      if (i === 0) return cells[0].replace(/`.*`/, () => `\`${code}\``);
      return title === "Summary" ? summary.replaceAll("|", "\\|").replaceAll("\n", " ") : (cells[i] ?? "");
    });
  });
  return `${[titles, rule, ...body].map(lineOf).join("\n")}\n`;
}

export function withFreshTables(page: string, tables: Record<string, readonly Entry[]>): string {
  return Object.entries(tables).reduce((text, [title, entries]) => {
    const [table] = new RegExp(`^\\| ${title} \\|.* Summary \\|.*\\n(?:\\|.*\\n)+`, "m").exec(text) ?? [];
    if (!table) throw new Error(`there is no table that has the columns '${title}' and 'Summary'`);
    return text.replace(table, () => refreshed(table, entries));
  }, page);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, tables] of Object.entries(TABLES)) {
    const file = new URL(`../${path}`, import.meta.url);
    writeFileSync(file, withFreshTables(readFileSync(file, "utf8"), tables));
  }
}
