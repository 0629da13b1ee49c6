// The parts of results that check a model against its data.
import { sizeOf } from "../autodiff/index.js";
import { sequence } from "../data/index.js";
import { elementOf, type ResidualTests, testResiduals, type Trace } from "../inference/queries/checks/index.js";
import { type Column, type Dataset } from "../inference/index.js";
import type { SeriesEstimate } from "../inference/index.js";
import { elementName, withRole } from "../model/index.js";
import { type LazySeries, toLazySeries } from "./series.js";

/** By element, named as in `y[2]`. */
export function residualTestsOf(residuals: readonly Trace[]): Record<string, ResidualTests> {
  const tests = new Map<string, ResidualTests>();
  for (const trace of residuals) {
    for (let element = 0; element < sizeOf(trace.shape); element++) {
      const found = testResiduals(elementOf(trace, element));
      if (found) tests.set(elementName(trace, element), found);
    }
  }
  return Object.fromEntries(tests);
}

export function toLazyTraces(traces: readonly Trace[], blankRows: number): Record<string, LazySeries> {
  return Object.fromEntries(traces.map(({ name, shape, values }) => [name, toLazySeries(values, shape, blankRows)]));
}

/** The observed series over all the rows: as recorded, with no uncertainty, and from `gaps` where they were not. */
export function withRecorded(data: Dataset, gaps: readonly SeriesEstimate[] = []): SeriesEstimate[] {
  return withRole(data.model, "observed").map((series) => {
    const { name, shape } = series;
    const { values } = data.series.get(series) as Column;
    const none = values.map((value) => (Number.isNaN(value) ? value : 0));
    const estimated = gaps.find((estimated) => estimated.name === name);
    const filled = (recorded: Float64Array, part?: Float64Array) => {
      if (!part) return recorded;
      const offset = recorded.length - part.length;
      return recorded.map((value, at) => (Number.isNaN(value) && at >= offset ? part[at - offset] : value));
    };
    return {
      name,
      shape,
      mean: filled(values, estimated?.mean),
      sd: filled(none, estimated?.sd),
      lower: filled(values, estimated?.lower),
      upper: filled(values, estimated?.upper),
    };
  });
}

/** Only those rows of a series, in that order. */
export function pickRows<Entry>(series: { at(row: number): Entry | undefined }, rows: readonly number[]) {
  return sequence(rows.length, (i) => series.at(rows[i]) as Entry);
}
