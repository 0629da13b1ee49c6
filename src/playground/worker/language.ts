// The editor's questions, answered as the language server answers them.
import * as editing from "../../api/editing/index.js";
import { check, InputError } from "../../api/index.js";
import type { Folder } from "../messages.js";
import { MODEL_FILE } from "../project/project.js";
import { readerOf } from "./folder.js";

type Placed = Folder & { readonly place: editing.Place };

async function documentOf(folder: Folder) {
  return { ...(await readerOf(folder)), file: MODEL_FILE, text: folder.source };
}

export async function checkModel(folder: Folder) {
  const document = await documentOf(folder);
  const findings = editing.diagnose(document);
  try {
    return { findings, structure: check(document.compile({ file: MODEL_FILE, text: folder.source }, {})) };
  } catch (error) {
    if (error instanceof InputError) return { findings };
    throw error;
  }
}

export async function wordAt(asked: Placed) {
  const found = editing.wordAt(await documentOf(asked), asked.place);
  return found && { ...found, shape: found.shape() };
}

export async function wordsFor(asked: Placed) {
  return editing.wordsFor(await documentOf(asked), asked.place);
}
