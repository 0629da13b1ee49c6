// A call of `sample` in a form that can be copied to another thread.
import { type DataInput, isList, LazyTable, type Table, type TableSource, toTable } from "../data/index.js";
import { settle, type Settled } from "./command.js";
import { compileAgain, type Model, originOf } from "./model.js";
import { Pooled } from "./pooled.js";
import { type Plan, planSample, SAMPLE, type SampleOptions } from "./sample.js";

export { type Chain, runChain } from "../sample/index.js";
export { type Plan, sampleResult } from "./sample.js";

interface PortableTable extends Omit<TableSource, "columnAt" | "rowName"> {
  /** By column, only the cells that were read. */
  readonly cells: Map<number, unknown[]>;
}

export interface PortableSample {
  readonly origin: ReturnType<typeof originOf>;
  readonly data: PortableTable | { readonly label: string; readonly data: PortableTable }[];
  readonly options: Settled<typeof SAMPLE.options>;
}

/** The search for a time column also meets cells that are no data, such as functions. Any empty object stands for one. */
function copyOf(cell: unknown): unknown {
  if (isList(cell)) return Array.from(cell, copyOf);
  const isPlain = cell === null || cell instanceof Date || !["object", "function", "symbol"].includes(typeof cell);
  return isPlain ? cell : {};
}

function watched(data: DataInput): { table: Table; copy: PortableTable } {
  const { source } = toTable(data);
  const { columnAt, rowName: _, ...plain } = source;
  const cells = new Map<number, unknown[]>();
  const table = new LazyTable({
    ...source,
    columnAt(index) {
      const [column, read] = [columnAt(index), cells.get(index) ?? []];
      cells.set(index, read);
      return (row) => {
        const cell = column(row);
        read[row] = copyOf(cell);
        return cell;
      };
    },
  });
  return { table, copy: { ...plain, cells } };
}

function tableOf({ cells, ...plain }: PortableTable): Table {
  return new LazyTable({ ...plain, columnAt: (index) => (row) => cells.get(index)?.[row] });
}

/** The plan, and what another thread needs to make the same one. */
export function planPortably(source: Model, data: DataInput | Pooled, given: SampleOptions) {
  const { model, options } = settle(SAMPLE, source, given);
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
  const tables = Array.isArray(data)
    ? new Pooled(data.map((set) => ({ ...set, data: tableOf(set.data) })))
    : tableOf(data);
  return planSample(compileAgain(origin), tables, options);
}
