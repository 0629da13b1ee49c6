// Makes a run as the command line does, and keeps what each download and view needs of it.
import { summarise } from "../../api/groups/gather.js";
import { jobsOf, openJob } from "../../api/groups/jobs.js";
import { checkSizes, MOST_IN_MEMORY, sizesOf } from "../../api/groups/sizes.js";
import { SsmError } from "../../api/index.js";
import { jsonText } from "../../api/results/json.js";
import { csvLines, type Split } from "../../api/shell.js";
import type { Command, Outcome } from "../../commands/command.js";
import { checkGroupFlags, runByGroup } from "../../commands/groups/index.js";
import { csvWriter, jsonWriter, writtenOf } from "../../commands/groups/writing.js";
import { type Inputs, type Invocation, type Reader, readInputs } from "../../commands/inputs.js";
import { type Io, mutedIo } from "../../commands/io.js";
import { rowOf } from "../../commands/tables.js";
import { grouped } from "../../diagnostics/index.js";
import type { Progress, Run } from "../messages.js";
import { MODEL_FILE } from "../project/project.js";
import { identify, invocationOf } from "./commands.js";
import { readerOf } from "./folder.js";

/** The outcome of one series, or of several together. */
export interface Single {
  readonly inputs: Inputs;
  readonly outcome: Outcome;
  readonly notes: readonly string[];
}

interface Written {
  csv(): Iterable<string>;
  json(): Iterable<string>;
}

export interface Many extends Written {
  readonly split: Split;
  /** Each series' outcome, or the message that it failed with. */
  readonly each: ReadonlyMap<string, Single | string>;
  /** Lines that sum the series up, from a command that does. */
  readonly overall?: readonly string[];
}

export type Performed = Written & {
  readonly invocation: Invocation;
  readonly inputs: Inputs;
  readonly files: readonly File[];
  /** Whether its CSV is a table, and not a list of the result's figures. */
  readonly hasRows: boolean;
} & ({ readonly single: Single } | Many);

/** A name that ends in .csv asks for that, from the commands that would otherwise give only a table. */
const outputOf = ({ name }: Command) => (name === "export" ? "filter.mjs" : `${name}.csv`);

export async function perform(run: Run, onProgress: (progress: Progress) => void): Promise<Performed> {
  const invocation = invocationOf(run);
  const { command } = invocation;
  const notes: string[] = [];
  const io = { ...mutedIo(notes), progress: (text: string, share?: number) => onProgress({ text, share }) };
  const { inputs, outcome } = await (command === identify ? runIdentify : runCommand)(
    invocation,
    await readerOf(run),
    io,
  );
  if ("each" in outcome) return { ...outcome, invocation, inputs, files: [], hasRows: true };

  const outputs = ("files" in outcome && outcome.files) || [];
  const texts = outputs.map(({ path, pieces }) => ({ path, pieces: [...(pieces as Iterable<string>)] }));
  const ownCsv = texts.find(({ path }) => path === `${command.name}.csv`);
  const figures = () => csvLines(["name", "value"], rowOf(("row" in outcome && outcome.row) || outcome.result));
  return {
    invocation,
    inputs,
    single: { inputs, outcome, notes },
    files: texts.filter((one) => one !== ownCsv).map(({ path, pieces }) => new File(pieces, path)),
    hasRows: "csv" in outcome || ownCsv !== undefined,
    csv: () => ("csv" in outcome ? outcome.csv() : (ownCsv?.pieces ?? figures())),
    json: () => jsonText(outcome.result),
  };
}

async function runCommand(invocation: Invocation, reader: Reader, io: Io) {
  const { command, flags } = invocation;
  checkGroupFlags(invocation);
  const inputs = { ...(await readInputs(invocation, reader, io)), flags: { ...flags, out: outputOf(command) } };
  const { by } = flags;
  return {
    inputs,
    outcome: await (by === undefined ? command.show(inputs) : runByGroup(command, inputs, by, runEach)),
  };
}

/** The model that it finds stands in the place of one that was given. */
async function runIdentify({ data: path, flags }: Invocation, reader: Reader, io: Io) {
  const data = await reader.table(path as string, flags);
  const { result, table } = identify.show({ data, flags });
  const model = reader.compile({ text: result.source, file: MODEL_FILE }, {});
  const inputs: Inputs = { model, rivals: [], data, options: {}, flags, set: {}, files: [], io };
  const files = [{ path: "params.json", pieces: jsonText(result.params) }];
  const outcome: Outcome = { result, files, table: () => [...table(), "", result.source] };
  return { inputs, outcome };
}

async function runEach(command: Command, all: Inputs, split: Split): Promise<Many> {
  const { shared, tables, job } = jobsOf(command, all.model, all.options, split);
  const parts = new Map([["data", split], ...tables]);
  checkSizes(sizesOf(command, all.model, all.options, split.keys, parts), MOST_IN_MEMORY);
  const each = new Map<string, Single | string>();
  let refusal: SsmError | undefined;
  for (const [i, key] of split.keys.entries()) {
    all.io.progress?.(`${command.name}: ${grouped(i)} of ${grouped(split.keys.length)} series`, i / split.keys.length);
    try {
      const { data, own } = openJob(
        job(i),
        (table) => (row) => `row ${(parts.get(table)?.rowsOf(key)[row] ?? row) + 1}`,
      );
      const notes: string[] = [];
      const options = { ...shared, ...own };
      const inputs = { ...all, data, options, flags: { json: true }, io: mutedIo(notes), isOneOfMany: true };
      each.set(key, { inputs, outcome: await command.show(inputs), notes });
    } catch (error) {
      if (!(error instanceof SsmError)) throw error;
      each.set(key, error.message);
      refusal = error;
    }
  }
  // What stops every series alike is a fault of the run.
  if (refusal && new Set(each.values()).size === 1) throw refusal;
  const done = [...each].flatMap(([key, one]) => (typeof one === "string" ? [] : [[key, one.outcome] as const]));
  const errors = [...each].flatMap(([key, one]) => (typeof one === "string" ? [[key, one] as const] : []));
  const { overall } = command;
  const summary = done.length > 0 ? overall?.whole(done.map(([, { result }]) => overall.part(result))) : undefined;
  function* written(asJson: boolean) {
    const writer = (asJson ? jsonWriter : csvWriter)(split);
    for (const [key, outcome] of done) yield* writer.add([[key, writtenOf(outcome, asJson, [])]]);
    const warnings = [...split.warnings, ...summarise(split, done, ({ result }) => result.warnings)];
    yield* writer.end({ method: all.options.method ?? "none", errors, warnings, summary });
  }
  return {
    split,
    each,
    overall: summary && command.describeOverall?.(summary),
    csv: () => written(false),
    json: () => written(true),
  };
}
