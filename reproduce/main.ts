// `npm run reproduce -- NAME [WORD]`: runs a paper's experiments, or those with WORD in their title.
import { readdirSync } from "node:fs";
import type { Experiment, Figure } from "./experiment.js";

const names = readdirSync(new URL("papers", import.meta.url))
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -".ts".length));
const [name, word = ""] = process.argv.slice(2);
if (!names.includes(name)) {
  console.error(`usage: npm run reproduce -- NAME [WORD]\nNAME is one of: ${names.join(", ")}`);
  process.exit(2);
}

function describe({ name: measured, paper, ours, mark }: Figure): string {
  const verdict = mark ? `  ${mark.passed ? "pass" : "FAIL"} (needs ${mark.needs})` : "";
  return `  ${measured}: ${ours}${paper ? `; paper ${paper}` : ""}${verdict}`;
}

const { experiments } = (await import(`./papers/${name}.js`)) as { experiments: readonly Experiment[] };
const chosen = experiments.filter(({ title }) => title.includes(word));
if (chosen.length === 0) {
  console.error(`no experiment has '${word}' in its title`);
  process.exit(2);
}
for (const experiment of chosen) {
  console.log(experiment.title);
  const start = performance.now();
  const figures = await experiment.run();
  if (typeof figures === "string") {
    console.log(`  skipped: ${figures}`);
    continue;
  }
  for (const figure of figures) console.log(describe(figure));
  console.log(`  ${((performance.now() - start) / 1000).toFixed(1)} s`);
  if (figures.some(({ mark }) => mark && !mark.passed)) process.exitCode = 1;
}
