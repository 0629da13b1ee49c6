// A file of finished results, from which a stopped run carries on. Each line is a digest of all that a result depends
// on, a check, and the result; so an entry can only ever stand in for the very same work.
import { createHash } from "node:crypto";
import { appendFileSync, existsSync, rmSync, truncateSync } from "node:fs";
import { fileFault, onFile } from "../file-errors.js";
import { readBytes } from "../read.js";
import { checkWritable } from "../write.js";

const FIRST_LINE = "ssmlang journal 1\n";
const NEWLINE = 10;

export function digest(...texts: readonly string[]): string {
  const hash = createHash("sha256");
  for (const text of texts) hash.update(`${text.length}:`).update(text);
  return hash.digest("base64url");
}

export interface Journal {
  /** What earlier runs finished, by digest. */
  readonly earlier: ReadonlyMap<string, string>;
  /** Each result is one line of text. */
  add(entries: readonly (readonly [id: string, result: string])[]): void;
}

export function openJournal(path: string): Journal {
  checkWritable(path);
  const bytes = existsSync(path) ? Buffer.from(readBytes(path)) : Buffer.alloc(0);
  if (!FIRST_LINE.startsWith(bytes.toString("utf8", 0, FIRST_LINE.length))) {
    throw fileFault("write", path, "the run's journal goes there, but it is some other file", "move it away");
  }
  const earlier = new Map<string, string>();
  const whole = bytes.lastIndexOf(NEWLINE) + 1;
  for (let start = FIRST_LINE.length; start < whole;) {
    const end = bytes.indexOf(NEWLINE, start);
    const line = bytes.toString("utf8", start, end);
    const [id, check] = line.split(" ", 2);
    const result = line.slice(`${id} ${check} `.length);
    // A line that a power cut has damaged is done again.
    if (check === digest(id, result)) earlier.set(id, result);
    start = end + 1;
  }
  if (whole < bytes.length) onFile("write", path, () => truncateSync(path, whole));

  let heading = whole === 0 ? FIRST_LINE : "";
  return {
    earlier,
    add(entries) {
      const lines = entries.map(([id, result]) => `${id} ${digest(id, result)} ${result}\n`);
      onFile("write", path, () => appendFileSync(path, heading + lines.join("")));
      heading = "";
    },
  };
}

export function removeJournal(path: string): void {
  onFile("write", path, () => rmSync(path, { force: true }));
}
