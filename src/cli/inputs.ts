// Reads what a command line names, and settles what it leaves to a saved fit.
import type { DataOptions, MethodOptions, Model, ParamsInput, SampleResult, SavedStream, Table } from "../api/index.js";
import type { Pooled } from "../api/index.js";
import { parseParquet, parseTable } from "../api/index.js";
import { decodeText, isParquet, readMethodCall } from "../api/shell.js";
import { InputError } from "../diagnostics/index.js";
import { readBytes } from "../node/read.js";
import type { Values } from "./groups/job.js";
import type { Io } from "./io.js";
import { type OptionName, OPTIONS, type Options } from "./options.js";
import { readPipe } from "./pipe.js";
import { configure, readParamsFile, readSampleFile, readStateFile, type Saved, type Source } from "./values.js";

export interface Invocation {
  readonly model: string;
  readonly rivals?: readonly string[];
  readonly data?: string;
  readonly options: Options;
}

export interface Inputs {
  readonly model: Model;
  readonly source: Source;
  /** The further models of a command that `takesRivals`, by their files. */
  readonly rivals: ReadonlyMap<string, Model>;
  /** Absent only for a command that can do without. */
  readonly data?: Table;
  /** With `--pooled`, the series that the data was split into. */
  readonly pooled?: Pooled;
  /** Whether the data is one series of a run with `--by`, which then sees to Ctrl-C. */
  readonly isOneOfMany?: boolean;
  /** Where `--params` or `--draws` was saved with `--by`: each series' own. */
  readonly savedByKey?: { readonly file: string; readonly values: ReadonlyMap<string, Values> };
  /** Where the data is a live pipe: its further rows. */
  readonly later?: AsyncIterable<Table>;
  /** The state from `--resume`. */
  readonly resumed?: SavedStream;
  /** The parameters from `--params`. */
  readonly saved: ParamsInput;
  /** The parameters from `--set`. */
  readonly set: ParamsInput;
  /** Both together, with `--set` on top. */
  readonly params: ParamsInput;
  /** The saved sample from `--draws`. */
  readonly sample?: SampleResult;
  /** Every file that the command reads. */
  readonly files: readonly string[];
  /** Warnings for a result that takes those parameters as estimates. */
  readonly doubts: readonly string[];
  /** The method with its settings, the seed, and how to read the data. */
  readonly inference: MethodOptions;
  readonly options: Options;
  readonly io: Io;
  readTable(path: string): Promise<Table>;
}

export function inputPaths({ model, rivals = [], data, options }: Invocation): string[] {
  const named = Object.entries(options).filter(([name]) => OPTIONS[name as OptionName].reads);
  return [model, ...rivals, data, ...named.map(([, path]) => path as string)].filter((path) => path !== undefined);
}

async function load(path: string, io: Io) {
  return path === "-" ? { bytes: await io.stdin(), file: "standard input" } : { bytes: readBytes(path), file: path };
}

function tableOf({ bytes, file }: { bytes: Uint8Array; file: string }, options: Options) {
  return isParquet(bytes) ? parseParquet(bytes, file) : parseTable(bytes, file, options);
}

export async function loadTable(path: string, io: Io, options: Options): Promise<Table> {
  return tableOf(await load(path, io), options);
}

