// Writing a file so that it holds either its old contents or all of its new ones.
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { fileFault, onFile } from "./file-errors.js";

/** Throws if a draft could not be written here, so that long work is not done in vain. */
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

/** A pipe or a device must not be replaced, and has no place beside it. */
export function isSpecial(path: string): boolean {
  return fs.statSync(path, { throwIfNoEntry: false })?.isFile() === false;
}

/** A rename is atomic only within one file system, hence the same folder. */
export function hiddenBeside(path: string): string {
  const folder = dirname(fs.existsSync(path) ? fs.realpathSync(path) : path);
  return join(folder, `.ssm-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`);
}

/** A file's new contents, hidden until they are whole. A link is written through, and a file keeps its permissions. */
export class Draft {
  private readonly path: string;
  private readonly hidden: string | undefined;
  private file: number | undefined;

  constructor(path: string) {
    checkWritable(path);
    this.path = path;
    this.hidden = isSpecial(path) ? undefined : hiddenBeside(path);
    this.attempt(() => {
      this.file = this.hidden ? fs.openSync(this.hidden, "wx") : fs.openSync(path, "w");
      if (this.hidden && fs.existsSync(path)) fs.fchmodSync(this.file, fs.statSync(path).mode);
    });
  }

  add(block: string | Uint8Array): void {
    this.attempt(() => fs.writeFileSync(this.file as number, block));
  }

  end(): void {
    if (this.hidden) this.attempt(() => fs.fsyncSync(this.file as number));
    this.close();
  }

  /** After `end`. */
  publish(): void {
    const { hidden, path } = this;
    if (hidden) this.attempt(() => fs.renameSync(hidden, fs.existsSync(path) ? fs.realpathSync(path) : path));
  }

  /** Changes nothing once it is published. */
  discard(): void {
    this.close();
    if (this.hidden) fs.rmSync(this.hidden, { force: true });
  }

  private close(): void {
    if (this.file !== undefined) fs.closeSync(this.file);
    this.file = undefined;
  }

  private attempt(work: () => void): void {
    try {
      onFile("write", this.path, work);
    } catch (error) {
      this.discard();
      throw error;
    }
  }
}

export function writeAtomically(path: string, pieces: Iterable<string>): void {
  const draft = new Draft(path);
  try {
    for (const block of inBlocks(pieces)) draft.add(block);
    draft.end();
    draft.publish();
  } finally {
    draft.discard();
  }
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
