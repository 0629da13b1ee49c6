// Filtering rows as they arrive.
import { nest, type NestedOf, sizeOf } from "../autodiff/index.js";
import { DATA_OPTIONS, type DataInput, dataOptionsOf, toTable } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";
import { chooseMethod, futureSteps, intervalArgument, reportedLoglik } from "../inference/index.js";
import { RowFilter, RowReader, type Track } from "../inference/index.js";
import { checkedOf, type Model } from "./model.js";
import { levelOf, refuseUnknownOptions, seedOf, stepsOf } from "./options.js";
import { completeParams, type ParamsInput, writeParams } from "./params.js";
import { methodCallOf, type MethodOptions } from "./problem.js";
import { readStream, refuseOtherModel, restoreStream, type SavedStream, saveStream } from "./saved-stream.js";
import { type SeriesSummary, toSummaries } from "./series.js";
import type { ForecastOptions, ForecastResult, StatesResult } from "./states.js";

export interface StreamOptions extends MethodOptions {
  /** Any that are left out take their saved values, or else their declared start values. */
  readonly params?: ParamsInput;
  /** The probability that each interval covers. 0.95 by default. */
  readonly level?: number;
  /** What `save` gave. The stream carries on from there, with its method, settings and seed. */
  readonly resume?: SavedStream;
}

export interface Stream {
  readonly method: string;
  /** How many rows it has taken. */
  readonly rows: number;
  /** Of all those rows. Null if the method has no likelihood. */
  readonly loglik: number | null;
  readonly warnings: string[];
  /** Takes one row, by column. If it throws, the stream is as it was. */
  push(row: Readonly<Record<string, unknown>>): void;
  /** Takes several rows, and gives what `filter` would for them. If it throws, the rows before the faulty one may be in. */
  extend(data: DataInput): StatesResult;
  /** The states and the `let` series at the last row. */
  states(): Record<string, SeriesSummary<NestedOf<number | null>>>;
  forecast(options: Pick<ForecastOptions, "steps" | "future">): ForecastResult;
  /** Plain JSON. */
  save(): SavedStream;
}

const OWN_OPTIONS = ["method", "seed", "params", "level", "resume", ...DATA_OPTIONS];

/** A filter that takes one row at a time, at a cost that does not grow. */
export function stream(model: Model, options: StreamOptions = {}): Stream {
  const filter = filterFor(model, options);
  const { history, setup } = filter;
  const reader = new RowReader(filter, dataOptionsOf(options));
  const level = levelOf(options);
  const interval = intervalArgument(level);
  const { method } = setup.choice;
  const warnings = () => [...reader.warnings, ...filter.warnings()];
  const common = (random = false, more: readonly string[] = []) => ({
    method: method.name,
    ...((random || method.stochastic) && { seed: setup.seed }),
    warnings: [...new Set([...warnings(), ...more])],
    loglik: reportedLoglik(method, filter.loglik()),
    params: writeParams(setup.model, setup.values),
    level,
    ...(history.timeColumn !== undefined && { timeColumn: history.timeColumn }),
  });
  return {
    method: method.name,
    get rows() {
      return history.rows;
    },
    get loglik() {
      return reportedLoglik(method, filter.loglik());
    },
    get warnings() {
      return warnings();
    },
    push: (row) => reader.takeRow(row),
    extend(data) {
      const table = toTable(data);
      const time: (string | number)[] = [];
      const tracks = filter.tracks(interval).map((track) => new GrowingTrack(track));
      reader.takeTable(table, (label) => {
        time.push(label);
        filter.tracks(interval).forEach((track, i) => tracks[i].add(track));
      });
      return { ...common(), time, states: toSummaries(tracks.map((track) => track.finish())) };
    },
    states: () => Object.fromEntries(filter.tracks(interval).map((track) => [track.name, oneRow(track)])),
    forecast(horizon = {}) {
      refuseUnknownOptions("forecast", horizon, ["steps", "future"]);
      const future = horizon.future && toTable(horizon.future);
      const steps = stepsOf(
        horizon.steps ?? (future && futureSteps(history.records(), future)),
        "give the option 'steps'",
      );
      const found = filter.forecast(steps, future, level);
      return {
        ...common(found.random, found.warnings),
        time: [...found.time],
        observed: toSummaries(found.observed),
        states: toSummaries(found.tracks),
      };
    },
    save: () => saveStream(filter),
  };
}

function filterFor(model: Model, options: StreamOptions): RowFilter {
  const checked = checkedOf(model);
  if (options.fill)
    throw new InputError({
      code: "bad-option",
      message: "a stream cannot fill in absent rows",
      hint: "give it a row of gaps for each",
    });
  const saved = options.resume === undefined ? undefined : readStream(options.resume);
  if (saved) refuseOtherModel(saved, checked);
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const asked = saved ? { ...saved.settings, method: saved.method, seed: saved.seed, ...given } : options;
  const call = methodCallOf(checked, asked, OWN_OPTIONS);
  if (
    saved &&
    (call.name !== saved.method ||
      JSON.stringify(call.settings) !== JSON.stringify({ ...call.settings, ...saved.settings }))
  ) {
    throw new InputError({
      code: "bad-option",
      message: `a resumed filter keeps its method, '${saved.method}', and that method's settings`,
    });
  }
  const values = completeParams(checked, { ...saved?.params, ...options.params });
  const filter = new RowFilter({ model: checked, choice: chooseMethod(checked, call), values, seed: seedOf(asked) });
  if (saved) restoreStream(filter, saved);
  return filter;
}

function oneRow({ shape, mean, sd, lower, upper }: Track): SeriesSummary<NestedOf<number | null>> {
  const cells = (part: Float64Array) =>
    nest(
      [...part].map((value) => (Number.isFinite(value) ? value : null)),
      shape,
    );
  return { mean: cells(mean), sd: cells(sd), lower: cells(lower), upper: cells(upper) };
}

const PARTS = ["mean", "sd", "lower", "upper"] as const;

class GrowingTrack {
  private readonly first: Track;
  private readonly parts: number[][] = PARTS.map(() => []);

  constructor(first: Track) {
    this.first = first;
  }

  add(row: Track): void {
    PARTS.forEach((part, p) => {
      for (let i = 0; i < sizeOf(row.shape); i++) this.parts[p].push(row[part][i]);
    });
  }

  finish(): Track {
    const [mean, sd, lower, upper] = this.parts.map((part) => Float64Array.from(part));
    return { ...this.first, mean, sd, lower, upper };
  }
}
