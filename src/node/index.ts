// `ssmlang/node`: models, data and fits in files. Every fault is an `InputError` that names the file.
import { compile, type CompileOptions, type Model, parseTable, type Table } from "../api/index.js";
import { readText } from "./read.js";

export function loadModel(path: string, options: CompileOptions = {}): Model {
  return compile(readText(path), { file: path, ...options });
}

/** CSV, TSV or JSON, told apart by the content. */
export function loadData(path: string): Table {
  return parseTable(readText(path), path);
}
