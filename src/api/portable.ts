// A call of `sample` in a form that can be copied to another thread.
import { type DataInput, LazyTable, type Table, toTable } from "../data/index.js";
import { compile, type Model, originOf } from "./model.js";
import { Pooled } from "./pooled.js";
import { type Plan, planSample, type SampleOptions } from "./sample.js";

export { type Chain, runChain } from "../learn/index.js";
export { type Plan, sampleResult } from "./sample.js";

interface PortableTable extends Omit<Table, "has" | "cells"> {
  /** Only the columns that the model reads, since the others may hold anything. */
  readonly columns: Map<string, unknown[]>;
}

export interface PortableSample {
  readonly origin: ReturnType<typeof originOf>;
  readonly data: PortableTable | { readonly label: string; readonly data: PortableTable }[];
  readonly options: SampleOptions;
}

function watched(data: DataInput): { table: Table; copy: PortableTable } {
  const table = toTable(data);
  const { rows, names, file, hasCommaNumbers } = table;
  const copy = { rows, names, file, hasCommaNumbers, columns: new Map<string, unknown[]>() };
  const cellsAt = (index: number) => {
    const cells = Array.from(table.cells(names[index]));
    copy.columns.set(names[index], cells);
    return cells;
  };
  return { table: new LazyTable(copy, cellsAt), copy };
}

/** The plan, and what another thread needs to make the same one. */
export function planPortably(model: Model, data: DataInput | Pooled, options: SampleOptions) {
  const origin = originOf(model);
  const sets =
    data instanceof Pooled ? data.sets.map(({ label, data: one }) => ({ label, ...watched(one) })) : watched(data);
  const tables = Array.isArray(sets)
    ? new Pooled(sets.map(({ label, table }) => ({ label, data: table })))
    : sets.table;
  const plan = planSample(model, tables, options);
  const copies = Array.isArray(sets) ? sets.map(({ label, copy }) => ({ label, data: copy })) : sets.copy;
  const portable: PortableSample = { origin, data: copies, options: { ...options, paths: 0, onProgress: undefined } };
  return { plan, portable };
}

export function planAgain({ origin, data, options }: PortableSample): Plan {
  const tableOf = (copy: PortableTable) => new LazyTable(copy, (index) => copy.columns.get(copy.names[index]) ?? []);
  const tables = Array.isArray(data)
    ? new Pooled(data.map((set) => ({ ...set, data: tableOf(set.data) })))
    : tableOf(data);
  return planSample(compile(origin.source, origin.options), tables, options);
}
