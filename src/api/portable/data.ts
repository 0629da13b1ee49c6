// Data in a form that can be copied to another thread.
import {
  type DataInput,
  type DataOptions,
  type PlainTable,
  plainTable,
  type Table,
  tableFromPlain,
} from "../../data/index.js";
import type { Model } from "../model.js";
import { Pooled, type PooledSet } from "../pooled.js";
import { wantsOf } from "../results/recorded.js";

export type PortableData = PlainTable | PooledSet<PlainTable>[];

export function portableData(model: Model, data: DataInput | Pooled, options: DataOptions): PortableData {
  const plain = (one: DataInput) => plainTable(one, options, wantsOf([model], one));
  return data instanceof Pooled ? data.sets.map((set) => ({ ...set, data: plain(set.data) })) : plain(data);
}

export function dataFromPortable(data: PortableData): Table | Pooled {
  if (!Array.isArray(data)) return tableFromPlain(data);
  return new Pooled(data.map((set) => ({ ...set, data: tableFromPlain(set.data) })));
}
