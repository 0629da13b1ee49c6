// `npm run test:install`: installs the package outside the checkout, from a tarball and from git, and uses each copy.
// The git copy is of the last commit.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { useExamples } from "./examples.mjs";

const root = fileURLToPath(new URL("../..", import.meta.url));
/** Durbin and Koopman's estimate of the Nile's observation variance. */
const VAR_OBS = 15_099;

const runIn = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

function expectNileFit({ params }) {
  assert.ok(Math.abs(params.var_obs / VAR_OBS - 1) < 1e-3, `var_obs is ${params.var_obs}`);
}

function useCommand(project) {
  const models = "node_modules/ssmlang/models";
  const ssm = (...args) => JSON.parse(runIn(project, join(project, "node_modules/.bin/ssm"), ...args, "--json"));
  expectNileFit(ssm("fit", `${models}/nile_local_level.ssm`, `${models}/data/nile.csv`, "--report", "fit.html"));
  assert.ok(readFileSync(join(project, "fit.html"), "utf8").includes("var_obs"));
  assert.ok(ssm("sample", `${models}/nile_priors.ssm`, `${models}/data/nile.csv`, "--threads", "2").converged);
}

/** Library checks are on, so that a declaration which needs a package that was not installed is an error. */
function useTypeScript(project) {
  copyFileSync(new URL("program.ts", import.meta.url), join(project, "program.ts"));
  const compilerOptions = { target: "es2023", module: "nodenext", strict: true, skipLibCheck: false, types: [] };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["program.ts"] }));
  execFileSync(join(root, "node_modules/.bin/tsc"), { cwd: project, stdio: "inherit" });
  const found = JSON.parse(runIn(project, process.execPath, "program.js"));
  expectNileFit(found);
  assert.ok(Math.abs(found.minimum - 3) < 1e-6, `the minimum is at ${found.minimum}`);
  assert.equal(found.threadsAgree, true);
}

/** The bundle runs where nothing of Node is in reach. */
async function useBrowserBundle(project) {
  const read = (path) => JSON.stringify(readFileSync(join(root, "models", path), "utf8"));
  const contents = `import { compile, fit, parseTable } from "ssmlang";
    export const result = fit(compile(${read("nile_local_level.ssm")}), parseTable(${read("data/nile.csv")}));`;
  const options = { bundle: true, platform: "browser", globalName: "page", write: false };
  const { outputFiles } = await build({ ...options, stdin: { contents, resolveDir: project } });
  expectNileFit(runInNewContext(`${outputFiles[0].text}; page.result`, { TextDecoder, TextEncoder }));
  // Each is text from a part that this page does not call.
  for (const unused of ["which an exported filter lacks", "No-U-Turn", "jis0208"])
    assert.ok(!outputFiles[0].text.includes(unused), `the page's bundle holds '${unused}'`);
}

async function tryInstalling(project, source) {
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
  runIn(project, "npm", "install", "--allow-git=root", "--no-audit", "--no-fund", "--prefer-offline", source);
  assert.ok(existsSync(join(project, "node_modules/ssmlang/LICENSE")));
  assert.match(readFileSync(join(project, "node_modules/ssmlang/dist/NOTICES.txt"), "utf8"), /^chevrotain /m);
  useCommand(project);
  useTypeScript(project);
  await useBrowserBundle(project);
  console.log(`installed and used: ${source}`);
}

/** The package is ES modules alone, which TypeScript's older ways of resolving cannot see. */
function lintPackage(tarball) {
  const tool = (name, ...args) => execFileSync(join(root, "node_modules/.bin", name), args, { stdio: "inherit" });
  tool("publint", "run", tarball, "--strict");
  tool("attw", tarball, "--profile", "esm-only", "--format", "table-flipped");
}

const folder = mkdtempSync(join(tmpdir(), "ssm-install-"));
try {
  runIn(root, "npm", "pack", "--loglevel", "warn", "--pack-destination", folder);
  const tarball = join(folder, readdirSync(folder)[0]);
  lintPackage(tarball);
  await tryInstalling(join(folder, "packed"), tarball);
  await useExamples(root, join(folder, "packed"));
  await tryInstalling(join(folder, "cloned"), `git+${pathToFileURL(root).href.replace(/\/$/, "")}`);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
