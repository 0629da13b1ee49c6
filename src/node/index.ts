// `ssmlang/node`: files, and work on several threads. A fault in a file is an `InputError` that names it.
import {
  compile,
  type CompileOptions,
  type DataInput,
  type FileOptions,
  type FitResult,
  type Model,
  parseTable,
  type Pooled,
  readFit,
  readSample,
  type SampleResult,
  type Table,
} from "../api/index.js";
import { type ByGroup, callByGroup, type CallName, type GroupOptions, type GroupsResult } from "./groups/calls.js";
import { jsonText, parseJson } from "../api/results/json.js";
import { labelling } from "../diagnostics/index.js";
import { provideNative } from "./native/index.js";
import { readBytes, readImport, readText } from "./read.js";
import { type ParallelSampleOptions, sampleWith } from "./sample.js";
import { writeAtomically } from "./write.js";

export type { GroupOptions, GroupsResult, ParallelSampleOptions };
export { nativeThreads } from "./native/index.js";

/** For the option `backend`: runs a call as machine code, built by the system's C compiler. */
export const native = provideNative();

/** `compile` of a file, whose imports are found beside it. */
export function loadModel(path: string, options: CompileOptions = {}): Model {
  return compile(readText(path), { file: path, imports: readImport, ...options });
}

/** CSV and its kin, JSON or JSON Lines, told apart by the content. For Parquet, see `parseParquet`. */
export function loadData(path: string, options?: FileOptions): Table {
  return parseTable(readBytes(path), path, options);
}

/** Reads and checks a saved fit. */
export function loadFit(path: string): FitResult {
  const json = parseJson(readText(path), path);
  return labelling(path, () => readFit(json));
}

/** The file holds either its old contents or the whole fit, whatever goes wrong. */
export function saveFit(path: string, fit: FitResult): void {
  writeAtomically(path, jsonText(readFit(fit)));
}

/** Reads and checks a saved sample. */
export function loadSample(path: string): SampleResult {
  const json = parseJson(readText(path), path);
  return labelling(path, () => readSample(json));
}

/** As `saveFit`, for a sample. */
export function saveSample(path: string, sample: SampleResult): void {
  writeAtomically(path, jsonText(readSample(sample)));
}

/** The result of `sample`, with the chains run on worker threads. */
export function sampleInParallel(
  model: Model,
  data: DataInput | Pooled,
  options: ParallelSampleOptions = {},
): Promise<SampleResult> {
  return sampleWith(new URL("./worker.js", import.meta.url), model, data, options);
}

/** Makes the named call for each series of the data, on worker threads or through a queue. */
export function byGroup<Name extends Exclude<CallName, "auto">>(
  call: Name,
  model: Name extends "backtest" ? Model | "auto" : Model,
  data: DataInput,
  options: GroupOptions,
): Promise<ByGroup<Name>>;
/** `auto` takes no model. */
export function byGroup(call: "auto", data: DataInput, options: GroupOptions): Promise<ByGroup<"auto">>;
export function byGroup(call: CallName, ...given: unknown[]): Promise<unknown> {
  const [model, data, options] = (call === "auto" ? [call, ...given] : given) as [Model, DataInput, GroupOptions];
  return callByGroup(new URL("./worker.js", import.meta.url), call, model, data, options ?? {});
}
