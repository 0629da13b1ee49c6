// Two builds may differ in their results though their versions agree, so journals and queues go by the code itself.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import manifest from "../../../package.json" with { type: "json" };
import type { Workers } from "../threads.js";
import { digest } from "./journal.js";

/** The workers' script lies among the bundles of the command and the library. Unbuilt source has only its version. */
export function buildOf(script: Workers["script"]): string {
  if (script === undefined) return manifest.version;
  const built = dirname(typeof script === "string" ? script : fileURLToPath(script));
  const bundles = [built, join(built, "chunks")].filter(existsSync).flatMap((folder) => {
    const names = readdirSync(folder).filter((name) => /\.c?js$/.test(name));
    return names.sort().map((name) => readFileSync(join(folder, name), "latin1"));
  });
  return `${manifest.version}-${digest(...bundles).slice(0, 12)}`;
}
