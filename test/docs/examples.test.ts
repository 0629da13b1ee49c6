// Runs the manual against the built package. Each page gets a folder with a copy of models/, and its blocks go in order:
//
//   ```ssm          compiles, as does any unmarked block that holds a whole model
//   ```ssm a.ssm    is also saved under that name, in any language
//   ```js, ```ts    runs; a block with no import continues the one before
//   ```sh           runs its `ssm` lines, as does any unmarked block
//   ```text output  has lines that the last command printed
//
// An example may stop at a file that the reader is to supply, unless its page saves files and so claims to be whole.
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { check } from "../../src/api/index.js";
import { loadModel } from "../../src/node/index.js";
import { buildInto } from "../cli/built.js";
import { scratch } from "../cli/support.js";
import { ROOT } from "../support/references.js";
import { PAGES } from "./pages.js";

const { folder: installed } = scratch();

beforeAll(() => buildInto(installed));

const SHELL_START = 'set -o pipefail; ssm() { "$NODE" "$SSM" "$@"; }; node() { "$NODE" "$@"; };';
/** These wait for a client or a server. */
const NEVER_ENDS = /^ssm (playground|lsp|worker)\b|--queue/;
const READERS_OWN_FILE = /cannot read '(?!models\/)[^']*': there is no such file/;

const isFile = ({ label }) => label.includes(".");
const isModel = ({ language, code }) => language === "ssm" || (language === "" && /^model \w+ \{[^…]*^\}/m.test(code));
const isScript = ({ language }) => language === "js" || language === "ts";

/** Without the steps before `ssm`, which install it, or the other programs that it is piped into. */
function commandsOf({ language, code }) {
  if (language !== "sh" && language !== "") return [];
  const lines = code.replaceAll("\\\n", " ").split("\n");
  return lines
    .map((line) => line.replace(/^(.*&& )?(node dist\/ssm\.js|npx ssm) /, "ssm ").replace(/ \| (?!ssm ).*/, ""))
    .filter((line) => line.startsWith("ssm ") && !NEVER_ENDS.test(line));
}

function shell(line, cwd) {
  const env = { ...process.env, NODE: process.execPath, SSM: join(installed, "dist", "ssm.js") };
  return new Promise((resolve) => {
    const done = (error, stdout, stderr) => resolve({ failed: error !== null, stdout, stderr });
    execFile("bash", ["-c", `${SHELL_START} ${line}`], { cwd, env, maxBuffer: Infinity }, done).stdin.end();
  });
}

const squeezedLines = (text) => text.split("\n").map((line) => line.trim().replace(/ +/g, " "));

async function follow({ path, blocks }) {
  const folder = join(installed, "pages", path);
  mkdirSync(folder, { recursive: true });
  cpSync(join(ROOT, "models"), join(folder, "models"), { recursive: true });
  function save(name, text) {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  }

  const isWhole = blocks.some(isFile);
  let printed = "";
  async function run(line) {
    const { failed, stdout, stderr } = await shell(line, folder);
    const isExcused = !isWhole && READERS_OWN_FILE.test(stderr);
    expect(failed && !isExcused, `${line}\n${stderr}`).toBe(false);
    printed = stdout;
  }

  let script = "";
  for (const block of blocks) {
    const { language, label, code } = block;
    if (isFile(block)) save(label, code);
    if (isModel(block)) expect(check(loadModel(save("example.ssm", code))).warnings, code).toEqual([]);
    if (isScript(block)) {
      script = /^import /m.test(code) ? code : script + code;
      save("example.mjs", transformSync(script, { loader: language }).code);
      await run("node example.mjs");
    }
    for (const line of commandsOf(block)) await run(line);
    if (label === "output") for (const line of squeezedLines(code)) expect(squeezedLines(printed)).toContain(line);
  }
}

const hasExamples = ({ blocks }) => blocks.some((one) => isModel(one) || isScript(one) || commandsOf(one).length > 0);

describe.skipIf(process.platform === "win32")("the examples", () => {
  test.concurrent.each(PAGES.filter(hasExamples))("of $path work", follow);
});
