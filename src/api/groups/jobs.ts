// What each series of a run by a column is given: its rows, and its part of any further table or saved result.
import { type DataInput, type PlainTable, type Split, tableFromPlain } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import { isTable } from "../../schema/index.js";
import { type Declaration, holderOf } from "../command.js";
import type { Model } from "../model.js";
import { type MethodOptions, seedOf } from "../options.js";
import { partsFor, refuseOtherColumn, savedGroups, seedApart } from "./gather.js";
import { savedJointly } from "./joint.js";

/** A series' rows, with the options that differ between series; or the name of the saved result that lacks it. */
export type Job =
  | { readonly data: PlainTable; readonly tables: Record<string, PlainTable>; readonly own: MethodOptions }
  | { readonly lackingIn: string };

/** `shared` holds the options that are the same for every series, and `job` takes a place in `split.keys`. */
export function jobsOf(declared: Declaration, model: Model, options: MethodOptions, split: Split) {
  // Sorted, so that their order does not keep a journal from being resumed.
  const given = Object.entries(options).toSorted(([a], [b]) => (a < b ? -1 : 1));
  const formOf = (name: string) => declared.options[name]?.form;
  const tables = given.flatMap(([name, table]) =>
    isTable(declared.options[name], table)
      ? [[name, partsFor(table as DataInput, split, options, model)] as const]
      : [],
  );
  const saved = given.flatMap(([name, value]) => {
    const joint = formOf(name) && savedJointly(value, declared);
    const groups: Pick<ReadonlyMap<string, object>, "get"> | undefined = joint ? { get: joint } : savedGroups(value);
    if (!groups) return [];
    const holder = holderOf(name, value as object);
    refuseOtherColumn(value as { by?: string }, split, holder);
    return [{ name, groups, holder }];
  });
  const shared = given.filter(
    ([name, value]) => !isTable(declared.options[name], value) && !saved.some((one) => one.name === name),
  );

  function job(index: number): Job {
    const key = split.keys[index];
    const own: Record<string, unknown> = declared.drawsData ? { seed: seedApart(seedOf(options), key) } : {};
    for (const { name, groups, holder } of saved) {
      const result = groups.get(key);
      if (!result) return { lackingIn: holder };
      // Only a fit or a sample is taken whole, and only by an option that can take one.
      own[name] = formOf(name) && "format" in result ? result : ((result as { params?: unknown }).params ?? result);
    }
    return {
      data: split.part(key),
      tables: Object.fromEntries(tables.map(([name, { part }]) => [name, part(key)])),
      own,
    };
  }
  return { shared: Object.fromEntries(shared), tables, job };
}

/** `rowNames` says how messages name the rows of `data`, and of each option's table. */
export function openJob(job: Job, rowNames: (table: string) => (row: number) => string) {
  if ("lackingIn" in job) {
    throw new InputError({ code: "no-saved-group", message: `${job.lackingIn} has nothing for this series` });
  }
  const tables = Object.entries(job.tables).map(
    ([name, table]) => [name, tableFromPlain(table, rowNames(name))] as const,
  );
  return { data: tableFromPlain(job.data, rowNames("data")), own: { ...job.own, ...Object.fromEntries(tables) } };
}
