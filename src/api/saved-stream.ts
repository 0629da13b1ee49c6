// A stream's state as JSON, and reading it back.
import { leaves, range, sizeOf } from "../autodiff/index.js";
import { type Calendar, findCalendar, type Notation, timeAxisOf } from "../data/index.js";
import { observedSize, type RowFilter, Running, type StreamSetup } from "../inference/index.js";
import { OnlineFilter } from "../fit/online/index.js";
import { type Model, type NestedNumbers, type Setting, stateLayout } from "../model/index.js";
import type { FitError } from "./parameters/fit-error.js";
import { plainSettings } from "./calls/fit.js";
import { type Params, writeParams } from "./parameters/params.js";
import { RevisedFilter } from "./revised-stream.js";
import { checkPart } from "./saved-belief.js";
import { type SavedLearning, saveLearning } from "./saved-learning.js";
import { damaged, type Numbers, numbersOf, refuseState as refuse, written } from "./saved.js";

interface SavedFilter {
  readonly scales: Numbers;
  /** The sum of the rows' terms of the log-likelihood. */
  readonly total: number;
  /** The method's belief, part by part. */
  readonly belief: Record<string, Numbers>;
}

/** A stream's whole state as plain JSON, for the option `resume`. */
export interface SavedStream {
  readonly format: 1;
  readonly kind: "filter state";
  readonly model: string;
  /** Stands for the model's equations, so that other ones can refuse this. Older files have none. */
  readonly fingerprint?: string;
  readonly constants: Record<string, NestedNumbers>;
  readonly params: Params;
  readonly method: string;
  /** Present if no method was named, so that it goes on checking itself. */
  readonly chosen?: true;
  readonly settings: Record<string, Setting>;
  readonly seed: number;
  /** How many rows have been taken, and how many of the first only supplied lags. */
  readonly rows: number;
  readonly skipped: number;
  readonly timeColumn?: string;
  /** That by which the rows have been counted, how their times are written, and whether absent ones are filled in. */
  readonly calendar?: Calendar;
  readonly dates?: Notation;
  readonly fill?: boolean;
  /** The latest times, and the last as a number. */
  readonly time: (string | number)[];
  readonly now: number | string;
  /** What the vectors below are made of, in order: each series with how many numbers it takes. */
  readonly layout: { readonly states: [string, number][]; readonly data: [string, number][] };
  /** The lag windows as recorded, and with their gaps filled. */
  readonly recent: Numbers;
  readonly filled: Numbers;
  /** Absent until the filter has started. */
  readonly filter?: SavedFilter;
  /** For parameters from a fit: their error, and the filter at each of its points, with null for one that has failed. */
  readonly error?: FitError & { readonly filters?: Record<"moved" | "flat", (SavedFilter | null)[]> };
  /** From a default that is rough after a wide start, while it has taken few rows: their cells, and how many are rough. */
  readonly early?: { readonly cells: Numbers; readonly rough: number };
  /** For a stream that learns: what it takes to go on learning. */
  readonly online?: SavedLearning;
  readonly warnings: string[];
}

function layoutOf({ setup, history }: RowFilter): SavedStream["layout"] {
  const [states, data] = [stateLayout(setup.model, true), history.format.values].map(({ slots }) =>
    slots.map(({ series, depth }): [string, number] => [series.name, depth * sizeOf(series.shape)]),
  );
  return { states, data };
}

function saveFilter(running: Running): SavedFilter {
  const belief = Object.fromEntries(running.savedParts().map(([name, part]) => [name, written(part)]));
  return { scales: written(running.scales), total: running.total, belief };
}

export function saveStream(filter: RowFilter, fingerprint: string, error?: FitError): SavedStream {
  const { setup, history, running, skipped, others } = filter;
  const { model, choice, values, seed } = setup;
  const saveEach = (all: readonly (Running | undefined)[]) => all.map((one) => (one ? saveFilter(one) : null));
  const filters = others && { moved: saveEach(others.moved), flat: saveEach(others.flat) };
  const online = filter instanceof OnlineFilter ? saveLearning(filter) : undefined;
  const early = filter instanceof RevisedFilter ? filter.early : undefined;
  return {
    format: 1,
    kind: "filter state",
    model: model.name,
    fingerprint,
    constants: Object.fromEntries(model.constants),
    params: writeParams(model, values),
    method: choice.entry.name,
    ...(!choice.isNamed && { chosen: true }),
    settings: plainSettings(choice.call.settings),
    seed,
    rows: history.rows,
    skipped,
    ...(history.timeColumn !== undefined && { timeColumn: history.timeColumn }),
    ...(history.calendar && { calendar: history.calendar }),
    ...(history.notation && { dates: history.notation }),
    ...(history.options.fill !== undefined && { fill: history.options.fill }),
    time: history.latestLabels(),
    now: written([history.now])[0],
    layout: layoutOf(filter),
    recent: written(history.current.recorded),
    filled: written(history.current.packed),
    ...(running && { filter: saveFilter(running) }),
    ...(error && setup.error && { error: { ...error, ...(filters && { filters }) } }),
    ...(early && { early: { cells: early.rows.flatMap((cells) => written(cells)), rough: early.rough } }),
    ...(online && { online }),
    warnings: running ? [...new Set([...running.warnings, ...running.review(false)])] : [],
  };
}

