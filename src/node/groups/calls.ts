// A command, run for each series of a table. The library keeps each result, and the command line puts each in writing.
import { type Command, type Declaration, perform } from "../../api/command.js";
import { COMMANDS, WITHOUT_MODEL } from "../../api/calls/index.js";
import type { DataInput, MethodOptions, Model, Result, Table } from "../../api/index.js";
import { compileAgain, type Origin, originOf, type Split } from "../../api/shell.js";
import { pooledOf, splitBy, wantsOf } from "../../api/shell.js";
import { checkOptions, demand, KEY_COLUMNS, oneOf } from "../../schema/index.js";
import { errorOf } from "../service.js";
import { summarise } from "../../api/groups/gather.js";
import { type Job, jobsOf, openJob } from "../../api/groups/jobs.js";
import { isJoint, type JointCall, withSharedValues } from "../../api/groups/joint.js";
import { sharedAmong } from "./crew.js";
import { callJointly } from "./joint.js";
import { type Placement, runSeries, seriesService, type Venue } from "./series.js";
import { checkSizes, MOST_IN_MEMORY, sizesOf } from "../../api/groups/sizes.js";

type Calls = typeof COMMANDS & Pick<typeof WITHOUT_MODEL, "auto">;
export type CallName = keyof Calls;
export type CallResult<Name extends CallName> = ReturnType<Calls[Name]["run"]>;

/** Any other option is the call's own. `params`, `start`, `fixed` and `draws` may be results of `byGroup`. */
export interface GroupOptions extends Placement, MethodOptions {
  /** The column or columns that name each row's series. */
  readonly by: string | readonly string[];
}

/** What `byGroup` gives: each series' result or error, by its key. */
export interface GroupsResult<Each> {
  readonly by: string;
  /** Absent if every series failed. */
  readonly method?: string;
  readonly groups: Record<string, Each>;
  /** From `backtest`: its scores, as means over the series. */
  readonly summary?: Each extends { scores: infer Scores } ? Scores : never;
  /** The message for each series that has no result. */
  readonly errors: Record<string, string>;
  readonly warnings: string[];
}

/** For a model with parameters `per series`, `fit`, `sample`, `loglik` and `profile` give their one joint result. */
export type ByGroup<Name extends CallName> = GroupsResult<CallResult<Name>> & Partial<CallResult<Name>>;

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

/**
 * A worker writes this in place of a row's number in the file, which it is not told. Its result then stays good in a
 * journal when the rows of other series come and go. Unicode keeps these two characters for such private use.
 */
const rowMark = (table: string) => (row: number) => `row \uFDD0${table}:${row}\uFDD1`;
const ROW_MARKS = /\uFDD0(\w*):(\d+)\uFDD1/g;

/** Gives the series in order, a few at a time, as they finish. `mostNumbers` limits all their results together. */
export async function* callEach<Output>(
  declared: Declaration,
  call: Call<unknown>,
  split: Split,
  venue: Venue,
  mostNumbers: number,
) {
  const { models, options, extra } = call;
  const { shared, tables, job } = jobsOf(declared, models[0], options, split);
  const setup = { command: declared.name, origins: models.map(originOf), options: shared, extra };
  const parts = new Map([["data", split], ...tables]);
  const amend = (index: number, result: string) =>
    result.replace(ROW_MARKS, (mark, table: string, row: string) => {
      const place = parts.get(table)?.rowsOf(split.keys[index])[Number(row)];
      return place === undefined ? mark : String(place + 1);
    });
  const sizes = sizesOf(declared, models[0], options, split.keys, parts);
  const work = { ...venue, setup, count: sizes.length, mostAtOnce: checkSizes(sizes, mostNumbers), job, amend };
  for await (const finished of runSeries<Output>(work)) {
    yield {
      groups: finished.flatMap(([i, one]) => ("output" in one ? [[split.keys[i], one.output] as const] : [])),
      errors: finished.flatMap(([i, one]) =>
        "fault" in one ? [[split.keys[i], errorOf(one.fault).message] as const] : [],
      ),
    };
  }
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
      const { data, own } = openJob(job, rowMark);
      return run(declared, { models, options: { ...options, ...own }, extra }, data);
    };
  });
}

const CALLS = [...Object.values<Command>(COMMANDS), ...Object.values<Command>(WITHOUT_MODEL)];

export const serveCalls = callService(CALLS, (declared, { models, options }, data) =>
  perform(declared, models[0], data, options),
);

export async function callByGroup<Name extends CallName>(
  script: URL | undefined,
  name: Name,
  given: Model | "auto",
  data: DataInput,
  { by, threads, queue, journal, signal, onProgress, ...options }: GroupOptions,
): Promise<ByGroup<Name>> {
  demand("call", oneOf("NAME", Object.keys(given === "auto" ? WITHOUT_MODEL : COMMANDS)), name);
  const declared: Command =
    given === "auto" ? WITHOUT_MODEL[name as keyof typeof WITHOUT_MODEL] : COMMANDS[name as keyof typeof COMMANDS];
  const model = declared.modelFor?.(data, { ...checkOptions(name, declared.options, options), by }) ?? (given as Model);
  originOf(model);
  const split = splitBy(data, demand("by", KEY_COLUMNS, by), options, wantsOf([model], data));
  const first = { options: options as MethodOptions, warnings: [] as string[] };
  if (isJoint(model)) {
    const placement = { script, threads, queue, signal };
    if (declared.pooling === "together")
      return (await callJointly(placement, split, declared, model, options)) as ByGroup<Name>;
    const search = sharedAmong(placement);
    const fit = (call: JointCall) => search(call, (all) => perform(COMMANDS.fit, model, all, call.options));
    Object.assign(first, await withSharedValues({ declared, model, data: pooledOf(split), options }, fit));
  }
  const workers = { script, services: { calls: serveCalls } };
  const venue = { workers, service: "calls", threads, queue, journal, signal, onProgress };
  const call = { models: [model], options: first.options };
  const parts = [];
  for await (const part of callEach<CallResult<Name> & Result>(declared, call, split, venue, MOST_IN_MEMORY))
    parts.push(part);
  const { overall } = declared;
  const groups = parts.flatMap((part) => part.groups);
  return {
    by: split.column,
    method: groups[0]?.[1].method,
    groups: Object.fromEntries(groups),
    ...(overall && groups.length > 0 && { summary: overall.whole(groups.map(([, one]) => overall.part(one))) }),
    errors: Object.fromEntries(parts.flatMap((part) => part.errors)),
    warnings: [...split.warnings, ...first.warnings, ...summarise(split, groups, ({ warnings }) => warnings)],
  } as ByGroup<Name>;
}
