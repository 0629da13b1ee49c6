// `ssmlang/node`: models, data and fits in files. Every fault is an `InputError` that names the file.
import {
  compile,
  type CompileOptions,
  type FitResult,
  type Model,
  parseTable,
  readFit,
  type Table,
} from "../api/index.js";
import { jsonText } from "./json.js";
import { blaming, parseJson, readBytes, readImport, readText } from "./read.js";
import { writeAtomically } from "./write.js";

export function loadModel(path: string, options: CompileOptions = {}): Model {
  return compile(readText(path), { file: path, imports: readImport, ...options });
}

/** CSV and its kin, JSON or JSON Lines, told apart by the content. For Parquet, see `parseParquet`. */
export function loadData(path: string): Table {
  return parseTable(readBytes(path), path);
}

export function loadFit(path: string): FitResult {
  const json = parseJson(readText(path), path);
  return blaming(path, () => readFit(json));
}

/** The file holds either its old contents or the whole fit, whatever goes wrong. */
export function saveFit(path: string, fit: FitResult): void {
  writeAtomically(path, jsonText(readFit(fit)));
}
