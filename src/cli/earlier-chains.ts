// The files of an earlier sample under the same name. Readers find chains by a pattern, and would mix two runs.
import { closeSync, openSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileFault, onFile } from "../node/file-errors.js";
import { blocksIn } from "../node/read.js";
import { isSpecial } from "../node/write.js";
import { pathsFile } from "../commands/draws-csv.js";

function beginningOf(path: string): string {
  if (isSpecial(path)) return "";
  const file = onFile("read", path, () => openSync(path, "r"));
  try {
    const [first] = blocksIn(file);
    return first?.toString() ?? "";
  } finally {
    closeSync(file);
  }
}

/** Absent if the file is not one of our chains. */
function chainNumber(path: string): number | undefined {
  const found = /^# id = (\d+)\n# seed = \d+\n# ssmlang_format/m.exec(beginningOf(path));
  return found ? Number(found[1]) : undefined;
}

/** Those that a sample with this `--out` wrote, and `planned` will not replace. A chain of any other run is refused. */
export function earlierChains(out: string, planned: readonly string[]): string[] {
  const [folder, stem, ending] = [dirname(out), basename(out).slice(0, -4), out.slice(-4)];
  const names = new Set(onFile("read", folder, () => readdirSync(folder)));
  const replaced = new Set(planned.map((path) => basename(path)));
  return [...names].sort().flatMap((name) => {
    if (replaced.has(name)) return [];
    const path = join(folder, name);
    if (name === basename(pathsFile(out))) return beginningOf(path).startsWith("chain__,draw__,") ? [path] : [];
    if (name === basename(out)) return chainNumber(path) ? [path] : [];
    const number = name.startsWith(`${stem}_`) && name.endsWith(ending) ? chainNumber(path) : undefined;
    if (number === undefined) return [];
    // A first chain with no second was a run of its own, whose name only happens to end in a number.
    if (name === `${stem}_${number}${ending}` && (number > 1 || names.has(`${stem}_2${ending}`))) return [path];
    if (planned[0] === out) return [];
    const reason = `'${path}' holds a chain of another run, which ${stem}_*${ending} would match too`;
    throw fileFault("write", out, reason, "move that file, or give the result another name");
  });
}
