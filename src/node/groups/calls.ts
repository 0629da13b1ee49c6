// A command, run for each series of a table. The library keeps each result, and the command line puts each in writing.
import { type Command, type Declaration, holderOf, perform } from "../../api/command.js";
import { COMMANDS } from "../../api/commands.js";
import type { DataInput, MethodOptions, Model, Result, Table } from "../../api/index.js";
import { compileAgain, type Origin, originOf, type PlainTable, seedOf, type Split } from "../../api/shell.js";
import { splitBy, tableFromPlain } from "../../api/shell.js";
import { InputError } from "../../diagnostics/index.js";
import { COLUMN, demand, oneOf } from "../../schema/index.js";
import { errorOf } from "../service.js";
import { inputNames, partsFor, savedGroups, seedApart, summarise } from "./gather.js";
import { type Placement, runSeries, seriesService, type Venue } from "./series.js";

export type CallName = keyof typeof COMMANDS;
export type CallResult<Name extends CallName> = ReturnType<(typeof COMMANDS)[Name]["run"]>;

/** Any other option is the call's own. `params`, `start`, `fixed` and `draws` may be results of `byGroup`. */
export interface GroupOptions extends Placement, MethodOptions {
  /** The column that names each row's series. */
  readonly by: string;
}

export interface GroupsResult<Each> {
  readonly by: string;
  /** Absent if every series failed. */
  readonly method?: string;
  readonly groups: Record<string, Each>;
  /** The message for each series that has no result. */
  readonly errors: Record<string, string>;
  readonly warnings: string[];
}

export interface Call<Extra> {
  /** One, but for a command that compares several. */
  readonly models: readonly Model[];
  readonly options: MethodOptions;
  /** Whatever else its service needs. */
  readonly extra?: Extra;
}

interface Setup<Extra> extends Omit<Call<Extra>, "models"> {
  readonly command: string;
  readonly origins: readonly Origin[];
}

/** A series' rows, with the options that differ between series; or the name of the saved result that lacks it. */
type Job =
  | { readonly data: PlainTable; readonly tables: Record<string, PlainTable>; readonly own: MethodOptions }
  | { readonly lackingIn: string };

export async function callEach<Output>(declared: Declaration, call: Call<unknown>, split: Split, venue: Venue) {
  const { models, options, extra } = call;
  // Sorted, so that their order does not keep a journal from being resumed.
  const given = Object.entries(options).toSorted(([a], [b]) => (a < b ? -1 : 1));
  const formOf = (name: string) => declared.options[name]?.form;
  const tables = given.flatMap(([name, table]) =>
    table && formOf(name) === "table" ? [[name, partsFor(table as DataInput, split.column, models[0])] as const] : [],
  );
  const saved = given.flatMap(([name, value]) => {
    const groups = savedGroups(value);
    return groups ? [{ name, groups, holder: holderOf(name, value as object) }] : [];
  });
  const shared = given.filter(([name, value]) => formOf(name) !== "table" && !savedGroups(value));

  function job(index: number): Job {
    const key = split.keys[index];
    const own: Record<string, unknown> = declared.drawsData ? { seed: seedApart(seedOf(options), key) } : {};
    for (const { name, groups, holder } of saved) {
      const result = groups.get(key);
      if (!result) return { lackingIn: holder };
      // Only a fit or a sample is taken whole, and only by an option that can take one.
      own[name] = formOf(name) && "format" in result ? result : (result.params ?? result);
    }
    return { data: split.part(key), tables: Object.fromEntries(tables.map(([name, part]) => [name, part(key)])), own };
  }
  const setup = { command: declared.name, origins: models.map(originOf), options: Object.fromEntries(shared), extra };
  const finished = await runSeries<Output>({ ...venue, setup, count: split.keys.length, job });
  return {
    groups: finished.flatMap((one, i) => ("output" in one ? [[split.keys[i], one.output] as const] : [])),
    errors: finished.flatMap((one, i) =>
      "fault" in one ? [[split.keys[i], errorOf(one.fault).message] as const] : [],
    ),
  };
}

/** The workers' side of `callEach`. */
export function callService<Declared extends Declaration, Extra>(
  commands: readonly Declared[],
  run: (declared: Declared, call: Call<Extra>, data: Table) => unknown,
) {
  return seriesService(({ command, origins, options, extra }: Setup<Extra>) => {
    const declared = commands.find(({ name }) => name === command);
    if (!declared) throw new Error(`there is no command '${command}'`);
    const models = origins.map(compileAgain);
    return (job: Job) => {
      if ("lackingIn" in job) {
        throw new InputError({ code: "no-saved-group", message: `${job.lackingIn} has nothing for this series` });
      }
      const tables = Object.entries(job.tables).map(([name, table]) => [name, tableFromPlain(table)] as const);
      const own = { ...options, ...job.own, ...Object.fromEntries(tables) };
      return run(declared, { models, options: own, extra }, tableFromPlain(job.data));
    };
  });
}

export const serveCalls = callService(Object.values<Command>(COMMANDS), (declared, { models, options }, data) =>
  perform(declared, models[0], data, options),
);

export async function callByGroup<Name extends CallName>(
  script: URL | undefined,
  name: Name,
  model: Model,
  data: DataInput,
  { by, threads, queue, journal, signal, onProgress, ...options }: GroupOptions,
): Promise<GroupsResult<CallResult<Name>>> {
  demand("call", oneOf("NAME", Object.keys(COMMANDS)), name);
  originOf(model);
  const split = splitBy(data, demand("by", COLUMN, by), inputNames(model));
  const workers = { script, services: { calls: serveCalls } };
  const venue = { workers, service: "calls", threads, queue, journal, signal, onProgress };
  const call = { models: [model], options };
  const { groups, errors } = await callEach<CallResult<Name> & Result>(COMMANDS[name], call, split, venue);
  return {
    by: split.column,
    method: groups[0]?.[1].method,
    groups: Object.fromEntries(groups),
    errors: Object.fromEntries(errors),
    warnings: [...split.warnings, ...summarise(split, groups, ({ warnings }) => warnings)],
  };
}
