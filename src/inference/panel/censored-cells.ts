// A cell such as `<0.5` is read as its number, which is right only if the model's limit in that row is the same.
import * as ad from "../../autodiff/index.js";
import { brief, InputError } from "../../diagnostics/index.js";
import { factsOf, type Model, probeIn, type Reading, type Series, shapeOfReading } from "../../model/index.js";
import { cellsOf } from "./needs.js";
import type { Records } from "./records.js";

export function ruleWithAtoms({ observations }: Model, series: Series) {
  return observations.find((rule) => rule.targets.length === 1 && rule.targets[0] === series && factsOf(rule).atoms);
}

/** A limit and a cell may have been rounded apart by this share. */
const ROUNDING = 1e-9;

export function refuseOtherLimits(records: Records): void {
  const { model } = records;
  for (const [series, { values, columns, signs = [] }] of records.series) {
    const rule = ruleWithAtoms(model, series);
    if (!rule) continue;
    const fixed = probeIn(model, rule.law).result.censoring;
    for (const [at, sign] of signs) {
      const [row, element] = [Math.floor(at / columns.length), at % columns.length];
      const side = sign === "<" ? "lower" : "upper";
      const known = (read: Reading) => {
        const cells = cellsOf(records, read, row);
        return cells && ad.constant(cells, shapeOfReading(read));
      };
      const inRow = () =>
        probeIn({ ...model, known, knownRow: (records.before ?? 0) + row + 1 }, rule.law).result.censoring;
      const numbers = fixed?.[side]?.data ?? inRow()?.[side]?.data;
      const limit = numbers?.[element % numbers.length];
      if (limit !== undefined && Math.abs(limit - values[at]) <= ROUNDING * Math.abs(limit)) {
        values[at] = limit;
        continue;
      }
      const found =
        limit === undefined
          ? `has no ${side} limit that is known there`
          : `has the ${side} limit ${brief(limit)} there`;
      throw new InputError({
        code: "bad-cell",
        message: `${records.place(row, columns[element])} is ${sign}${values[at]}, but the model ${found}`,
        span: rule.span,
        hint: `give each row's limit in an input, as in 'censored(…, ${side}: limit[t])'`,
      });
    }
  }
}
