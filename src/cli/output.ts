// Where a command's result and warnings go.
import { listed } from "../diagnostics/index.js";
import { jsonText } from "../api/results/json.js";
import { inBlocks } from "../node/write.js";
import type { Outcome } from "../commands/command.js";
import { blocksOf, writeFiles, writeSections } from "./files.js";
import type { Io } from "../commands/io.js";
import type { Flags } from "../commands/options.js";

export const wantsJson = ({ json, out = "" }: Flags) => json === true || /\.json$/i.test(out);

export async function deliver(outcome: Outcome, flags: Flags, io: Io): Promise<void> {
  const { result } = outcome;
  const path = flags.out === "-" ? undefined : flags.out;
  async function print(blocks: Iterable<string> | AsyncIterable<string>): Promise<void> {
    for await (const block of blocks) if (!(await io.stdout(block))) return;
  }
  try {
    if ("sections" in outcome) {
      await (path === undefined ? print(blocksOf(outcome.sections)) : writeSections(path, outcome.sections));
    } else if ("csv" in outcome) {
      const pieces = wantsJson(flags) ? jsonText(result) : outcome.csv();
      await (path === undefined ? print(inBlocks(pieces)) : writeFiles([{ path, pieces }]));
    } else {
      const { files, outdated = [] } = outcome;
      try {
        if (path !== undefined) await writeFiles(files ?? [{ path, pieces: jsonText(result) }], outdated);
        if (files) io.stderr(`note: wrote ${listed(files.map((file) => file.path))}\n`);
        if (outdated.length > 0) io.stderr(`note: removed ${listed(outdated)}, of the run that this one replaces\n`);
      } finally {
        // If the disk has filled meanwhile, the result is at least seen.
        const asJson = flags.json || flags.out === "-";
        await print(inBlocks(asJson ? jsonText(result) : outcome.table().map((line) => `${line}\n`)));
      }
    }
  } finally {
    // These come last, so that a long result does not scroll them out of sight.
    if (result.seed !== undefined && flags.seed === undefined) {
      io.stderr(`note: used the default seed, ${result.seed}; choose another with --seed\n`);
    }
    for (const warning of result.warnings) io.stderr(`warning: ${warning}\n`);
  }
}
