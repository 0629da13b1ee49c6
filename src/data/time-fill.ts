// Finds the regular grid that uneven times lie on, and the times that are absent from it.
import { counted, InputError } from "../diagnostics/index.js";
import { sequence } from "./sequence.js";
import type { LazyTable } from "./table.js";
import { type Label, type TimeAxis, timeAxisOf } from "./time-axis.js";
import { rulerOf, spacingOf } from "./time-steps.js";

const MOST_INSERTED = 10_000_000;
/** Times 0, 2 and 5 lie on a grid of 1. A grid much finer than any step would only be fitting their jitter. */
const FINEST_DIVISION = 4;

/** `sources` gives, for each time of the new axis, its row in the old one, or −1. */
export function filledAxis(time: TimeAxis, table: LazyTable): { axis: TimeAxis; sources: Int32Array } {
  const { labels, column } = time;
  const ruler = rulerOf(time);
  if (!ruler || labels.length < 2) return { axis: time, sources: new Int32Array(labels.length) };
  const refuse = (step: number, fault: string, hint: string) => {
    const where = `${table.place(step + 1, column)}: the step from ${labels.at(step)} to ${labels.at(step + 1)}`;
    return new InputError({ code: "cannot-fill", message: `absent rows cannot be filled in; ${where} ${fault}`, hint });
  };

  const spacing = spacingOf(ruler);
  const { steps } = spacing;
  if (steps.includes(0)) throw refuse(steps.indexOf(0), "is zero", "keep one row for each time");
  const { step, stray } = gridOf(spacing);
  if (stray >= 0) {
    const hint = "round the times to a regular step, or use elapsed[t] in the model";
    throw refuse(stray, "is not a whole number of the shortest step", hint);
  }
  const counts = steps.map((one) => Math.round(one / step));
  const rows = counts.reduce((sum, count) => sum + count, 1);
  const inserted = rows - labels.length;
  if (inserted > MOST_INSERTED) {
    const fault = `is the longest, and ${inserted.toLocaleString("en")} rows would be inserted in all`;
    const longest = counts.indexOf(counts.reduce((a, b) => Math.max(a, b)));
    throw refuse(longest, fault, "check the times for a slip, or use elapsed[t] in the model");
  }

  const sources = new Int32Array(rows).fill(-1);
  const positions = new Float64Array(rows);
  let at = 0;
  for (const [row, count] of counts.entries()) {
    sources[at] = row;
    for (let i = 0; i < count; i++) positions[at++] = ruler.positions[row] + (i * steps[row]) / count;
  }
  sources[at] = labels.length - 1;

  const labelAt = (row: number) =>
    (sources[row] < 0 ? ruler.labelAt(positions[row]) : labels.at(sources[row])) as Label;
  const mostly = `filling inserted ${counted(inserted, "row")} among the ${labels.length} given; check that the shortest step is meant`;
  const warnings = inserted > 10 * labels.length ? [...time.warnings, mostly] : time.warnings;
  const axis = timeAxisOf(sequence(rows, labelAt));
  const order = time.scale.kind === "dates" ? time.scale.order : undefined;
  const scale = axis.scale.kind === "dates" ? { ...axis.scale, order } : axis.scale;
  return { axis: { ...axis, column, warnings, scale }, sources };
}

/** The longest step of which all are multiples. Failing that, `stray` is the first step that is off the grid. */
function gridOf({ steps, tolerance }: ReturnType<typeof spacingOf>): { step: number; stray: number } {
  const least = steps.reduce((a, b) => Math.min(a, b));
  // The mean undoes the rounding of single steps.
  const short = steps.filter((step) => step - least <= tolerance);
  const shortest = short.reduce((sum, step) => sum + step) / short.length;
  const strayFrom = (grid: number) =>
    steps.findIndex((step) => {
      const count = Math.round(step / grid);
      return Math.abs(step - count * grid) > Math.min(grid / 4, tolerance * (1 + count / short.length));
    });
  for (let division = 1; division <= FINEST_DIVISION; division++) {
    const step = shortest / division;
    if (strayFrom(step) < 0) return { step, stray: -1 };
  }
  return { step: shortest, stray: strayFrom(shortest) };
}
