// Packed rows cut into the steps of `time step:`, and the way back from results at every step to those at the rows.
import { grouped, InputError } from "../../diagnostics/index.js";
import { MOST_SUBSTEPS, type RowFormat, type Series, substepCount } from "../../model/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { Dataset } from "./dataset.js";
import type { Column, Records } from "./records.js";

/** The most numbers that the steps of one series may be packed into. */
const MOST_CELLS = 50_000_000;

/** How many steps lead to each row from `from` on. Absent without `time step:`. */
export function substepCounts({ model, series, place }: Records, from: number, isStart: boolean): number[] | undefined {
  const { clock } = model;
  const longest = clock?.step;
  if (longest === undefined) return undefined;
  const { values } = series.get(model.series.find((one) => one.clock === "elapsed") as Series) as Column;
  const counts = Array.from(values.subarray(from), (span, row) =>
    isStart && row === 0 && model.start.anchor === 1 ? 1 : substepCount(span, longest),
  );
  const row = counts.findIndex((count) => count > MOST_SUBSTEPS);
  if (row < 0) return counts;
  const message = `${place(from + row)} is ${grouped(counts[row])} steps after the time before it, but can be at most ${grouped(MOST_SUBSTEPS)}`;
  throw new InputError({ code: "too-large", message, span: clock?.span, hint: LONGER });
}

const LONGER = "take a longer step, or check that the step, the origin and the times are in the same unit";

/** `packed` ends with its last row once more, and so does the result. Nothing is seen before a row's last step. */
export function cutIntoSteps(packed: Float64Array, { width, values }: RowFormat, counts: readonly number[]) {
  const steps = sumOf(counts);
  if (steps * width > MOST_CELLS) {
    const message = `the rows take ${grouped(steps)} steps, but this model can take at most ${grouped(Math.floor(MOST_CELLS / width))}`;
    throw new InputError({ code: "too-large", message, hint: LONGER });
  }
  const cut = new Float64Array((steps + 1) * width);
  let at = 0;
  counts.forEach((count, row) => {
    for (let left = count - 1; left >= 0; left--, at += width) {
      cut.set(packed.subarray(row * width, row * width + (left > 0 ? values.size : width)), at);
      cut[at + width - 1] = packed[(row + 1) * width - 1] - left / MOST_SUBSTEPS;
    }
  });
  cut.set(packed.subarray(-width), at);
  return cut;
}

/** The steps at which the rows of data fall. */
export function stepsAtRows(packed: Float64Array, width: number): number[] {
  const steps = [];
  for (let step = 0; (step + 2) * width <= packed.length; step++) {
    if (Number.isInteger(packed[(step + 1) * width - 1])) steps.push(step);
  }
  return steps;
}

/** The same data with one step for each row, which a pass must then cut for itself. */
export function uncut(data: Dataset): Dataset {
  const { packed, steps, format, kept } = data;
  return { ...data, steps: kept, packed: pickSteps(packed, steps + 1, [...stepsAtRows(packed, format.width), steps]) };
}

/** The row that a step leads to, counted from 0. */
export function rowOfStep({ packed, format: { width }, before = 0 }: Dataset, step: number): number {
  return Math.ceil(packed[(step + 1) * width - 1]) - before - 1;
}

/** The entries of a series of `steps` steps at those that are `picked`. */
export function pickSteps(series: Float64Array, steps: number, picked: readonly number[]): Float64Array {
  const size = series.length / steps;
  const kept = new Float64Array(picked.length * size);
  picked.forEach((step, row) => kept.set(series.subarray(step * size, (step + 1) * size), row * size));
  return kept;
}
