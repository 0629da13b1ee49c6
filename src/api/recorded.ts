// What a model reads from data: its columns, and the observed series for drawing beside results.
import { type DataInput, type DataOptions, type Sequence, toTable, type Wants } from "../data/index.js";
import { readRecords, timingOf } from "../inference/index.js";
import { checkedOf, type Model } from "./model.js";

export interface Recorded {
  readonly time: Sequence<string | number>;
  readonly timeColumn?: string;
  /** `values` holds row after row, with NaN for gaps. `columns` names each element as the data does. */
  readonly series: readonly {
    name: string;
    shape: readonly number[];
    columns: readonly string[];
    values: Float64Array;
  }[];
}

export function recordedSeries(model: Model, data: DataInput, options: DataOptions): Recorded {
  const { time, series } = readRecords(checkedOf(model), toTable(data), options);
  const observed = [...series].filter(([{ role }]) => role === "observed");
  return {
    time: time.labels,
    timeColumn: time.column,
    series: observed.map(([{ name, shape }, { columns, values }]) => ({ name, shape, columns, values })),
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