export async function readInputs(invocation: Invocation, io: Io, followsPipe = false): Promise<Inputs> {
  const { options } = invocation;
  refuseMuddledPaths(invocation);
  const read = async (path: string): Promise<Source> => {
    const { bytes, file } = await load(path, io);
    return { text: decodeText(bytes, file), file };
  };
  const readTable = (path: string) => loadTable(path, io, options);

  const source = await read(invocation.model);
  const sampled = options.sample === undefined ? undefined : readSampleFile(await read(options.sample));
  const state = options.resume === undefined ? undefined : readStateFile(await read(options.resume));
  const saved = options.params === undefined ? (sampled ?? state) : readParamsFile(await read(options.params));
  refuseMisplacedGroups(saved, options);
  const { model, set, notes } = configure(source, saved, options.set ?? []);
  for (const note of notes) io.stderr(`note: ${note}\n`);
  const rivals = new Map<string, Model>();
  for (const path of invocation.rivals ?? []) rivals.set(path, configure(await read(path), undefined, []).model);
  const params = { ...saved?.params, ...set };
  // A fit, a filled calendar, JSON and a file that is replaced in one step all need every row first.
  const needsAll =
    options.json ||
    options.fill ||
    options.report !== undefined ||
    options.at !== undefined ||
    options.residuals ||
    options.by !== undefined ||
    options.out !== undefined ||
    (!learnsOnline(options, state?.stream) && model.parameters.some(({ name }) => !Object.hasOwn(params, name)));
  async function readData(path: string): Promise<Pick<Inputs, "data" | "later">> {
    if (path !== "-" || !followsPipe || needsAll || !io.stdinPieces) return { data: await readTable(path) };
    const piped = await readPipe(io.stdinPieces(), options);
    return "bytes" in piped
      ? { data: await tableOf({ ...piped, file: "standard input" }, options) }
      : { data: piped.first, later: piped.later };
  }
  return {
    model,
    source,
    rivals,
    ...(invocation.data !== undefined && (await readData(invocation.data))),
    resumed: state?.stream,
    saved: saved?.params ?? {},
    set,
    params,
    sample: sampled?.sample,
    files: inputPaths(invocation),
    doubts: doubtsAbout(saved),
    savedByKey: saved?.groups && {
      file: saved.file,
      values: new Map(Array.from(saved.groups, ([key, one]) => [key, valuesOf(one)])),
    },
    inference: inferenceOptions(options, saved),
    options,
    io,
    readTable,
  };
}

/** Whether `filter` is to learn the parameters row by row. */
export function learnsOnline({ optimizer }: Options, resumed?: SavedStream): boolean {
  return optimizer === undefined
    ? resumed?.online !== undefined
    : readMethodCall(optimizer, "--optimizer").name === "online";
}

function doubtsAbout(saved?: Saved): string[] {
  return saved?.converged === false ? [`${saved.file} holds a fit that did not converge`] : [];
}

function valuesOf(saved: Saved): Values {
  return { saved: saved.params, sample: saved.sample, doubts: doubtsAbout(saved) };
}

function refuseMisplacedGroups(saved: Saved | undefined, { by, pooled }: Options): void {
  if (!saved?.groups || (by !== undefined && !pooled)) return;
  const hint = pooled ? "leave out --pooled, or give a pooled result" : "name the column of the series with --by";
  throw new InputError({ code: "bad-params", message: `${saved.file} holds a result for each of many series`, hint });
}

function refuseMuddledPaths(invocation: Invocation): void {
  if (invocation.options.params !== undefined && invocation.options.sample !== undefined) {
    throw new InputError({ code: "usage", message: "--params and --draws both give the parameters; use one of them" });
  }
  if (inputPaths(invocation).filter((path) => path === "-").length > 1) {
    throw new InputError({ code: "usage", message: "only one file can be read from standard input ('-')" });
  }
  if (/\.(csv|tsv|jsonl?|parquet)$/i.test(invocation.model)) {
    const message = `'${invocation.model}' is given as the model`;
    throw new InputError({ code: "usage", message, hint: "the .ssm file comes first, and the data second" });
  }
}

/** A saved fit's settings belong to its method, and give way to any on the command line. */
function inferenceOptions(options: Options, saved?: Saved): MethodOptions {
  const { method, particles, seed } = options;
  const asked = method === undefined ? undefined : readMethodCall(method, "--method");
  const applies = !asked || asked.name === saved?.method;
  const inherited = Object.entries((applies && saved?.settings) || {}).filter(
    ([name]) => !Object.hasOwn(asked?.settings ?? {}, name),
  );
  return {
    ...Object.fromEntries(inherited),
    ...(particles !== undefined && { particles }),
    method: method ?? saved?.method,
    seed,
    ...dataOptions(options),
  };
}

export function dataOptions({ time, fill, decimal, dates, missing }: Options): DataOptions {
  return { time, fill, decimal, dates, missing };
}

/** The data of a command that requires some. */
export function dataOf({ data }: Inputs): Table {
  if (data) return data;
  throw new Error("the command does not declare that it requires data");
}

/** The data of a command that `takesPooled`. */
export function dataOrPooled(inputs: Inputs): Table | Pooled {
  return inputs.pooled ?? dataOf(inputs);
}
