// The observed series as a model reads them from data, for drawing beside results.
import { type DataInput, type DataOptions, type Sequence, toTable } from "../data/index.js";
import { readRecords } from "../inference/index.js";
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
