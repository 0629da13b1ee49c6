// One series of a run with `--by`: the command is run on it as on any other data, and its outcome is put in writing.
import type { MethodOptions, ParamsInput, Result, SampleResult } from "../../api/index.js";
import { compileAgain, type Origin, type PlainTable, tableFromPlain } from "../../api/shell.js";
import { nothingSaved } from "../../node/groups/gather.js";
import { seriesService } from "../../node/groups/series.js";
import { jsonText } from "../../node/json.js";
import type { Command } from "../command.js";
import { elementNames, flatten, type Numbers, shapeOf } from "../../api/elements.js";
import type { Io } from "../io.js";
import { namesFile, type OptionName, OPTIONS, type Options } from "../options.js";

/** What may differ between series, or be the same for all. */
export interface Values {
  readonly saved: ParamsInput;
  readonly sample?: SampleResult;
  readonly doubts: readonly string[];
}

export interface Setup extends Values {
  readonly command: string;
  readonly origin: Origin;
  readonly rivals: readonly (readonly [file: string, origin: Origin])[];
  readonly set: ParamsInput;
  readonly inference: MethodOptions;
  /** None that names a file. */
  readonly options: Options;
}

export interface Job {
  readonly data: PlainTable;
  /** By the option that named each, such as `future`. */
  readonly tables: Readonly<Record<string, PlainTable>>;
  readonly own?: Values | { readonly lackingIn: string };
  readonly seed?: number;
}

export type Cell = readonly [column: string, value: string | number | null];

/** It has one of `json`, `csv` and `row`. */
export interface Written extends Pick<Result, "seed" | "warnings"> {
  readonly method?: string;
  readonly failed: boolean;
  readonly notes: string[];
  readonly json?: string;
  readonly csv?: string;
  readonly row?: readonly Cell[];
}

export function commandService(commands: readonly Command[]) {
  return seriesService((setup: Setup) => {
    const command = commands.find(({ name }) => name === setup.command);
    if (!command) throw new Error(`there is no command '${setup.command}'`);
    const model = compileAgain(setup.origin);
    const rivals = new Map(setup.rivals.map(([file, origin]) => [file, compileAgain(origin)]));
    const source = { text: setup.origin.source, file: setup.origin.options.file ?? "model" };
    // Whoever can reach a queue can write a job, so a worker makes sure for itself that it touches no file.
    const shared = withoutFiles(setup.options);

    return async ({ data, tables, own = setup, seed = shared.seed }: Job): Promise<Written> => {
      if ("lackingIn" in own) throw nothingSaved(own.lackingIn);
      const notes: string[] = [];
      const outcome = await command.run({
        model,
        source,
        rivals,
        data: tableFromPlain(data),
        saved: own.saved,
        set: setup.set,
        params: { ...own.saved, ...setup.set },
        sample: own.sample,
        doubts: own.doubts,
        files: [],
        inference: { ...setup.inference, seed },
        options: { ...shared, ...tableOptions(tables), seed },
        io: mutedIo(notes),
        isOneOfMany: true,
        readTable: async (name) => tableFromPlain(tables[name]),
      });
      const { result, failed = false } = outcome;
      const { method } = result as Partial<Result>;
      const head = { method, seed: result.seed, warnings: result.warnings, failed, notes };
      if (shared.json) return { ...head, json: [...jsonText(result)].join("") };
      return "csv" in outcome
        ? { ...head, csv: [...outcome.csv()].join("") }
        : { ...head, row: rowOf(outcome.row ?? result) };
    };
  });
}

export function withoutFiles(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !namesFile(name as OptionName)));
}

/** The name of the option stands in for the path. */
function tableOptions(tables: Job["tables"]): Options {
  const names = Object.keys(tables).filter((name) => OPTIONS[name as OptionName]?.reads);
  return Object.fromEntries(names.map((name) => [name, name]));
}

function mutedIo(notes: string[]): Io {
  return {
    stdin: async () => new Uint8Array(),
    stdout: async () => false,
    stderr: (text) => void notes.push(text.replace(/^note: /, "").trimEnd()),
    terminalWidth: () => undefined,
  };
}

/** These are too long for a row, or the same in each. */
const NOT_IN_ROWS = ["format", "seed", "constants", "settings", "diagnostics", "draws", "paths", "fixed"];

/** The numbers and flags of a result, each named by its place in the JSON: `loglik`, `params.beta[2]`. */
function rowOf(result: object): Cell[] {
  const fields = Object.entries(result).filter(([name, value]) => !NOT_IN_ROWS.includes(name) && !Array.isArray(value));
  return fields.flatMap(([name, value]) => cellsOf(name, value));
}

function cellsOf(name: string, value: unknown): Cell[] {
  if (typeof value === "boolean") return [[name, String(value)]];
  if (typeof value === "string" || value === undefined) return [];
  if (typeof value === "object" && value !== null && !Array.isArray(value)) {
    return Object.entries(value).flatMap(([field, inner]) => cellsOf(`${name}.${field}`, inner));
  }
  if (![value].flat(Infinity).every((leaf) => leaf === null || typeof leaf === "number")) return [];
  const numbers = flatten(value as Numbers);
  return elementNames(name, shapeOf(value as Numbers)).map((element, i) => [
    element,
    Number.isFinite(numbers[i]) ? numbers[i] : null,
  ]);
}
