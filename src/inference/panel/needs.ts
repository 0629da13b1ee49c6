// Which recorded values the equations need: the leading rows that lags use up, and gaps that cannot be left.
import * as ad from "../../autodiff/index.js";
import { counted, type Diagnostic, InputError } from "../../diagnostics/index.js";
import type { Law } from "../../distributions/index.js";
import { atLag, type Formula, type Model, type Needs, probeIn } from "../../model/index.js";
import { type Reading, type Series, shapeOfReading } from "../../model/index.js";
import { type Gaps, reachOfGaps } from "./gap-reach.js";
import type { Records } from "./records.js";
import { readsOwnPast } from "./timing.js";

interface Use {
  readonly formula: Formula<unknown>;
  readonly needs: Needs;
  /** For an observation: it is evaluated only where one of these is recorded. */
  readonly observed?: readonly Series[];
  /** For a guess: it is evaluated only where all of these are recorded. */
  readonly given?: readonly Series[];
  /** For an equation or a start. */
  readonly law?: Formula<Law>;
  /** How many rows back it is evaluated. */
  readonly shift: number;
}

const usesOf = ad.memoized((model: Model): { start: Use[]; transition: Use[]; everyRow: Use[] } => {
  const start = model.start.steps.flatMap((step) => (step.kind === "law" ? [step] : []));
  const constraints = model.constraints.map(({ value, lower, upper, when, needs }): Use => ({
    formula: (context) => when?.(context).fill === 0 || [value, lower, upper].map((part) => part?.(context)),
    needs,
    shift: 0,
  }));
  const readingData = (uses: Use[]) => uses.filter(({ needs }) => needs.reads.some(isRecorded));
  const observations = model.observations.map(({ law, needs, targets }) => ({
    formula: law,
    law,
    needs,
    observed: targets,
    shift: 0,
  }));
  const { inverse } = model;
  const guesses = inverse
    ? [{ formula: inverse.law, law: inverse.law, needs: inverse.needs, given: inverse.given, shift: 0 }]
    : [];
  return {
    start: readingData(
      start.map(({ rule, shift }) => ({ formula: rule.law, law: rule.law, needs: rule.needs, shift })),
    ),
    transition: readingData(model.transitions.map(({ law, needs }) => ({ formula: law, law, needs, shift: 0 }))),
    everyRow: readingData([...observations, ...constraints, ...guesses]),
  };
});

function isRecorded({ series }: Reading): boolean {
  return series.role !== "state";
}

