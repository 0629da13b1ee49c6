// A file of finished results, from which a stopped run carries on. Each line is a digest of all that a result depends
// on, a check, and the result; so an entry can only ever stand in for the very same work.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { fileFault, onFile } from "../file-errors.js";
import { blocksIn } from "../read.js";
import { checkWritable } from "../write.js";

const FIRST_LINE = "ssmlang journal 1\n";
const NEWLINE = 10;
const DIGEST_LENGTH = 43;

export function digest(...texts: readonly string[]): string {
  const hash = createHash("sha256");
  for (const text of texts) hash.update(`${text.length}:`).update(text);
  return hash.digest("base64url");
}

export interface Journal {
  /** What an earlier run finished under that digest. */
  earlier(id: string): string | undefined;
  /** Each result is one line of text. */
  add(entries: readonly (readonly [id: string, result: string])[]): void;
  close(): void;
}

/** Only the lines' places are kept in memory. */
export function openJournal(path: string): Journal {
  checkWritable(path);
  const file = fs.existsSync(path) ? onFile("read", path, () => fs.openSync(path, "r")) : undefined;
  const close = () => (file === undefined ? undefined : fs.closeSync(file));
  function read(start: number, length: number): string {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.toString("utf8", 0, fs.readSync(file as number, bytes, 0, length, start));
  }
  const lines = new Map<string, readonly [start: number, length: number]>();
  if (file !== undefined) {
    if (!FIRST_LINE.startsWith(read(0, FIRST_LINE.length))) {
      close();
      throw fileFault("write", path, "the run's journal goes there, but it is some other file", "move it away");
    }
    let [start, size] = [0, 0];
    for (const block of blocksIn(file)) {
      for (let at = block.indexOf(NEWLINE); at >= 0; at = block.indexOf(NEWLINE, at + 1)) {
        lines.set(read(start, DIGEST_LENGTH), [start, size + at - start]);
        start = size + at + 1;
      }
      size += block.length;
    }
    if (start < size) onFile("write", path, () => fs.truncateSync(path, start));
  }
  return {
    earlier(id) {
      const place = lines.get(id);
      if (!place) return undefined;
      const line = read(...place);
      const result = line.slice(2 * (DIGEST_LENGTH + 1));
      // A line that a power cut has damaged is done again.
      return line.startsWith(`${id} ${digest(id, result)} `) ? result : undefined;
    },
    add(entries) {
      const text = entries.map(([id, result]) => `${id} ${digest(id, result)} ${result}\n`).join("");
      // Another run with the same name may have removed the file since the last entry.
      const isBegun = () => fs.statSync(path, { throwIfNoEntry: false })?.size;
      onFile("write", path, () => fs.appendFileSync(path, isBegun() ? text : FIRST_LINE + text));
    },
    close,
  };
}

export function removeJournal(path: string): void {
  onFile("write", path, () => fs.rmSync(path, { force: true }));
}
