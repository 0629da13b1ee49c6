// Reads what a command line names, and makes the options of the library's call.
import type { MethodOptions, Model, ParamsInput, Pooled, SavedStream, Table } from "../api/index.js";
import { isCountryCode, originOf, readMethodCall } from "../api/shell.js";
import { InputError } from "../diagnostics/index.js";
import { checkOptions, demand, type Form } from "../schema/index.js";
import { type Command, flagsOf } from "./command.js";
import type { Io } from "./io.js";
import { type Flags, isInput } from "./options.js";
import { type Compiler, configure, readSaved, type Source, withValues } from "./values.js";

export interface Invocation {
  readonly command: Command;
  /** One, but for a command that `takesRivals` or has `modelFor`. */
  readonly models: readonly string[];
  readonly data?: string;
  readonly flags: Flags;
}

export interface Inputs<Options = MethodOptions> {
  readonly model: Model;
  readonly rivals: readonly Model[];
  /** Absent only for a command that can do without. With `--pooled`, the series that it was split into. */
  readonly data?: Table | Pooled;
  /** Where the data is a live pipe: its further rows. */
  readonly later?: AsyncIterable<Table>;
  /** For the library's call, with every file read. */
  readonly options: Options;
  readonly flags: Flags;
  /** The parameters from `--set`, which `options` has too. */
  readonly set: ParamsInput;
  /** Whether the data is one series of a run with `--by`, which then sees to Ctrl-C. */
  readonly isOneOfMany?: boolean;
  /** Every file that the command reads. */
  readonly files: readonly string[];
  readonly io: Io;
}

export function inputPaths({ command, models, data, flags }: Invocation): string[] {
  const named = Object.entries(flagsOf(command)).map(([name, one]) => (isInput(one) ? flags[name] : undefined));
  return [...models, data, ...named].filter((path) => typeof path === "string");
}

/** Where the files that a command names come from. */
export interface Reader {
  text(path: string): Promise<Source>;
  table(path: string, flags: Flags): Promise<Table>;
  /** For a command that can answer rows as they arrive: the first of them, and any that are still to come. */
  rows?(path: string, flags: Flags): Promise<Pick<Inputs, "data" | "later">>;
  readonly compile: Compiler;
}

export async function readInputs(invocation: Invocation, reader: Reader, io: Io): Promise<Inputs> {
  const { command, flags } = invocation;
  refuseMuddledPaths(invocation);
  const declared = flagsOf(command);
  const typed = (form: Form) => Object.keys(flags).filter((name) => declared[name].form === form);
  const options = Object.fromEntries(Object.entries(flags).filter(([name]) => name in command.options));
  if (flags.particles !== undefined) options.particles = flags.particles;
  async function readOption(form: "fit" | "sample" | "state") {
    const [name] = typed(form);
    if (name === undefined) return undefined;
    const path = flags[name] as string;
    const source = await reader.text(path).catch((error: unknown) => {
      // A number that names no file was meant as a count, which the option can explain.
      if (/^\d+$/.test(path)) demand(name, declared[name], Number(path));
      throw error;
    });
    const found = readSaved(form, source);
    options[name] = found.whole;
    return found;
  }

  async function readTables() {
    const files = typed("table").filter((name) => name !== "holidays" || !isCountryCode(flags[name] as string));
    for (const name of files) options[name] = await reader.table(flags[name] as string, flags);
  }

  if (command.modelFor) {
    const data = await reader.table(invocation.data as string, flags);
    await readTables();
    const model = command.modelFor(data, { ...checkOptions(command.name, command.options, options), by: flags.by });
    return { model, rivals: [], data, options, flags, set: {}, files: inputPaths(invocation), io };
  }
  const sources = await Promise.all(invocation.models.map((path) => reader.text(path)));
  if (typed("fit").length + typed("sample").length > 1) {
    throw new InputError({ code: "usage", message: "--params and --draws both give the parameters; use one of them" });
  }
  const state = await readOption("state");
  const fitted = await readOption("fit");
  const saved = fitted ?? (await readOption("sample")) ?? state;
  if (saved?.by !== undefined && (flags.by === undefined || flags.pooled)) {
    const hint = flags.pooled
      ? "leave out --pooled, or give a pooled result"
      : "name the column of the series with --by";
    throw new InputError({ code: "bad-params", message: `${saved.file} holds a result for each of many series`, hint });
  }
  const { model, set, notes } = configure(sources[0], saved, flags.set ?? [], reader.compile);
  for (const note of notes) io.stderr(`note: ${note}\n`);
  if (command.options.params) options.params = withValues(fitted?.whole ?? {}, model, set);
  else if (command.options.fixed)
    Object.assign(options, { start: withValues(fitted?.whole ?? {}, model, {}), fixed: set });

  // A fit, JSON and a file that is replaced in one step all need every row first.
  const needsAll =
    ["json", "report", "at", "residuals", "covariance", "by", "out"].some((name) => name in flags) ||
    (!learnsOnline(options) && model.parameters.some(({ name }) => !Object.hasOwn({ ...saved?.params, ...set }, name)));
  const { data: path } = invocation;
  const following = command.followsPipe && !needsAll ? reader.rows : undefined;
  const rows =
    path === undefined ? {} : ((await following?.(path, flags)) ?? { data: await reader.table(path, flags) });
  await readTables();
  const rivals = sources.slice(1).map((source) => configure(source, undefined, [], reader.compile).model);
  const imported = [model, ...rivals].flatMap((one) => Object.values(originOf(one).imported).map(({ file }) => file));
  return { model, rivals, ...rows, options, flags, set, files: [...inputPaths(invocation), ...imported], io };
}

/** Whether `filter` is to learn the parameters row by row. */
export function learnsOnline({ optimizer, resume }: { optimizer?: string; resume?: SavedStream }): boolean {
  return optimizer === undefined
    ? resume?.online !== undefined
    : readMethodCall(optimizer, "--optimizer").name === "online";
}

function refuseMuddledPaths(invocation: Invocation): void {
  if (inputPaths(invocation).filter((path) => path === "-").length > 1) {
    throw new InputError({ code: "usage", message: "only one file can be read from standard input ('-')" });
  }
  if (invocation.command.modelFor && /\.ssm$/i.test(invocation.data ?? "")) {
    const message = `'${invocation.command.name}' takes the data, and no model`;
    throw new InputError({ code: "usage", message, hint: "to use a model of your own, see 'ssm forecast --help'" });
  }
  if (/\.(csv|tsv|jsonl?|parquet|xlsx|gz)$/i.test(invocation.models[0])) {
    const message = `'${invocation.models[0]}' is given as the model`;
    throw new InputError({ code: "usage", message, hint: "the .ssm file comes first, and the data second" });
  }
}

/** The data of a command that requires some. Only one that pools its series together is ever given more than a table. */
export function dataOf({ data }: Pick<Inputs, "data">): Table {
  return data as Table;
}
