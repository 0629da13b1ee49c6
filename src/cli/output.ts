// Where a command's result and warnings go.
import { fstatSync, type Stats, statSync } from "node:fs";
import { listed } from "../diagnostics/index.js";
import { fileFault } from "../node/file-errors.js";
import { jsonText } from "../node/json.js";
import { checkWritable, inBlocks, writeAtomically } from "../node/write.js";
import type { Outcome } from "./command.js";
import type { Io } from "./io.js";
import type { Options } from "./options.js";

/** Refuses a place that cannot be written, or that holds one of the inputs under any name. */
export function checkDestination(out: string | undefined, inputs: readonly string[]): void {
  if (out === undefined || out === "-") return;
  const target = regularFile(() => statSync(out));
  const isTarget = (path: string) => {
    const input = regularFile(() => (path === "-" ? fstatSync(0) : statSync(path)));
    return input?.dev === target?.dev && input?.ino === target?.ino;
  };
  if (target && inputs.some(isTarget)) {
    throw fileFault("write", out, "this command reads it", "give the result another name");
  }
  checkWritable(out);
}

function regularFile(stat: () => Stats): Stats | undefined {
  try {
    const stats = stat();
    return stats.isFile() ? stats : undefined;
  } catch {
    // Reading or writing it will say what is wrong.
    return undefined;
  }
}

export async function deliver(outcome: Outcome, { out, json, seed }: Options, io: Io): Promise<void> {
  const { result } = outcome;
  const asJson = () => outcome.json?.() ?? jsonText(result);
  try {
    if (out === "-") await print("table" in outcome || json ? asJson() : outcome.csv(), io);
    else if ("table" in outcome) {
      try {
        for (const { path, pieces } of outcome.files ?? []) writeAtomically(path, pieces);
        if (outcome.files) io.stderr(`note: wrote ${listed(outcome.files.map(({ path }) => path))}\n`);
        else if (out !== undefined) writeAtomically(out, asJson());
      } finally {
        // If the disk has filled meanwhile, the result is at least seen.
        await print(json ? asJson() : outcome.table().map((line) => `${line}\n`), io);
      }
    } else if (out === undefined) await print(json ? asJson() : outcome.csv(), io);
    else writeAtomically(out, json || /\.json$/i.test(out) ? asJson() : outcome.csv());
  } finally {
    // These come last, so that a long result does not scroll them out of sight.
    if (result.seed !== undefined && seed === undefined) {
      io.stderr(`note: used the default seed, ${result.seed}; choose another with --seed\n`);
    }
    for (const warning of result.warnings) io.stderr(`warning: ${warning}\n`);
  }
}

async function print(pieces: Iterable<string>, io: Io): Promise<void> {
  for (const block of inBlocks(pieces)) if (!(await io.stdout(block))) return;
}
