// One row of data as a vector: the recorded values with their lags, which of them were seen, and the row's number.
import { at, concat, div, flatten, mul, not, ones, sizeOf, slice, sub, type Value } from "../autodiff/index.js";
import { Layout } from "./layout.js";
import { deepestLag, type Model, type Series, gapSeries } from "./model.js";
import { MOST_SUBSTEPS, readSubstep, type Substep } from "./substeps.js";

/** A row inside a graph. Gaps hold a nearby recorded value, so that nothing computed from them is NaN. */
export interface Row {
  /** The row's number in the file, from 1. */
  readonly number: Value;
  /** A whole number that rises from step to step. Without `time step:` it is the row's number. */
  readonly t: Value;
  readonly packed: Value;
  /** Present under `time step:`, where this is one of the steps that lead to the row. */
  readonly substep?: Substep;
  /** The flat values of an observed or input series, from `oldest` to `newest` rows back. */
  values(series: Series, oldest?: number, newest?: number): Value;
  /** For each element of one of the `gapSeries`, 1 if it was recorded in this row and 0 if not. */
  seen(series: Series): Value;
}

export class RowFormat {
  /** The values come first in the vector, then the flags, then `t`. */
  readonly values: Layout;
  /** Absent where no observation has a gap. */
  readonly flags: Layout | undefined;
  readonly width: number;
  /** The longest step, under `time step:`. */
  private readonly step: number | undefined;

  constructor(model: Model, hasGaps: boolean) {
    const readers = [
      ...model.equations,
      ...model.constraints,
      ...model.derived,
      ...(model.inverse ? [model.inverse] : []),
    ];
    const depth = (series: Series) => {
      const atStart = model.start.steps.map((step) => {
        const lag = step.kind === "law" ? deepestLag([step.rule], series) : -1;
        return step.kind === "law" && lag >= 0 ? lag + step.shift : 0;
      });
      return 1 + Math.max(0, deepestLag(readers, series), ...atStart);
    };
    const recorded = model.series.filter(({ role }) => role !== "state");
    this.values = new Layout(recorded.map((series) => [series, depth(series)]));
    this.flags = hasGaps ? new Layout(gapSeries(model).map((series) => [series, 1])) : undefined;
    this.width = this.values.size + (this.flags?.size ?? 0) + 1;
    this.step = model.clock?.step;
  }

  unpack(packed: Value): Row {
    const { values, flags, width, step } = this;
    const t = at(packed, width - 1);
    const row: Row = {
      number: t,
      t,
      packed,
      values: (series, oldest, newest) => values.part(packed, series, oldest, newest),
      seen(series) {
        if (!flags) return ones([sizeOf(series.shape)]);
        return flags.part(slice(packed, values.size, width - 1), series);
      },
    };
    if (step === undefined) return row;
    const recorded = slice(packed, 0, values.size);
    const { number, values: atStep, ...place } = readSubstep(values, recorded, t, step);
    const withLeft = (left: Value) => {
      const seen = flags ? [mul(not(left), slice(packed, values.size, width - 1))] : [];
      return this.unpack(concat([recorded, ...seen, flatten(sub(number, div(left, MOST_SUBSTEPS)))]));
    };
    return {
      ...row,
      number,
      t: mul(t, MOST_SUBSTEPS),
      values: (series, oldest, newest) => values.part(atStep, series, oldest, newest),
      substep: { ...place, withLeft },
    };
  }
}