export function refuseOtherModel(saved: SavedStream, { name, constants }: Model): void {
  if (saved.model !== name) refuse(`this state was saved from the model '${saved.model}', not '${name}'`);
  const changed = [...constants].find(
    ([key, value]) => JSON.stringify(saved.constants[key] ?? value) !== JSON.stringify(value),
  );
  if (changed)
    refuse(
      `this state was saved with another value of the constant '${changed[0]}'`,
      "compile the model with the state's 'constants'",
    );
}

export function restoreStream(filter: RowFilter, saved: SavedStream, error?: FitError): void {
  const { history, setup } = filter;
  if (JSON.stringify(saved.layout) !== JSON.stringify(layoutOf(filter))) {
    refuse("the model's series or their lags have changed since this state was saved", "filter the earlier rows again");
  }
  const { recorded, packed } = history.current;
  recorded.set(numbersOf(saved.recent, recorded.length, "recent"));
  packed.set(numbersOf(saved.filled, packed.length, "filled"));
  history.timeColumn = saved.timeColumn;
  history.restore(saved.rows, saved.time, numbersOf([saved.now], 1, "now")[0]);
  history.notation = saved.dates;
  history.calendar = saved.calendar ?? findCalendar(timeAxisOf(saved.time).times);
  filter.skipped = saved.skipped;
  if (filter instanceof RevisedFilter) filter.early = earlyRowsOf(saved, history);
  if (!saved.filter) return;

  const { filter: own } = saved;
  filter.running = restoreFilter(setup, history, own);
  for (const warning of saved.warnings) filter.running.warnings.add(warning);
  const points = setup.error;
  if (!points) return;
  // The points of another fit apply from the next row on, as its parameters do.
  const isSame = JSON.stringify(error?.errorPoints) === JSON.stringify(saved.error?.errorPoints);
  const [moved, flat] = (["moved", "flat"] as const).map((kind) =>
    points[kind].map((values, i) => {
      const held = isSame ? saved.error?.filters?.[kind][i] : own;
      if (held === undefined) return damaged(`error.filters.${kind}`);
      return values && held ? restoreFilter({ ...setup, values }, history, held) : undefined;
    }),
  );
  filter.others = { ...points, moved, flat };
}

function earlyRowsOf({ early, rows }: SavedStream, { slots }: RowFilter["history"]): RevisedFilter["early"] {
  if (!early) return undefined;
  const width = slots.reduce((total, { size }) => total + size, 0);
  const cells = numbersOf(early.cells, rows * width, "early.cells");
  return { rows: range(rows).map((row) => cells.subarray(row * width, (row + 1) * width)), rough: early.rough };
}

function restoreFilter(setup: StreamSetup, history: RowFilter["history"], saved: SavedFilter): Running {
  const scales = checkPart("scales", numbersOf(saved.scales, observedSize(setup.model), "scales"));
  const running = new Running(setup, history, scales);
  const parts = running.savedParts();
  const { migration } = setup.choice.plan.operations;
  const names = Object.keys(saved.belief);
  const isLater = (name: string) => migration !== undefined && name.startsWith(migration.lacks);
  const lacking = names.some(isLater) ? [] : parts.map(([name]) => name).filter(isLater);
  if (parts.length !== names.length + lacking.length) damaged("belief");
  const unit = scales.reduce((largest, scale) => Math.max(largest, scale ** 2), 0) || 1;
  const values = leaves(running.steps.template);
  for (const [i, [name, part]] of parts.entries()) {
    if (lacking.includes(name)) continue;
    const field = `belief.${name}`;
    part.set(checkPart(field, numbersOf(saved.belief[name], part.length, field), values[i].shape, unit));
  }
  if (lacking.length > 0) migration?.fill((name) => new Map(parts).get(name) as Float64Array);
  running.total = saved.total;
  return running;
}
