// Writing a command's files so that no stop or failure leaves a part of one.
import * as fs from "node:fs";
import { setImmediate as turn } from "node:timers/promises";
import type { Output, Sections } from "../commands/command.js";
import { onFile } from "../node/file-errors.js";
import { blocksIn } from "../node/read.js";
import { Draft, hiddenBeside, inBlocks, isSpecial } from "../node/write.js";
import { catchStops } from "./interrupt.js";

/** All are replaced or none is. The `outdated` files are removed with the old ones. */
export function writeFiles(files: readonly Output[], outdated: readonly string[] = []): Promise<void> {
  const contents = files.map(({ path, pieces }) => ({
    path,
    blocks: pieces instanceof Uint8Array ? [pieces] : inBlocks(pieces),
  }));
  return replace(contents, outdated);
}

async function replace(
  files: readonly { path: string; blocks: Iterable<string | Uint8Array> | AsyncIterable<string> }[],
  outdated: readonly string[] = [],
): Promise<void> {
  // A pipe may block this thread, and then only a signal that is not caught can end the wait.
  const stops = files.some(({ path }) => isSpecial(path)) ? undefined : catchStops();
  const drafts: Draft[] = [];
  try {
    for (const { path, blocks } of files) {
      const draft = new Draft(path);
      drafts.push(draft);
      for await (const block of blocks) {
        draft.add(block);
        await turn();
        stops?.signal.throwIfAborted();
      }
      draft.end();
    }
    for (const draft of drafts) draft.publish();
    for (const path of outdated) onFile("write", path, () => fs.rmSync(path, { force: true }));
  } finally {
    for (const draft of drafts) draft.discard();
    stops?.release();
  }
}

export async function* blocksOf(sections: Sections): AsyncGenerator<string> {
  for await (const pieces of sections) yield* inBlocks(pieces);
}

/** The sections may take hours. They wait in a file with no name, which goes with the process however that ends. */
export async function writeSections(path: string, sections: Sections): Promise<void> {
  if (isSpecial(path)) return replace([{ path, blocks: blocksOf(sections) }]);
  const name = hiddenBeside(path);
  const spool = onFile("write", path, () => fs.openSync(name, "wx+", 0o600));
  try {
    fs.rmSync(name);
    for await (const block of blocksOf(sections)) onFile("write", path, () => fs.writeFileSync(spool, block));
    await replace([{ path, blocks: blocksIn(spool) }]);
  } finally {
    fs.closeSync(spool);
  }
}
