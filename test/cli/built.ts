// The package as it is installed, for tests that run it as a process.
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { inject } from "vitest";
import { ROOT } from "../support/references.js";

/** Only the packages that it depends on are within its reach. */
export function buildInto(folder) {
  const { type, name, exports, imports, dependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type, name, exports, imports }));
  install(folder, Object.keys(dependencies));
  cpSync(builtOnce(), join(folder, "dist"), { recursive: true });
}

/** A build takes seconds, so a run's files share one. It gets its name only when whole, as another may be under way. */
function builtOnce() {
  const shared = join(inject("runFolder"), "dist");
  if (existsSync(shared)) return shared;
  const own = `${shared}-${process.pid}`;
  execFileSync(process.execPath, [join(ROOT, "scripts", "build.mjs"), own]);
  try {
    renameSync(own, shared);
  } catch (error) {
    if (!existsSync(shared)) throw error;
  }
  return shared;
}

export function install(folder, packages) {
  mkdirSync(join(folder, "node_modules"), { recursive: true });
  for (const name of packages) {
    symlinkSync(realpathSync(join(ROOT, "node_modules", name)), join(folder, "node_modules", name), "junction");
  }
}
