// Reading text and JSON from files.
import { readFileSync, readSync } from "node:fs";
import { dirname, isAbsolute, join, normalize } from "node:path";
import { decodeText } from "../api/shell.js";
import { onFile } from "./file-errors.js";

export function readBytes(path: string): Uint8Array {
  return onFile("read", path, () => readFileSync(path));
}

const BLOCK_BYTES = 1 << 20;

/** An open file from its start, for one that need not fit in memory. */
export function* blocksIn(file: number): Generator<Buffer> {
  for (let at = 0; ;) {
    const block = Buffer.allocUnsafe(BLOCK_BYTES);
    const length = readSync(file, block, 0, BLOCK_BYTES, at);
    if (length === 0) return;
    at += length;
    yield block.subarray(0, length);
  }
}

export function readText(path: string): string {
  return decodeText(readBytes(path), path);
}

/** The file that `import "path"` names, which is found from the folder of the file that says so. */
export function importedFile(path: string, from: string): string {
  return isAbsolute(path) ? normalize(path) : join(dirname(from), path);
}

export function readImport(path: string, from: string): { file: string; text: string } {
  const file = importedFile(path, from);
  return { file, text: readText(file) };
}
