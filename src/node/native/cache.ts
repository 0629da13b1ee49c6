// Built libraries, kept between runs. Whoever can write here can run code as the user, so no one else may.
import { createHash, randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, realpathSync, renameSync, rmSync, statSync, utimesSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { InputError } from "../../diagnostics/index.js";
import type { Compiler } from "./compiler.js";

const MOST_BYTES = 256 * 2 ** 20;
const OURS = /^[\da-f]{64}\./;
/** A younger file may be one that another run is building, or is about to load. */
const SETTLED_MS = 600_000;

export class Cache {
  private readonly folder: string;

  constructor(
    folder = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "ssmlang"),
    private readonly mostBytes = MOST_BYTES,
  ) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      this.folder = realpathSync(folder);
    } catch (error) {
      throw unusable(folder, (error as Error).message);
    }
    refuseShared(this.folder);
  }

  /** The path of the library that `source` builds. It appears whole, so two runs may build it at once. */
  library(compiler: Compiler, source: string): string {
    const path = join(this.folder, `${createHash("sha256").update(compiler.identity).update(source).digest("hex")}.so`);
    if (statSync(path, { throwIfNoEntry: false })) {
      utimesSync(path, new Date(), new Date());
      return path;
    }
    const unfinished = `${path}.${randomUUID()}`;
    try {
      compiler.build(source, unfinished);
      renameSync(unfinished, path);
    } finally {
      rmSync(unfinished, { force: true });
    }
    this.trim();
    return path;
  }

  /** Drops what was used longest ago. */
  private trim(): void {
    const files = readdirSync(this.folder).flatMap((name) => {
      const stats = OURS.test(name) && statSync(join(this.folder, name), { throwIfNoEntry: false });
      return stats ? [{ name, size: stats.size, used: stats.mtimeMs }] : [];
    });
    let total = 0;
    for (const { name, size, used } of files.sort((a, b) => b.used - a.used)) {
      total += size;
      if (total > this.mostBytes && Date.now() - used > SETTLED_MS) rmSync(join(this.folder, name), { force: true });
    }
  }
}

/** A folder above it that others can write would let them put another in its place, unless it is sticky, as /tmp is. */
function refuseShared(folder: string): void {
  const user = process.getuid?.();
  if (user === undefined) throw unusable(folder, "its owner cannot be checked on this system");
  for (let path = folder; ; path = dirname(path)) {
    const { uid, mode } = statSync(path);
    const isOpen = path === folder ? mode & 0o022 : mode & 0o002 && !(mode & 0o1000);
    if (isOpen || (uid !== user && (path === folder || uid !== 0)))
      throw unusable(folder, `other users can write to ${path}`);
    if (path === dirname(path)) return;
  }
}

function unusable(folder: string, reason: string): InputError {
  const hint = "set XDG_CACHE_HOME to a folder that only you can write";
  return new InputError({ code: "native-cache", message: `native code cannot be kept in ${folder}: ${reason}`, hint });
}
