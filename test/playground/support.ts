import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { split } from "shlex";
import { afterAll, beforeAll, expect } from "vitest";
import { buildPlayground } from "../../scripts/build-pages.mjs";
import { serveFolder } from "../../src/node/serve.js";
import { fileOf, newProject } from "../../src/playground/project/project.js";
import { NILE, ssm } from "../cli/support.js";

export const [NILE_MODEL, NILE_ROWS] = NILE.map((path) => readFileSync(path, "utf8"));

/** Three shops, of which the last has a cell that is no number. */
export const SHOPS = [
  "shop,year,flow",
  ...NILE_ROWS.split("\n")
    .slice(1, 61)
    .map((row, i) => `${i < 30 ? "north" : "south"},${row}`),
  "east,1871,oops",
].join("\n");

/** The first of `texts` is the data. */
export function projectOf({ texts = { "nile.csv": NILE_ROWS }, ...parts } = {}) {
  const files = Object.entries(texts).map(([name, text]) => fileOf(name, text));
  return newProject({ name: "Mine", source: NILE_MODEL, data: files[0]?.name, files, ...parts });
}

export function writeAll(folder, contents) {
  mkdirSync(folder, { recursive: true });
  for (const [name, bytes] of Object.entries(contents)) writeFileSync(join(folder, name), bytes);
}

/** Runs the command lines that the page shows, in a folder, and gives what the last one prints. */
export async function follow(lines, folder, ...more) {
  const inFolder = (word) => (/\.(ssm|csv|json)$/.test(word) ? join(folder, word) : word);
  const commands = lines.split("\n").map((line) => split(line).slice(1).map(inFolder));
  commands.at(-1).push(...more);
  let last;
  for (const words of commands) {
    last = await ssm(words);
    expect(last.code, last.stderr).toBeLessThan(2);
  }
  return last.stdout.replaceAll(`${folder}/`, "");
}

/** The built page on a port of its own, for the tests of one file. */
export function servedPage(folder) {
  const site = {};
  beforeAll(async () => {
    await buildPlayground(folder);
    Object.assign(site, await serveFolder(join(folder, "playground"), 0));
  });
  afterAll(() => site.server.close());
  return site;
}
