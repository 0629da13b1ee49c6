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

type Side = "lower" | "upper";

/** The limit of a cell, by its place among the series' values, where the data settles it. Absent if the law has no atoms. */
function limitsOf(records: Records, series: Series) {
  const { model } = records;
  const rule = ruleWithAtoms(model, series);
  if (!rule) return undefined;
  const fixed = probeIn(model, rule.law).result.censoring;
  const width = ad.sizeOf(series.shape);
  function at(cell: number, side: Side): number | undefined {
    if (!rule || !fixed?.[side]) return undefined;
    const row = Math.floor(cell / width);
    const known = (read: Reading) => {
      const cells = cellsOf(records, read, row);
      return cells && ad.constant(cells, shapeOfReading(read));
    };
    const inRow = () =>
      probeIn({ ...model, known, knownRow: (records.before ?? 0) + row + 1 }, rule.law).result.censoring;
    const numbers = fixed[side].data ?? inRow()?.[side]?.data;
    return numbers?.[(cell % width) % numbers.length];
  }
  return { span: rule.span, at };
}

/** For each cell, 1 if it is at or beyond a limit. */
export function censoredCells(records: Records, series: Series): Uint8Array | undefined {
  const limits = limitsOf(records, series);
  const isBeyond = (value: number, cell: number) =>
    value <= (limits?.at(cell, "lower") ?? -Infinity) || value >= (limits?.at(cell, "upper") ?? Infinity);
  return (
    limits && Uint8Array.from(records.series.get(series)?.values ?? [], (value, cell) => Number(isBeyond(value, cell)))
  );
}

export function refuseOtherLimits(records: Records): void {
  for (const [series, { values, columns, signs = [] }] of records.series) {
    const limits = limitsOf(records, series);
    if (!limits) continue;
    for (const [at, sign] of signs) {
      const [row, element] = [Math.floor(at / columns.length), at % columns.length];
      const side = sign === "<" ? "lower" : "upper";
      const limit = limits.at(at, side);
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
        span: limits.span,
        hint: `give each row's limit in an input, as in 'censored(…, ${side}: limit[t])'`,
      });
    }
  }
}
