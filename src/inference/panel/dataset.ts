// Data as a model's programs take it: one packed vector for each row that is kept.
import { counted, InputError } from "../../diagnostics/index.js";
import { observedSeries, RowFormat, type Series } from "../../model/index.js";
import { withKnownLeads } from "./leads.js";
import { refuseNeededGaps, rowsSetAside } from "./needs.js";
import type { Column, Records } from "./records.js";
import { cutIntoSteps, substepCounts } from "./substeps.js";

export interface Dataset extends Records {
  /** The leading rows that only supply lags. */
  readonly skipped: number;
  readonly kept: number;
  readonly format: RowFormat;
  /** How many steps lead to the rows kept. Only under `time step:` is it more than `kept`. */
  readonly steps: number;
  /** The steps, and the last of them once more. */
  readonly packed: Float64Array;
  /** How many recorded cells the likelihood covers. */
  readonly observations: number;
  /** As `Setup.scales`. */
  readonly scales: Float64Array;
  readonly warnings: readonly string[];
}

export function toDataset(given: Records): Dataset {
  const records = withKnownLeads(given);
  const { model, rows } = records;
  const skipped = rowsSetAside(records);
  if (skipped > 0 && skipped >= rows) {
    const message = `the data has ${counted(rows, "row")}, but the model's lags use up the first ${skipped}`;
    throw new InputError({ code: "too-few-rows", message, hint: "give more rows, or use shorter lags" });
  }
  refuseNeededGaps(records, { first: skipped, from: skipped, unknownFrom: rows });

  const elements = observedSeries(model).flatMap((series) => elementsOf(records, series, skipped));
  const observations = elements.reduce((total, values) => total + values.length, 0);
  const kept = rows - skipped;
  const counts = substepCounts(records, skipped, true);
  const hasGaps = observations < kept * elements.length || model.inverse !== undefined || counts !== undefined;
  const format = new RowFormat(model, hasGaps);
  const whole = packRows(records, format, skipped);
  const packed = counts ? cutIntoSteps(whole, format, counts) : whole;
  const steps = packed.length / format.width - 1;
  // Arrays cannot be empty, and a model with a guess need observe nothing.
  const scales = elements.length > 0 ? new Float64Array(elements.map(typicalChange)) : Float64Array.of(1);
  const { warnings } = records.time;
  return Object.assign({}, records, { skipped, kept, steps, format, packed, observations, scales, warnings });
}

/** The recorded values of each element of an observed series, on the scale on which it is Gaussian. Not to be changed. */
export function elementsOf(records: Records, series: Series, from = 0): Float64Array[] {
  const { values, columns } = records.series.get(series) as Column;
  if (columns.length === 1 && !records.model.logged.has(series) && !values.includes(Number.NaN)) {
    return [from > 0 ? values.subarray(from) : values];
  }
  return columns.map((_, element) => {
    const seen = new Float64Array(records.rows - from);
    let count = 0;
    for (let at = from * columns.length + element; at < values.length; at += columns.length) {
      if (!Number.isNaN(values[at])) seen[count++] = values[at];
    }
    return records.model.logged.has(series) ? seen.subarray(0, count).map(Math.log) : seen.subarray(0, count);
  });
}

/** The spread of the steps between values; failing that, the size of a step or of a value. Never 0. */
export function typicalChange(values: Float64Array): number {
  const steps = values.length - 1;
  if (steps < 1) return Math.abs(values[0]) || 1;
  const drift = (values[steps] - values[0]) / steps;
  let squares = 0;
  for (let i = 0; i < steps; i++) squares += (values[i + 1] - values[i] - drift) ** 2;
  const spread = Math.sqrt(squares / steps);
  // Steps that are equal but for rounding have no spread to speak of.
  return spread > 1e-6 * Math.abs(drift) ? spread : Math.abs(drift) || Math.abs(values[0]) || 1;
}

/** The rows from `from` on, and the last of them once more. */
export function packRows(records: Records, format: RowFormat, from: number): Float64Array {
  const { width, values: layout, flags } = format;
  const count = records.rows - from;
  const packed = new Float64Array((count + 1) * width);
  if (count === 0) return packed.fill(1);
  for (const { series, offset, depth } of layout.slots) {
    const { values, columns } = records.series.get(series) as Column;
    const size = columns.length;
    const filled = withGapsFilled(values, size);
    const flagOffset = flags?.slotOf(series)?.offset;
    for (let row = from, at = 0; row < records.rows; row++, at += width) {
      for (let slot = 0; slot < depth; slot++) {
        const source = Math.max(0, row - (depth - 1 - slot)) * size;
        for (let i = 0; i < size; i++) packed[at + offset + slot * size + i] = filled[source + i];
      }
      if (flagOffset === undefined) continue;
      for (let i = 0; i < size; i++)
        packed[at + layout.size + flagOffset + i] = Number.isNaN(values[row * size + i]) ? 0 : 1;
    }
  }
  for (let i = 0; i < count; i++) packed[(i + 1) * width - 1] = (records.before ?? 0) + from + i + 1;
  return packed.copyWithin(count * width, (count - 1) * width, count * width);
}

/** A neighbouring value is one that the equations can take, so that what is computed for a gap and dropped is finite. */
function withGapsFilled(values: Float64Array, size: number): Float64Array {
  if (!values.includes(Number.NaN)) return values;
  const filled = values.slice();
  for (let i = size; i < filled.length; i++) if (Number.isNaN(filled[i])) filled[i] = filled[i - size];
  for (let i = filled.length - 1; i >= 0; i--) if (Number.isNaN(filled[i])) filled[i] = filled[i + size] ?? 1;
  return filled;
}
