// Projects in the browser's own database. Every call rejects where that is forbidden or full.
import { type DBSchema, type IDBPDatabase, openDB } from "idb";
import type { Run, Shown } from "../messages.js";
import type { Project } from "./project.js";

export type Listed = Omit<Project, "files"> & { readonly savedAt: number };

/** The last result of a project, with the key of the run that gave it. */
export interface Kept {
  readonly key: string;
  readonly command: Run["command"];
  readonly shown: Shown;
}

interface Schema extends DBSchema {
  projects: { key: string; value: Listed };
  /** Apart, so that they are not written again at each keystroke. */
  files: { key: string; value: Project["files"] };
  results: { key: string; value: Kept };
}

const STORES = ["projects", "files", "results"] as const;

let database: Promise<IDBPDatabase<Schema>> | undefined;
/** Each project as this tab last read or wrote it. */
const known = new Map<string, { savedAt: number; files: Project["files"] }>();

async function opened() {
  return (database ??= openDB<Schema>("ssm-playground", 1, {
    upgrade: (made) => STORES.forEach((name) => made.createObjectStore(name)),
  }));
}

export async function list(): Promise<Listed[]> {
  return (await (await opened()).getAll("projects")).sort((a, b) => b.savedAt - a.savedAt);
}

export async function load(id: string): Promise<Project | undefined> {
  const transaction = (await opened()).transaction(["projects", "files"]);
  const [listed, files = []] = await Promise.all([
    transaction.objectStore("projects").get(id),
    transaction.objectStore("files").get(id),
  ]);
  if (!listed) return undefined;
  known.set(id, { savedAt: listed.savedAt, files });
  return { ...listed, files };
}

/** Writes all or nothing. Gives `false`, and writes nothing, if another tab has changed the project meanwhile. */
export async function save({ files, ...rest }: Project): Promise<boolean> {
  const { id } = rest;
  const transaction = (await opened()).transaction(["projects", "files"], "readwrite");
  async function write() {
    const [stored, last] = [await transaction.objectStore("projects").get(id), known.get(id)];
    if (stored && stored.savedAt !== last?.savedAt) return undefined;
    const savedAt = Math.max(Date.now(), (stored?.savedAt ?? 0) + 1);
    if (!stored || files !== last?.files) await transaction.objectStore("files").put(files, id);
    await transaction.objectStore("projects").put({ ...rest, savedAt }, id);
    return { savedAt, files };
  }
  const [written] = await Promise.all([write(), transaction.done]);
  if (written) known.set(id, written);
  return written !== undefined;
}

export async function remove(id: string): Promise<void> {
  const transaction = (await opened()).transaction(STORES, "readwrite");
  await Promise.all([...STORES.map((name) => transaction.objectStore(name).delete(id)), transaction.done]);
}

export const loadResult = async (id: string) => (await opened()).get("results", id);
export const saveResult = async (id: string, kept: Kept) => (await opened()).put("results", kept, id);
