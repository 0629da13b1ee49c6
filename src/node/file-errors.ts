// The system's errors about files, in plain words.
import { existsSync, readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import { didYouMean, InputError, quoted } from "../diagnostics/index.js";

const REASONS: Readonly<Record<string, string>> = {
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EISDIR: "it is a folder",
  ENOTDIR: "part of its path is not a folder",
  ENOSPC: "the disk is full",
  EROFS: "the disk is read-only",
  ENAMETOOLONG: "its name is too long",
  ELOOP: "its links go round in a circle",
  ERR_FS_FILE_TOO_LARGE: "it is too large",
  ERR_STRING_TOO_LONG: "it is too large",
};

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function fileFault(verb: "read" | "write", path: string, reason: string, hint?: string): InputError {
  return new InputError({ code: `cannot-${verb}`, message: `cannot ${verb} '${path}': ${reason}`, hint });
}

/** Runs `work`, and explains any refusal from the system. */
export function onFile<T>(verb: "read" | "write", path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const code = codeOf(error);
    if (code === undefined) throw error;
    if (code !== "ENOENT") throw fileFault(verb, path, REASONS[code] ?? (error as Error).message);
    const folder = dirname(path);
    if (!existsSync(folder)) throw fileFault(verb, path, `there is no folder '${folder}'`);
    throw fileFault(verb, path, "there is no such file", likelyName(basename(path), namesIn(folder)));
  }
}

function likelyName(name: string, present: readonly string[]): string | undefined {
  const completed = present.filter((other) => other.startsWith(`${name}.`));
  return completed.length > 0 ? `did you mean ${quoted(completed, "or")}?` : didYouMean(name, present);
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    // The names only serve a hint.
    return [];
  }
}