/** The cells that a reading covers at a row, or nothing if it reaches back before the first. */
export function cellsOf(records: Records, { series, oldest, newest }: Reading, row: number): Float64Array | undefined {
  const column = records.series.get(series);
  if (!column || row < oldest || row - newest >= records.rows) return undefined;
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
  const options = { parameters: records.model.parameters, knownRow: (records.before ?? 0) + row + 1, known };
  return probeIn(options, use.formula).needs.reads.find(lacks);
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

/** Which cells of a reading are gaps, in the sense of `hasGap`. */
export function gapsAt(records: Records, row: number, unknownFrom: number): Gaps {
  return (read) => {
    const size = ad.sizeOf(read.series.shape);
    const values = records.series.get(read.series)?.values;
    return new Float64Array((read.oldest - read.newest + 1) * size).map((_, cell) => {
      const source = (row - read.oldest) * size + cell;
      const isRandom = read.series.role === "observed" && source >= unknownFrom * size;
      return Number(values !== undefined && !isRandom && (source < 0 || Number.isNaN(values[source])));
    });
  };
}

/** Whether the gaps reach what a law says about the elements that are `seen`. */
function reachesLaw(model: Model, formula: Formula<Law>, seen: Float64Array | undefined, gaps: Gaps): boolean {
  const whatMatters: Formula = (context) => {
    const law = formula(context);
    const mask = seen ? ad.constant(seen, law.shape) : ad.ones(law.shape);
    // Any unknown number will do for the value.
    if (!law.gaussian) return law.logDensity(ad.broadcast(context.row(model.span), law.shape), mask);
    const { mean, covariance } = law.gaussian;
    const flat = ad.flatten(mask);
    const spread = ad.select(covariance.shape.length === 1 ? flat : ad.outer(flat, flat), covariance, 0);
    return ad.add(ad.sum(ad.select(mask, mean, 0)), ad.sum(spread));
  };
  return reachOfGaps(model, whatMatters, gaps).includes(1);
}

/** As `refuseNeededGaps`, for a forecast. What would be observed at a time that it skips matters only to later rows. */
export function refuseGapsAhead(records: Records, { first, from }: { first: number; from: number }): void {
  const isUnseen = readsOwnPast(records.model) ? undefined : records.time.isInserted;
  refuseNeededGaps(records, { first, from, unknownFrom: from, isUnseen });
}

/** Refuses any gap that the rows from `from` on need. `first` is the first row kept. */
export function refuseNeededGaps(
  records: Records,
  rows: { first: number; from: number; unknownFrom: number; isUnseen?: (row: number) => boolean },
): void {
  const { first, from, unknownFrom, isUnseen } = rows;
  const { start, transition, everyRow } = usesOf(records.model);
  if (start.length + transition.length + everyRow.length === 0) return;
  const gappy = new Set(
    [...records.series].filter(([, { values }]) => values.includes(Number.NaN)).map(([series]) => series),
  );
  const atRisk = (uses: Use[]) => uses.filter(({ needs }) => needs.reads.some(({ series }) => gappy.has(series)));
  // Gaps tend to fall in a few patterns, and each is followed through an equation once.
  const harmless = new Map([...start, ...transition, ...everyRow].map((use) => [use, new Set<string>()]));
  function examine(use: Use, row: number, randomFrom = unknownFrom): void {
    const lacks = (read: Reading) => isRecorded(read) && hasGap(records, read, row, randomFrom);
    if (!use.needs.reads.some(lacks)) return;
    if (use.given && (row >= unknownFrom || seenCells(records, use.given, row).includes(0))) return;
    const gaps = gapsAt(records, row, randomFrom);
    const seen = row < unknownFrom && use.observed ? seenCells(records, use.observed, row) : undefined;
    if (seen && !seen.includes(1)) return;
    const pattern = [seen, ...use.needs.reads.map(gaps)].join(";");
    if (harmless.get(use)?.has(pattern)) return;
    const matters = (some: Gaps) => !use.law || reachesLaw(records.model, use.law, seen, some);
    if (!matters(gaps)) return void harmless.get(use)?.add(pattern);

    const neededCell = (read: Reading) =>
      gaps(read).findIndex((gap, cell) => gap === 1 && matters(onlyCell(gaps, read, cell)));
    const read = firstLacking(records, use, row, (one) => lacks(one) && neededCell(one) >= 0);
    if (read) throw new InputError(gapError(records, read, row, neededCell(read)));
  }
  // A start is drawn before any observation is, so it can only read recorded ones.
  if (from === first && first < records.rows)
    for (const use of atRisk(start)) examine(use, first - use.shift, Infinity);

  const [transitions, others] = [atRisk(transition), atRisk(everyRow)];
  if (transitions.length + others.length === 0) return;
  for (let row = from; row < records.rows; row++) {
    if (row >= first + records.model.start.anchor) for (const use of transitions) examine(use, row);
    for (const use of others) if (!use.observed || !isUnseen?.(row)) examine(use, row);
  }
}

function seenCells(records: Records, observed: readonly Series[], row: number): Float64Array {
  const present = (series: Series) => ({ series, oldest: 0, newest: 0, stacked: false, span: series.span });
  const cells = observed.flatMap((series) => [...(cellsOf(records, present(series), row) ?? [])]);
  return Float64Array.from(cells, (cell) => Number(!Number.isNaN(cell)));
}

function onlyCell(gaps: Gaps, { series, oldest, newest }: Reading, cell: number): Gaps {
  return (read) => {
    const isSame = read.series === series && read.oldest === oldest && read.newest === newest;
    return gaps(read).map((_, i) => Number(isSame && i === cell));
  };
}

function gapError(records: Records, read: Reading, row: number, cell: number): Diagnostic {
  const { series, oldest, span } = read;
  if (series.clock) {
    const hint = "start the states at index 1, or give the time before the first row, as in 'time origin: 0'";
    return { code: "no-elapsed", message: "'elapsed' has no value at the first row", span, hint };
  }
  const columns = records.series.get(series)?.columns ?? [];
  const lag = oldest - Math.floor(cell / columns.length);
  const source = row - lag + (series.lead?.rows ?? 0);
  if (source >= records.rows) {
    const message = `row ${(records.before ?? 0) + row + 1} needs '${atLag(series, lag)}', which is not given`;
    const hint = `give '${series.name}' for ${counted(series.lead?.rows ?? 0, "row")} after the last step`;
    return { code: "future-inputs", message, span, hint };
  }
  const where = records.place(source, columns[cell % columns.length]);
  if (records.time.isInserted?.(source)) {
    const remedy = series.role === "input" ? `add the row, with '${series.name}'` : "add the row";
    return {
      code: "needed-gap",
      message: `${where} is blank, as that time is absent, but the model needs it as '${atLag(series, lag)}'`,
      span,
      hint: `${remedy}; or pass --no-fill (the option 'fill: false') to take the rows as consecutive`,
    };
  }
  return {
    code: "needed-gap",
    message: `${where} is blank, but row ${(records.before ?? 0) + row + 1} needs it as '${atLag(series, lag)}'`,
    span,
    hint:
      series.role === "input"
        ? "an input must be known wherever it is used: fill the cell, or model the series as a state"
        : `to allow gaps, make it a state: write the equation for 'state x', and observe '${series.name}[t] = x[t]'`,
  };
}
