// What a model reads from data: its columns, and the observed series for drawing beside results.
import { type DataInput, type DataOptions, type Sequence, toTable, type Wants } from "../../data/index.js";
import { censoredCells, readRecords, timingOf } from "../../inference/index.js";
import { checkedOf, type Model } from "../model.js";

export interface Recorded {
  readonly time: Sequence<string | number>;
  readonly timeColumn?: string;
  /** `values` holds row after row, with NaN for gaps. `columns` names each element as the data does. */
  readonly series: readonly {
    name: string;
    shape: readonly number[];
    columns: readonly string[];
    values: Float64Array;
    /** Laid out like `values`: 1 where the value says only that a limit was reached. */
    censored?: Uint8Array;
  }[];
}

export function recordedSeries(model: Model, data: DataInput, options: DataOptions): Recorded {
  const records = readRecords(checkedOf(model), toTable(data), options);
  const { time, series } = records;
  const observed = [...series].filter(([{ role }]) => role === "observed");
  return {
    time: time.labels,
    timeColumn: time.column,
    series: observed.map(([one, { columns, values }]) => ({
      name: one.name,
      shape: one.shape,
      columns,
      values,
      censored: censoredCells(records, one),
    })),
  };
}

/** The columns that any of some models read, for a part of the data to keep. */
export function wantsOf(models: readonly Model[], data: DataInput): Wants {
  const each = models.map((model) => timingOf(checkedOf(model), toTable(data)));
  return {
    observed: each.flatMap(({ observed }) => observed),
    inputs: each.flatMap(({ inputs }) => inputs),
    readsTime: each.some(({ readsTime }) => readsTime),
  };
}
