// `npm run reproduce -- [NAME [WORD]] [--markdown]`: runs every paper's experiments, or one's, or those with WORD in their title.
import { readdirSync } from "node:fs";
import type { Experiment, Figure } from "./experiment.js";

const names = readdirSync(new URL("papers", import.meta.url))
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -".ts".length));
const words = process.argv.slice(2);
const [asked, word = ""] = words.filter((one) => one !== "--markdown");
if (asked !== undefined && !names.includes(asked)) {
  console.error(`usage: npm run reproduce -- [NAME [WORD]] [--markdown]\nNAME is one of: ${names.join(", ")}`);
  process.exit(2);
}

const plain = {
  paper: (name: string) => `== ${name}`,
  experiment: (title: string) => title,
  figure({ name, paper, ours, mark }: Figure) {
    const verdict = mark ? `  ${mark.passed ? "pass" : "FAIL"} (needs ${mark.needs})` : "";
    return `  ${name}: ${ours}${paper ? `; paper ${paper}` : ""}${verdict}`;
  },
};

const tableRow = (...cells: string[]) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;

/** The tables of docs/reproductions.md. */
const markdown: typeof plain = {
  paper: (name) =>
    `\n### ${name}\n\n${tableRow("Figure", "Ours", "Paper", "Pass mark")}\n${tableRow("---", "---", "---", "---")}`,
  experiment: (title) => tableRow(`**${title}**`, "", "", ""),
  figure: ({ name, paper = "", ours, mark }) =>
    tableRow(name, ours, paper, mark ? `${mark.needs}${mark.passed ? "" : " (**missed**)"}` : ""),
};

const show = words.includes("--markdown") ? markdown : plain;
for (const name of asked === undefined ? names : [asked]) {
  const { experiments } = (await import(`./papers/${name}.js`)) as { experiments: readonly Experiment[] };
  const chosen = experiments.filter(({ title }) => title.includes(word));
  if (chosen.length === 0) {
    console.error(`no experiment has '${word}' in its title`);
    process.exit(2);
  }
  console.log(show.paper(name));
  for (const experiment of chosen) {
    console.log(show.experiment(experiment.title));
    const start = performance.now();
    const found = await experiment.run();
    const figures: Figure[] = typeof found === "string" ? [{ name: "skipped", ours: found }] : found;
    for (const figure of figures) console.log(show.figure(figure));
    console.error(`  ${((performance.now() - start) / 1000).toFixed(1)} s`);
    if (figures.some(({ mark }) => mark && !mark.passed)) process.exitCode = 1;
  }
}
