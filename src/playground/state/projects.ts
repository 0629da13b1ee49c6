// The project in view, and keeping every change to it.
import { batch, computed, signal } from "@preact/signals";
import type { Control, Offered } from "../messages.js";
import { freeName, newId, newProject, type Project, type Typed } from "../project/project.js";
import * as storage from "../project/storage.js";

export const commands = signal<readonly Offered[]>([]);
export const project = signal(newProject({}));
/** It changes when another project comes into view. */
export const openings = signal(0);
/** One line for the whole page, on something that is no part of a run. */
export const notice = signal<string>();
export const storageFault = signal<string>();

/** Those with changes that the browser has not stored. They can be opened again as long as the page is. */
export const unsaved = signal<ReadonlyMap<string, Project>>(new Map());
/** An example is not stored until it is changed. */
export const isKept = signal(false);

export const command = computed(() => {
  const named = (name: string) => commands.value.find((one) => one.name === name);
  return (named(project.value.command) ?? named("fit")) as Offered;
});

/** What a reload of this tab comes back to. */
export interface Bookmark {
  readonly id: string;
  readonly example?: string;
}

export function open(next: Project, how: "stored" | "new" | "example"): void {
  history.replaceState({ id: next.id, ...(how === "example" && { example: next.name }) }, "", location.pathname);
  batch(() => {
    project.value = next;
    isKept.value = how !== "example";
    notice.value = undefined;
    openings.value++;
  });
  if (how === "new") keep(next);
}

export async function openStored(id: string): Promise<boolean> {
  const found = unsaved.value.get(id) ?? (await storage.load(id).catch(explain));
  if (found) open(found, "stored");
  return found !== undefined;
}

export async function listProjects(): Promise<(Omit<Project, "files"> & { savedAt?: number })[]> {
  await writing;
  const stored = (await storage.list().catch(explain)) ?? [];
  return [...unsaved.value.values(), ...stored.filter(({ id }) => !unsaved.value.has(id))];
}

export async function removeProject(id: string): Promise<void> {
  setUnsaved(id);
  await writing;
  await storage.remove(id).catch(explain);
  // There may now be room for the others.
  for (const one of unsaved.value.values()) keep(one);
}

/** A change that comes of looking around, such as a run's fit, does not make an example a project. */
export function update(change: Partial<Project>): void {
  project.value = { ...project.value, ...change };
  if (isKept.value) keep(project.value);
}

export function edit(change: Partial<Project>): void {
  isKept.value = true;
  update(change);
}

export const typedIn = ({ scope, name }: Control): Typed | undefined => project.value.settings[scope]?.[name];

export function type({ scope, name }: Pick<Control, "scope" | "name">, value?: Typed): void {
  const { settings } = project.value;
  const { [name]: _, ...others } = settings[scope] ?? {};
  const isBlank = value === undefined || (typeof value !== "boolean" && [value].flat().join("").trim() === "");
  edit({ settings: { ...settings, [scope]: isBlank ? others : { ...others, [name]: value } } });
}

function setUnsaved(id: string, latest?: Project): void {
  const all = new Map(unsaved.value);
  if (latest) all.set(id, latest);
  else all.delete(id);
  unsaved.value = all;
}

let writing = Promise.resolve();

function keep(latest: Project): void {
  setUnsaved(latest.id, latest);
  writing = writing.then(() => write(latest.id).catch(explain));
}

async function write(id: string): Promise<undefined> {
  const latest = unsaved.value.get(id);
  if (!latest) return;
  if (!(await storage.save(latest))) return branch(id);
  if (unsaved.value.get(id) === latest) setUnsaved(id);
  if (unsaved.value.size === 0) storageFault.value = undefined;
}

/** Neither tab's work may overwrite the other's. */
async function branch(id: string): Promise<undefined> {
  const others = await storage.list();
  const mine = unsaved.value.get(id);
  if (!mine) return;
  const copy = { ...mine, id: newId(), name: freeName(mine.name, "", others) };
  setUnsaved(id);
  if (project.value.id === id) {
    project.value = copy;
    history.replaceState({ id: copy.id }, "");
  }
  notice.value = `'${mine.name}' was changed in another tab, so this tab's version is kept as '${copy.name}'.`;
  keep(copy);
}

function explain(error: unknown): undefined {
  storageFault.value =
    error instanceof DOMException && error.name === "QuotaExceededError"
      ? "The browser's storage is full, so your latest changes last only until this page closes. Delete a project or a file, or save this project as a file."
      : "The browser does not let this page store anything, so your work lasts only until the page closes. Save the project as a file to keep it.";
}

addEventListener("beforeunload", (event) => unsaved.value.size > 0 && event.preventDefault());
