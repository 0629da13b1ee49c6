// Which recorded values the equations need: the leading rows that lags use up, and gaps that cannot be left.
import * as ad from "../../autodiff/index.js";
import { type Diagnostic, InputError } from "../../diagnostics/index.js";
import { atLag, type Formula, type Model, type Needs, parameterShapes, probe } from "../../model/index.js";
import { type Reading, type Series, shapeOfReading } from "../../model/index.js";
import type { Records } from "./records.js";

interface Use {
  readonly formula: Formula<unknown>;
  readonly needs: Needs;
  /** For an observation: it is evaluated only where one of these is recorded. */
  readonly observed?: readonly Series[];
  /** How many rows back it is evaluated. */
  readonly shift: number;
}

function usesOf(model: Model): { start: Use[]; transition: Use[]; everyRow: Use[] } {
  const start = model.start.steps.flatMap((step) => (step.kind === "law" ? [step] : []));
  const constraints = model.constraints.map(({ value, lower, upper, when, needs }): Use => ({
    formula: (context) => when?.(context).fill === 0 || [value, lower, upper].map((part) => part?.(context)),
    needs,
    shift: 0,
  }));
  const readingData = (uses: Use[]) => uses.filter(({ needs }) => needs.reads.some(isRecorded));
  const observations = model.observations.map(({ law, needs, targets }) => ({
    formula: law,
    needs,
    observed: targets,
    shift: 0,
  }));
  return {
    start: readingData(start.map(({ rule, shift }) => ({ formula: rule.law, needs: rule.needs, shift }))),
    transition: readingData(model.transitions.map(({ law, needs }) => ({ formula: law, needs, shift: 0 }))),
    everyRow: readingData([...observations, ...constraints]),
  };
}

function isRecorded({ series }: Reading): boolean {
  return series.role !== "state";
}

/** The cells that a reading covers at a row, or nothing if it reaches back before the first. */
function cellsOf(records: Records, { series, oldest, newest }: Reading, row: number): Float64Array | undefined {
  const column = records.series.get(series);
  if (!column || row < oldest) return undefined;
  const width = column.columns.length;
  return column.values.subarray((row - oldest) * width, (row - newest + 1) * width);
}

/** The first reading that `lacks` its values and is on the side of every `if` that the row's data may take. */
export function firstLacking(
  records: Records,
  use: Use,
  row: number,
  lacks: (read: Reading) => boolean,
): Reading | undefined {
  if (!use.needs.reads.some(lacks)) return undefined;
  const known = (read: Reading) => {
    const cells = cellsOf(records, read, row);
    return cells && !cells.some(Number.isNaN) ? ad.constant(cells, shapeOfReading(read)) : undefined;
  };
  const parameterShape = parameterShapes(records.model.parameters);
  return probe(use.formula, { parameterShape, knownRow: row + 1, known }).needs.reads.find(lacks);
}

/** The fewest leading rows to leave out, such that every lag that is evaluated exists. */
export function rowsSetAside(records: Records): number {
  const { start, transition, everyRow } = usesOf(records.model);
  const isShort = (use: Use, row: number) =>
    firstLacking(records, use, row - use.shift, (read) => isRecorded(read) && read.oldest > row - use.shift) !==
    undefined;
  const rowsShort = (use: Use) => {
    let rows = Math.max(...use.needs.reads.filter(isRecorded).map(({ oldest }) => oldest));
    while (rows > 0 && !isShort(use, rows - 1)) rows--;
    return rows;
  };
  const { anchor } = records.model.start;
  let skipped = Math.max(0, ...everyRow.map(rowsShort), ...transition.map((use) => rowsShort(use) - anchor));
  while (start.some((use) => isShort(use, skipped))) skipped++;
  return skipped;
}

/** Whether a reading at a row has a gap, counting observations from `unknownFrom` on as random rather than missing. */
export function hasGap(records: Records, read: Reading, row: number, unknownFrom: number): boolean {
  const newest = read.series.role === "observed" ? Math.max(read.newest, row - unknownFrom + 1) : read.newest;
  return newest <= read.oldest && (cellsOf(records, { ...read, newest }, row)?.some(Number.isNaN) ?? true);
}

/** Refuses any gap that the rows from `from` on need. `first` is the first row kept. */
export function refuseNeededGaps(records: Records, rows: { first: number; from: number; unknownFrom: number }): void {
  const { first, from, unknownFrom } = rows;
  const { start, transition, everyRow } = usesOf(records.model);
  const gappy = new Set(
    [...records.series].filter(([, { values }]) => values.includes(Number.NaN)).map(([series]) => series),
  );
  const atRisk = (uses: Use[]) => uses.filter(({ needs }) => needs.reads.some(({ series }) => gappy.has(series)));
  function examine(use: Use, row: number, randomFrom = unknownFrom): void {
    const read = firstLacking(records, use, row, (one) => isRecorded(one) && hasGap(records, one, row, randomFrom));
    if (read) throw new InputError(gapError(records, read, row));
  }
  // A start is drawn before any observation is, so it can only read recorded ones.
  if (from === first && first < records.rows)
    for (const use of atRisk(start)) examine(use, first - use.shift, Infinity);

  const [transitions, others] = [atRisk(transition), atRisk(everyRow)];
  if (transitions.length + others.length === 0) return;
  for (let row = from; row < records.rows; row++) {
    if (row >= first + records.model.start.anchor) for (const use of transitions) examine(use, row);
    for (const use of others) {
      if (row >= unknownFrom || (use.observed?.some((series) => isSeen(records, series, row)) ?? true))
        examine(use, row);
    }
  }
}

function isSeen(records: Records, series: Series, row: number): boolean {
  const cells = cellsOf(records, { series, oldest: 0, newest: 0, stacked: false, span: series.span }, row);
  return cells?.some((cell) => !Number.isNaN(cell)) ?? false;
}

function gapError(records: Records, read: Reading, row: number): Diagnostic {
  const { series, oldest, span } = read;
  if (series.clock) {
    const hint = "start the states at index 1, or give the time before the first row, as in 'time origin: 0'";
    return { code: "no-elapsed", message: "'elapsed' has no value at the first row", span, hint };
  }
  const columns = records.series.get(series)?.columns ?? [];
  const cell = cellsOf(records, read, row)?.findIndex(Number.isNaN) ?? 0;
  const lag = oldest - Math.floor(cell / columns.length);
  const where = records.place(row - lag, columns[cell % columns.length]);
  return {
    code: "needed-gap",
    message: `${where} is blank, but row ${row + 1} needs it as '${atLag(series, lag)}'`,
    span,
    hint:
      series.role === "input"
        ? "an input must be known wherever it is used: fill the cell, or model the series as a state"
        : `to allow gaps, make it a state: write the equation for 'state x', and observe '${series.name}[t] = x[t]'`,
  };
}
