// Reading text and JSON from files.
import { readFileSync, readSync } from "node:fs";
import { dirname, isAbsolute, join, normalize } from "node:path";
import { decodeText } from "../api/shell.js";
import { InputError } from "../diagnostics/index.js";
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

export function parseJson(text: string, file: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const fault = text.trim() === "" ? "is empty" : `is not valid JSON: ${error.message.replace(/\s+/g, " ")}`;
    throw new InputError({ code: "bad-json", message: `${file} ${fault}` });
  }
}

/** Runs `work`, and says in any complaint which file it is about. */
export function blaming<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(error.diagnostics.map((fault) => ({ ...fault, message: `in ${file}, ${fault.message}` })));
  }
}
