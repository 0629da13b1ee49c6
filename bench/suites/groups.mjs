import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, figure, ROOT } from "../support/context.mjs";
import { runNode } from "../support/processes.mjs";
import { normalDraws } from "../support/random.mjs";

export const summary = "'ssm fit --by' on 10,000 local-level series of 100 rows as a whole process, on 1 and 2 threads";

const MODEL = join(ROOT, "bench", "models", "level.ssm");
const ROWS = 100;

export async function run(context) {
  await context.measure("local-level fits", () => fitAll(context, context.quick ? 300 : 10_000));
}

function fitAll(context, count) {
  const data = join(context.folder, "series.csv");
  writeFileSync(data, seriesText(count));
  const [one, two] = [1, 2].map((threads) => {
    const out = join(context.folder, `fits-${threads}.json`);
    const { ms, megabytes } = runNode(COMMAND, "fit", MODEL, data, "--by", "id", `--threads=${threads}`, "--out", out);
    context.note(
      `--threads ${threads}: ${figure(ms / 1000)} s, ${figure(ms / count)} ms a series, ${figure(megabytes)} MB`,
    );
    return { ms, text: readFileSync(out, "utf8") };
  });
  const fits = Object.values(JSON.parse(two.text).groups);
  const mean = fits.reduce((sum, { params }) => sum + params.s_obs, 0) / fits.length;
  context.verify(`all ${count.toLocaleString("en")} series are fitted`, fits.length === count);
  context.verify(`the mean of s_obs, ${figure(mean)}, is within 0.05 of the true 1`, Math.abs(mean - 1) < 0.05);
  context.verify("the two outputs are the same bytes", one.text === two.text);
  context.atMost("time on two threads", two.ms / 1000, 15, " s");
  context.atLeast("speed-up", one.ms / two.ms, 1.6, "×");
}

function seriesText(count) {
  const normal = normalDraws();
  const lines = ["id,t,y"];
  for (let id = 1; id <= count; id++) {
    let level = 0;
    for (let t = 1; t <= ROWS; t++) lines.push(`s${id},${t},${((level += normal()) + normal()).toFixed(4)}`);
  }
  return `${lines.join("\n")}\n`;
}
