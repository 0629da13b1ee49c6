// The last rows of the data, where the later values of inputs that the equations read are past its end.
import { toTable } from "../../data/index.js";
import { counted } from "../../diagnostics/index.js";
import { atLag, observedSeries, type Rule, type Series } from "../../model/index.js";
import { longestLead, withFuture } from "./ahead.js";
import { type Column, firstRows, type Records } from "./records.js";

/** Takes those values from the rows to forecast. Rows that still lack one are left out, as the first are for lags. */
export function withKnownLeads(given: Records): Records {
  const longest = longestLead(given);
  if (longest === 0) return given;
  const { model, rows, options } = given;
  const records = options?.future ? { ...given, series: withFuture(given, 0, toTable(options.future)).series } : given;
  const cells = (series: Series, from: number, to = from + 1) => {
    const { values, columns } = records.series.get(series) as Column;
    return values.subarray(from * columns.length, to * columns.length);
  };
  const isRecorded = (series: Series, from: number, to?: number) => !cells(series, from, to).every(Number.isNaN);
  const isEvaluated = ({ targets }: Rule, row: number) =>
    targets.some((one) => one.role === "state" || isRecorded(one, row));

  for (let row = Math.max(1, rows - longest); row < rows; row++) {
    const lacking = model.equations
      .flatMap((rule) => (isEvaluated(rule, row) ? rule.needs.reads : []))
      .find(({ series }) => series.lead && row + series.lead.rows >= rows && cells(series, row).some(Number.isNaN));
    if (!lacking) continue;
    const kept = { ...firstRows(records, row), options: { ...options, future: undefined } };
    if (!observedSeries(model).some((one) => isRecorded(one, row, rows))) return kept;
    const warning = `the last ${counted(rows - row, "row")} cannot be used, for want of '${atLag(lacking.series, 0)}': add later rows that hold only the inputs`;
    return { ...kept, time: { ...kept.time, warnings: [...records.time.warnings, warning] } };
  }
  return { ...records, options: { ...options, future: undefined } };
}
