// A project: a model, the files beside it, and the settings of each command.
import type { Values } from "../messages.js";

/** What was typed into a control. */
export type Typed = string | boolean | readonly string[];
export type Settings = Readonly<Record<string, Typed>>;

export interface Asked {
  readonly command: string;
  readonly settings: Settings;
  /** The name of the data's file. */
  readonly data?: string;
}

export interface ProjectFile {
  /** It differs whenever the contents do. */
  readonly id: string;
  readonly name: string;
  readonly blob: Blob;
  /** For a fit or a sample that a run left: that run, and the model, data and settings that it holds for. */
  readonly madeBy?: Asked & { readonly basis: string };
}

export interface Project {
  readonly id: string;
  readonly name: string;
  /** A line on what an example shows. */
  readonly about?: string;
  readonly source: string;
  /** The name of one of the files. */
  readonly data?: string;
  readonly files: readonly ProjectFile[];
  readonly command: string;
  /** By scope. */
  readonly settings: Readonly<Record<string, Settings>>;
  /** Where the sliders started, and where they have been moved to. */
  readonly tuning?: Values & { readonly basis: string; readonly moved: Readonly<Record<string, number>> };
}

/** The scopes that are not one command's: how the data is read, and what every command is to do alike. */
export const [READING, SHARED] = ["data", "all"];

export const MODEL_FILE = "model.ssm";
export const MANIFEST = "project.json";
export const SAVED_FILES: Readonly<Record<string, string>> = { fit: "last-fit.json", sample: "last-sample.json" };

export const isModel = (name: string) => /\.ssm$/i.test(name);

/** `randomUUID` is missing from a page that is served without TLS. */
export const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

/** One that is no path, and that a shell would not take for a flag. */
const plainName = (name: string) => name.replace(/[/\\\p{Cc}]|^[-.]/gu, "_") || "_";

export function fileOf(name: string, contents: BlobPart): ProjectFile {
  const isTaken = [MODEL_FILE, MANIFEST].includes(name.toLowerCase());
  return { id: newId(), name: plainName(isTaken ? `other-${name}` : name), blob: new Blob([contents]) };
}

export function withFile(files: readonly ProjectFile[], file: ProjectFile): ProjectFile[] {
  return [...files.filter(({ name }) => name !== file.name), file];
}

/** `stem`, or else the first of `stem-2`, `stem-3` and so on that is free. */
export function freeName(stem: string, ending: string, taken: readonly { readonly name: string }[]): string {
  for (let count = 1; ; count++) {
    const name = `${stem}${count > 1 ? `-${count}` : ""}${ending}`;
    if (!taken.some((one) => one.name.toLowerCase() === name.toLowerCase())) return name;
  }
}

const BLANK_MODEL = `# A level that wanders, seen through noise. Name your own column in place of y.
model Level {
  param sd_level, sd_noise > 0
  state level
  observe y

  level[1] ~ diffuse
  level[t] ~ normal(level[t-1], sd_level)
  y[t] ~ normal(level[t], sd_noise)
}
`;

export function newProject(parts: Partial<Project>): Project {
  const settings = { forecast: { steps: "24" }, auto: { steps: "24" }, responses: { steps: "12" }, ...parts.settings };
  return { name: "Untitled", source: BLANK_MODEL, files: [], command: "fit", ...parts, settings, id: newId() };
}
