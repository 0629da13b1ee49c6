// The package as it is installed, for tests that run it as a process.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/references.js";

/** Only the packages that it depends on are within its reach. */
export function buildInto(folder) {
  const { type, name, exports, dependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type, name, exports }));
  install(folder, Object.keys(dependencies));
  execFileSync(process.execPath, [join(ROOT, "scripts", "build.mjs"), join(folder, "dist")]);
}

export function install(folder, packages) {
  mkdirSync(join(folder, "node_modules"), { recursive: true });
  for (const name of packages) {
    symlinkSync(realpathSync(join(ROOT, "node_modules", name)), join(folder, "node_modules", name), "junction");
  }
}
