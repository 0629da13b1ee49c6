// Filtering rows as they arrive.
import type { NestedOf } from "../autodiff/index.js";
import { type DataInput, toTable } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";
import {
  futureSteps,
  intervalArgument,
  noVarianceWarnings,
  reportedLoglik,
  type RowFilter,
  RowReader,
  type SeriesEstimate,
} from "../inference/index.js";
import { OnlineFilter, predictedEstimates } from "../fit/online/index.js";
import { checkOptions } from "../schema/index.js";
import { settle } from "./command.js";
import { fingerprintOf } from "./fingerprint.js";
import { unknownError } from "./parameters/fit-error.js";
import type { NamedStreamCall } from "./named.js";
import { checkedOf, type Model } from "./model.js";
import { stepsOf } from "./options.js";
import { type Params, writeParams } from "./parameters/params.js";
import { type SavedStream, saveStream } from "./saved-stream.js";
import { mapParts, type Series, type SeriesSummary, toSummaries, withNulls } from "./results/series.js";
import { FORECAST, type ForecastOptions, type ForecastResult } from "./calls/forecast.js";
import { type StatesResult } from "./calls/states.js";
import { GrowingEstimate, LearningTrace } from "./stream-rows.js";
import { filterFor, fitErrorOf, STREAM_OPTIONS, type StreamOptions, triedOn } from "./stream-setup.js";

/** What a stream's `extend` gives. */
export interface StreamResult extends StatesResult {
  /** From a stream that learns: each row's observations as they were predicted, before it was learnt from. */
  readonly predicted?: Record<string, SeriesSummary>;
  /** From a stream that learns: the parameters that are not held, after each row. */
  readonly learned?: Record<string, Series>;
}

type RowSummaries = Record<string, SeriesSummary<NestedOf<number | null>>>;

/** A filter that takes one row at a time. */
export interface Stream {
  /** A default may still change it at a first `extend`, to the one that `filter` would use on those rows. */
  readonly method: string;
  /** How many rows it has taken. */
  readonly rows: number;
  /** Of all those rows. Null if the method has no likelihood. */
  readonly loglik: number | null;
  /** Those that the next row will be predicted with. */
  readonly params: Params;
  readonly warnings: string[];
  /** Takes one row, by column. If it throws, the stream is as it was. */
  push(row: Readonly<Record<string, unknown>>): void;
  /** Takes several rows, and gives what `filter` would for them. If it throws, the rows before the faulty one may be in. */
  extend(data: DataInput): StreamResult;
  /** The states and the `let` series at the last row. */
  states(): RowSummaries;
  /** For a stream that learns: the last row that it took, as it was predicted. */
  predicted(): RowSummaries;
  forecast(options: Pick<ForecastOptions, "steps" | "future">): ForecastResult;
  /** Plain JSON. */
  save(): SavedStream;
}

/** A filter that takes one row at a time, at a cost that does not grow. */
export const stream = openStream as NamedStreamCall;

function openStream(source: Model, given: StreamOptions = {}): Stream {
  const { model, options, warnings: doubts } = settle({ name: "stream", options: STREAM_OPTIONS }, source, given);
  const reading = (of: RowFilter) => new RowReader(of, { fill: options.resume?.fill, ...options });
  let filter = filterFor(checkedOf(model), options);
  let reader = reading(filter);
  const { level } = options;
  const interval = intervalArgument(level);
  const error = filter instanceof OnlineFilter ? undefined : fitErrorOf(filter.setup.model, options);
  doubts.push(...unknownError(filter.setup.model, error));
  const warnings = () => [...doubts, ...reader.warnings, ...filter.warnings()];
  /** The filter, unless its numbers are not to be given. */
  function reliable(): RowFilter {
    filter.running?.refuseUnreliable();
    return filter;
  }
  const loglik = () => reportedLoglik(filter.setup.choice, reliable().loglik());
  const params = () => writeParams(filter.setup.model, filter.setup.values);
  function common(random = false, more: readonly string[] = []) {
    const { history, setup } = filter;
    return {
      method: setup.choice.entry.name,
      ...((random || setup.choice.plan.random) && { seed: setup.seed }),
      warnings: [...new Set([...warnings(), ...more])],
      loglik: loglik(),
      params: params(),
      level,
      ...(history.timeColumn !== undefined && { timeColumn: history.timeColumn }),
    };
  }
  return {
    get method() {
      return filter.setup.choice.entry.name;
    },
    get rows() {
      return filter.history.rows;
    },
    get loglik() {
      return loglik();
    },
    get params() {
      return params();
    },
    get warnings() {
      return warnings();
    },
    push: (row) => reader.takeRow(row),
    extend(data) {
      const records = reader.read(toTable(data));
      const tried = triedOn(filter, records);
      if (tried !== filter) [filter, reader] = [tried, reading(tried)];
      const time: (string | number)[] = [];
      const estimates = filter.estimates(level).map((estimated) => new GrowingEstimate(estimated));
      const trace = filter instanceof OnlineFilter ? new LearningTrace(filter, interval, records.rows) : undefined;
      reader.take(records, (label) => {
        time.push(label);
        filter.estimates(level).forEach((estimated, i) => estimates[i].add(estimated));
        trace?.add();
      });
      return {
        ...common(),
        time,
        states: toSummaries(estimates.map((estimated) => estimated.finish())),
        ...trace?.finish(),
      };
    },
    states: () => rowSummaries(reliable().estimates(level)),
    predicted() {
      if (filter instanceof OnlineFilter) return rowSummaries(predictedEstimates(filter, interval));
      const hint = "give the option 'optimizer', as in \"online\"; or call forecast({ steps: 1 }) before the row";
      throw new InputError({ code: "usage", message: "only a stream that learns keeps its predictions", hint });
    },
    forecast(horizon = {}) {
      checkOptions("forecast", { steps: FORECAST.options.steps, future: FORECAST.options.future }, horizon);
      const future = horizon.future && toTable(horizon.future);
      const steps = stepsOf(
        horizon.steps ?? (future && futureSteps(filter.history.records(), future)),
        "give the option 'steps'",
      );
      const found = reliable().forecast(steps, future, level);
      return {
        ...common(found.random, [...found.warnings, ...noVarianceWarnings([...found.observed, ...found.estimates])]),
        time: [...found.time],
        observed: toSummaries(found.observed),
        states: toSummaries(found.estimates),
      };
    },
    save: () => saveStream(filter, fingerprintOf(model), error),
  };
}

function rowSummaries(estimates: readonly SeriesEstimate[]): RowSummaries {
  return Object.fromEntries(estimates.map((one) => [one.name, mapParts(one, (part) => withNulls(part, one.shape))]));
}
