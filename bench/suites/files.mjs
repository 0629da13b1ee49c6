import { closeSync, openSync, readFileSync, readSync, rmSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, figure, ROOT } from "../support/context.mjs";
import { runNode } from "../support/processes.mjs";
import { normalDraws } from "../support/random.mjs";

export const summary = "'ssm filter' on a 100 MB CSV file as a whole process: time and peak memory";

const MODEL = join(ROOT, "models", "nile_local_level.ssm");
const PARAMS = ["--set", "var_level=1", "--set", "var_obs=1"];
const minute = (row) => new Date(Date.UTC(2010, 0, 1, 0, row)).toISOString().slice(0, 16).replace("T", " ");

/** Narrow files are the hardest, having the most rows. */
const FILES = {
  "timestamps and values, to CSV": { header: "time,flow", line: (row, y) => `${minute(row)},${y.toFixed(4)}` },
  "numbers and values, to CSV": { header: "t,flow", line: (row, y) => `${row},${y.toFixed(4)}` },
  "numbers and values, to JSON": { header: "t,flow", line: (row, y) => `${row},${y.toFixed(4)}`, out: "out.json" },
  "twenty columns with decimal commas, to CSV": {
    header: ["t", "flow", ...Array.from({ length: 18 }, (_, i) => `x${i}`)].join(";"),
    line: (row, y) => `${row}${`;${y.toFixed(2).replace(".", ",")}`.repeat(19)}`,
  },
};

export async function run(context) {
  for (const [name, file] of Object.entries(FILES)) await context.measure(name, () => filterFile(context, file));
}

function filterFile(context, { header, line, out = "out.csv" }) {
  const [input, output] = [join(context.folder, "data.csv"), join(context.folder, out)];
  const { rows, expected } = writeData(input, context.quick ? 2e6 : 100e6, header, line);
  const { ms, megabytes } = runNode(COMMAND, "filter", MODEL, input, ...PARAMS, "--out", output);
  context.note(`${rows.toLocaleString("en")} rows in ${figure(ms / 1000)} s`);
  context.verify("the last level is that of a scalar Kalman filter", Math.abs(lastMean(output) - expected) < 0.01);
  context.atMost("peak memory", megabytes, 1000, " MB");
  for (const path of [input, output]) rmSync(path);
}

/** Also filters the series, before it is rounded for the file. The start is long forgotten by the last row. */
function writeData(path, bytes, header, line) {
  const normal = normalDraws();
  const file = openSync(path, "w");
  let written = writeSync(file, `${header}\n`);
  let [rows, level, mean, variance] = [0, 0, 0, 8];
  while (written < bytes) {
    let block = "";
    for (let i = 0; i < 1000; i++) {
      level += normal();
      const y = level + normal();
      variance = (variance + 1) / (variance + 2);
      mean += variance * (y - mean);
      block += `${line(rows++, y)}\n`;
    }
    written += writeSync(file, block);
  }
  closeSync(file);
  return { rows, expected: mean };
}

function lastMean(path) {
  if (path.endsWith(".json")) {
    const bytes = readFileSync(path);
    const end = bytes.indexOf("]", bytes.indexOf('"mean"'));
    return Number(bytes.toString("utf8", bytes.lastIndexOf(",", end) + 1, end));
  }
  const tail = Buffer.alloc(1000);
  const file = openSync(path, "r");
  readSync(file, tail, 0, tail.length, statSync(path).size - tail.length);
  closeSync(file);
  return Number(tail.toString().trimEnd().split("\n").at(-1).split(",")[1]);
}
