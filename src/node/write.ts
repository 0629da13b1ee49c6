// Writing a file so that it holds either its old contents or all of its new ones.
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { fileFault, onFile } from "./file-errors.js";

/** Throws if `writeAtomically` could not write here, so that long work is not done in vain. */
export function checkWritable(path: string): void {
  if (path === "" || /[/\\]$/.test(path)) throw fileFault("write", path, "it does not name a file");
  onFile("write", path, () => {
    const existing = fs.statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw fileFault("write", path, "it is a folder", "name a file inside it");
    // A rename would replace a read-only file without complaint.
    if (existing) fs.accessSync(path, fs.constants.W_OK);
    if (existing && !existing.isFile()) return;
    fs.accessSync(dirname(existing ? fs.realpathSync(path) : path), fs.constants.W_OK);
  });
}

/** A link is written through, and a file keeps its permissions. */
export function writeAtomically(path: string, pieces: Iterable<string>): void {
  checkWritable(path);
  onFile("write", path, () => {
    const existing = fs.statSync(path, { throwIfNoEntry: false });
    // A pipe or a device must not be replaced.
    if (existing && !existing.isFile()) return withFile(path, "w", (file) => writeAll(file, pieces));

    const target = existing ? fs.realpathSync(path) : path;
    // A rename is atomic only within one file system, hence the same folder.
    const draft = join(dirname(target), `.ssm-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`);
    try {
      withFile(draft, "wx", (file) => {
        if (existing) fs.fchmodSync(file, existing.mode);
        writeAll(file, pieces);
        fs.fsyncSync(file);
      });
      fs.renameSync(draft, target);
    } finally {
      fs.rmSync(draft, { force: true });
    }
  });
}

function withFile(path: string, flags: string, work: (file: number) => void): void {
  const file = fs.openSync(path, flags);
  try {
    work(file);
  } finally {
    fs.closeSync(file);
  }
}

function writeAll(file: number, pieces: Iterable<string>): void {
  for (const block of inBlocks(pieces)) fs.writeFileSync(file, block);
}

const BLOCK_LENGTH = 1 << 16;

/** Joins small pieces, since each write is a call to the system. */
export function* inBlocks(pieces: Iterable<string>): Generator<string> {
  let block = "";
  for (const piece of pieces) {
    block += piece;
    if (block.length < BLOCK_LENGTH) continue;
    yield block;
    block = "";
  }
  if (block !== "") yield block;
}
