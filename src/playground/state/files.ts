// Bringing files into the project, and taking them out of the page.
import {
  fileOf,
  freeName,
  isModel,
  MODEL_FILE,
  type ProjectFile,
  READING,
  SHARED,
  withFile,
} from "../project/project.js";
import { edit, notice, open, project } from "./projects.js";
import { helper } from "./workers.js";

/** The bytes are copied, since a browser can no longer read a file that has changed on the disk. */
export async function addFile(file: File): Promise<ProjectFile | undefined> {
  const bytes = await file.arrayBuffer().catch(() => undefined);
  if (!bytes) return void (notice.value = `'${file.name}' cannot be read.`);
  const added = fileOf(file.name, bytes);
  edit({ files: withFile(project.value.files, added) });
  return added;
}

const without = (scope: string) => ({ ...project.value.settings, [scope]: {} });

/** What was set for another file could misread this one, and say nothing. */
export function useAsData(name?: string): void {
  const { data, about } = project.value;
  const isOther = data !== undefined && data !== name;
  // An example's name, line and values were for its own data.
  if (about && name) edit({ name: name.replace(/\..*/, ""), about: undefined, settings: without(SHARED) });
  edit({ data: name, ...(isOther && { settings: without(READING) }) });
}

export function pasted(text: string, stem: string): File {
  return new File([text], freeName(stem, /^\s*[[{]/.test(text) ? ".json" : ".csv", project.value.files));
}

export function removeFile(name: string): void {
  edit({ files: project.value.files.filter((file) => file.name !== name) });
  if (project.value.data === name) useAsData();
}

/** Puts the editor's text among the files, unless it is there already, and gives its name. */
export async function keepCopy(): Promise<string> {
  const { source, files } = project.value;
  for (const { name, blob } of files) if (isModel(name) && (await blob.text()) === source) return name;
  const [, stem = "copy"] = /^\s*model\s+([\p{L}\p{N}_]+)/mu.exec(source) ?? [];
  const copy = fileOf(freeName(stem, ".ssm", [...files, { name: MODEL_FILE }]), source);
  edit({ files: withFile(project.value.files, copy) });
  return copy.name;
}

/** The model that it replaces is kept, but not the method and the values that were set for that one. */
export async function useAsModel(source: string): Promise<void> {
  const earlier = project.value.source;
  if (earlier === source) return;
  if (earlier.trim() !== "") notice.value = `The model that was in the editor is under Files, as ${await keepCopy()}.`;
  edit({ source, about: undefined, settings: without(SHARED) });
}

export async function openArchive(archive: Uint8Array): Promise<boolean> {
  const { value, fault } = await helper.call("unpack", archive);
  if (value) open(value, "new");
  else notice.value = fault;
  return value !== undefined;
}

async function openModel(file: File): Promise<void> {
  const text = await file.text();
  // One that holds only components is there to be imported.
  await (/^\s*model\b/m.test(text) ? useAsModel(text) : addFile(file));
}

/** Each is taken for what its name says: a project, a model, or else data. */
export async function openFiles(files: Iterable<File>): Promise<void> {
  for (const file of Array.from(files)) {
    try {
      if (/\.zip$/i.test(file.name)) await openArchive(new Uint8Array(await file.arrayBuffer()));
      else if (isModel(file.name)) await openModel(file);
      else await addFile(file).then((added) => added && useAsData(added.name));
    } catch (error) {
      if (!(error instanceof DOMException)) throw error;
      notice.value = `'${file.name}' cannot be read: ${error.message}`;
    }
  }
}

const MILLISECONDS_TO_START_SAVING = 60_000;

export function download(name: string, contents: BlobPart): void {
  const href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), MILLISECONDS_TO_START_SAVING);
}

export async function downloadProject(): Promise<void> {
  const { name } = project.value;
  const { value, fault } = await helper.call("pack", project.value);
  if (value) download(`${name}.zip`, value);
  else notice.value = fault;
}
