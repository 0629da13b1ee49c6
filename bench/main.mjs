// Times the built package: npm run bench -- [SUITE...] [--python PATH] [--only TEXT] [--quick]
// A suite is a file in suites/ that exports `summary` and `run(context)`; see support/context.mjs.
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { basename, join } from "node:path";
import { parseArgs } from "node:util";
import { COMMAND, createContext } from "./support/context.mjs";

const USAGE = `usage: npm run bench -- [SUITE...] [options]

  --python PATH  a Python with jax and statsmodels (or set PYTHON); without one, the peers are skipped
  --only TEXT    only the cases whose names contain TEXT
  --quick        small, short runs that check the answers but judge no target`;

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function readArguments() {
  const [text, flag] = [{ type: "string" }, { type: "boolean" }];
  try {
    return parseArgs({ options: { python: text, only: text, quick: flag, help: flag }, allowPositionals: true });
  } catch (error) {
    return refuse(`${error.message}\n${USAGE}`);
  }
}

const { values: options, positionals } = readArguments();
const available = readdirSync(new URL("suites", import.meta.url)).map((file) => basename(file, ".mjs"));
const load = (name) => import(`./suites/${name}.mjs`);

if (options.help) {
  console.log(`${USAGE}\n\nSuites:`);
  for (const name of available) console.log(`  ${name.padEnd(10)} ${(await load(name)).summary}`);
  process.exit(0);
}
const stranger = positionals.find((name) => !available.includes(name));
if (stranger) refuse(`there is no suite '${stranger}'; the suites are ${available.join(", ")}`);
if (!existsSync(COMMAND)) refuse("the package is not built; run 'npm run build' first");

console.log(`${cpus()[0]?.model}, ${cpus().length} cores, Node ${process.version}`);
const folder = mkdtempSync(join(tmpdir(), "ssm-bench-"));
const context = createContext({ ...options, python: options.python ?? process.env.PYTHON, folder });
try {
  for (const name of positionals.length > 0 ? positionals : available) {
    const suite = await load(name);
    console.log(`\n${name}: ${suite.summary}`);
    await suite.run(context);
  }
} finally {
  rmSync(folder, { recursive: true });
}
if (context.misses.length > 0) {
  console.log(`\nMissed:\n${context.misses.map((miss) => `  ${miss}`).join("\n")}`);
  process.exitCode = 1;
}
