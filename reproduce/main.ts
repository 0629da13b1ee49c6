// `npm run reproduce -- [NAME [WORD]]`: runs every paper's experiments, or one's, or those with WORD in their title.
import { readdirSync } from "node:fs";
import { type Experiment, type Figure, STANDINGS } from "./experiment.js";

const names = readdirSync(new URL("papers", import.meta.url))
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -".ts".length));
const [asked, word = ""] = process.argv.slice(2);
if (asked !== undefined && !names.includes(asked)) {
  console.error(`usage: npm run reproduce -- [NAME [WORD]]\nNAME is one of: ${names.join(", ")}`);
  process.exit(2);
}

function describe({ name, paper, ours, guard }: Figure): string {
  const standing = paper && `; paper ${paper.says}: ${paper.standing}${paper.cause ? ` (${paper.cause})` : ""}`;
  const held = guard && (guard.passed ? `  [guard: ${guard.needs}]` : `  [WORSE than its guard: ${guard.needs}]`);
  return `  ${name}: ${ours}${standing ?? ""}${held ?? ""}`;
}

const all: Figure[] = [];
for (const name of asked === undefined ? names : [asked]) {
  const { experiments } = (await import(`./papers/${name}.js`)) as { experiments: readonly Experiment[] };
  const chosen = experiments.filter(({ title }) => title.includes(word));
  if (chosen.length === 0) {
    console.error(`no experiment has '${word}' in its title`);
    process.exit(2);
  }
  console.log(`== ${name}`);
  for (const experiment of chosen) {
    console.log(experiment.title);
    const start = performance.now();
    const found = await experiment.run();
    const figures: Figure[] = typeof found === "string" ? [{ name: "skipped", ours: found }] : found;
    for (const figure of figures) console.log(describe(figure));
    console.error(`  ${((performance.now() - start) / 1000).toFixed(1)} s`);
    all.push(...figures);
  }
}
console.log(
  STANDINGS.map((word) => `${all.filter(({ paper }) => paper?.standing === word).length} ${word}`).join(", "),
);
if (all.some(({ guard }) => guard && !guard.passed)) process.exitCode = 1;
