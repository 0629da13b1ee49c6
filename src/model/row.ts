// One row of data as a vector: the recorded values with their lags, which of them were seen, and the row's number.
import { at, ones, sizeOf, slice, type Value } from "../autodiff/index.js";
import { Layout } from "./layout.js";
import { deepestLag, type Model, type Series, gapSeries } from "./model.js";

/** A row inside a graph. Gaps hold a nearby recorded value, so that nothing computed from them is NaN. */
export interface Row {
  /** The row's number in the file, from 1. */
  readonly t: Value;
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
  }

  unpack(packed: Value): Row {
    const { values, flags, width } = this;
    return {
      t: at(packed, width - 1),
      values: (series, oldest, newest) => values.part(packed, series, oldest, newest),
      seen(series) {
        if (!flags) return ones([sizeOf(series.shape)]);
        return flags.part(slice(packed, values.size, width - 1), series);
      },
    };
  }
}
