// The examples, and what the page opens with.
import type { Params } from "../../api/index.js";
import { archiveIn } from "../project/link.js";
import { fileOf, newProject, type Project } from "../project/project.js";
import { openArchive } from "./files.js";
import { type Bookmark, listProjects, notice, open, openStored } from "./projects.js";
import { start } from "./result.js";
import { helper } from "./workers.js";

export type Example = Pick<Project, "name" | "about" | "source"> &
  Partial<Pick<Project, "command" | "settings">> & {
    /** By name. The first is the data. */
    readonly texts: Readonly<Record<string, string>>;
    /** For one that has no data of its own. */
    readonly drawn?: { readonly params: Params; readonly steps: number };
  };

/** The build fills this in from gallery.json. */
declare const GALLERY: readonly Example[];
export const EXAMPLES = GALLERY;

export async function openExample({ texts, drawn, ...parts }: Example): Promise<void> {
  const rows = drawn && (await helper.call("drawRows", { ...drawn, source: parts.source })).value;
  const files = Object.entries(rows ? { "simulated.csv": rows } : texts).map(([name, text]) => fileOf(name, text));
  open(newProject({ ...parts, files, data: files[0]?.name }), "example");
  void start();
}

export async function openLink(): Promise<boolean> {
  const archive = archiveIn(location.hash);
  return archive !== undefined && (await openArchive(archive));
}

/** A link's project, or what this tab last showed, or the latest project, or the first example. */
export async function openFirst(): Promise<void> {
  if (await openLink()) return;
  const onLink = notice.value;
  const bookmark = history.state as Bookmark | null;
  if (!bookmark || !(await openStored(bookmark.id))) {
    const example = EXAMPLES.find(({ name }) => name === bookmark?.example);
    const [last] = example ? [] : await listProjects();
    if (!last || !(await openStored(last.id))) await openExample(example ?? EXAMPLES[0]);
  }
  notice.value = onLink;
}
