// Reading text and JSON from files.
import { readFileSync } from "node:fs";
import { InputError } from "../diagnostics/index.js";
import { onFile } from "./file-errors.js";

export function readText(path: string): string {
  return onFile("read", path, () => readFileSync(path, "utf8")).replace(/^\uFEFF/, "");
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
