// Puts rows in the order of their times.
import { InputError } from "../../diagnostics/index.js";
import type { LazyTable } from "../table.js";
import { type TimeAxis, timesOf } from "./axis.js";

export function rowIndexes(rows: number): Int32Array {
  return new Int32Array(rows).map((_, row) => row);
}

export interface Order {
  /** The rows from oldest to newest. Absent if they are so already. */
  readonly rows?: Int32Array;
  readonly direction: "rising" | "falling" | "mixed";
  readonly repeats: boolean;
}

export function orderOf(times: Float64Array): Order {
  let [rises, falls] = [0, 0];
  for (let row = 1; row < times.length; row++) {
    if (times[row] > times[row - 1]) rises++;
    else if (times[row] < times[row - 1]) falls++;
  }
  const repeats = rises + falls < times.length - 1;
  if (falls === 0) return { direction: "rising", repeats };
  if (rises === 0) return { direction: "falling", repeats, rows: rowIndexes(times.length).reverse() };
  const rows = rowIndexes(times.length).sort((a, b) => times[a] - times[b]);
  return { direction: "mixed", rows, repeats: rows.some((row, i) => times[row] === times[rows[i - 1]]) };
}

/** For times that sorting would not mend. In rows that mostly fall, the one that rises is named as the fault. */
export function disorder(axis: TimeAxis, table: LazyTable, repeats: boolean): InputError {
  const times = timesOf(axis);
  const falls = times.reduce((count, time, row) => count + Number(time < times[row - 1]), 0);
  const isFalling = falls > times.reduce((count, time, row) => count + Number(time > times[row - 1]), 0);
  const row = times.findIndex((time, i) => (isFalling ? time > times[i - 1] : time < times[i - 1]));
  const fault = isFalling ? "the newest row is first, but here time goes forwards" : "time goes backwards";
  const advice = repeats
    ? "for several series, use --by or --where; otherwise remove the repeated rows"
    : "sort the rows by time";
  return new InputError({
    code: "time-backwards",
    message: `${table.place(row, axis.column)}: ${fault}, from ${axis.labels.at(row - 1)} to ${axis.labels.at(row)}${repeats ? ", and some times are repeated" : ""}`,
    hint: `${advice}, name another column with --time, or pass --time none to use the order of the rows`,
  });
}
