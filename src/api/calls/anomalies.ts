// Finding bad readings and real jumps, in a table or in rows as they arrive.
import type { Shape } from "../../autodiff/index.js";
import { type DataInput, toTable } from "../../data/index.js";
import { InputError } from "../../diagnostics/index.js";
import {
  type AnomalyFinder,
  type FoundAnomaly,
  type Needs,
  operationOf,
  type ParameterValues,
  RowFilter,
  RowReader,
  withKnownLeads,
} from "../../inference/index.js";
import { badOption, FRACTION, NUMBER, option, type Options } from "../../schema/index.js";
import { callOf, command, settle, type Settled } from "../command.js";
import { checkedOf, type Model } from "../model.js";
import { FITTING_OPTIONS, METHOD_OPTIONS, PARAMS, SAVED_OPTIONS, seedOf, type OptionsOf } from "../options.js";
import { completeParams, type Params, writeParams } from "../parameters/params.js";
import { choiceOf, problemOf, type Result, seriesOf } from "../problem.js";
import { parametersFor } from "../parameters/used-parameters.js";

const STREAM_OPTIONS = {
  /** The least probability that is listed. 0.1 by default. */
  threshold: option(FRACTION, "the least probability that is listed", { default: 0.1 }),
  /** How many later rows are seen before a row is judged. By default 20 more than the longest horizon. */
  lag: option(NUMBER, "how many later rows are seen before a row is judged (default: the longest horizon + 20)"),
  /** Values by name, or a whole fit. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  ...METHOD_OPTIONS,
  /** `cebass` with its settings. A fit that was made with another method gives its parameters, but not that method. */
  method: option(METHOD_OPTIONS.method, "as in 'cebass(horizons: [1, 5, 20])'", { default: "cebass" }),
};
/** The options of `anomalyStream`. */
export type AnomalyStreamOptions = OptionsOf<typeof STREAM_OPTIONS>;

const OPTIONS = { ...STREAM_OPTIONS, ...FITTING_OPTIONS };
/** The options of `anomalies`. */
export type AnomaliesOptions = OptionsOf<typeof OPTIONS>;

/** One outlier or sudden change, with its probability. */
export interface Anomaly {
  readonly time: string | number;
  /** Counted from 1. */
  readonly row: number;
  /** A bad reading of an observed series, or a real jump in a state. */
  readonly kind: "reading" | "jump";
  readonly series: string;
  /** Its indices in the series, counted from 1. A scalar has none. */
  readonly element: number[];
  readonly probability: number;
}

/** What `anomalies` gives. */
export interface AnomaliesResult extends Result {
  readonly loglik: number;
  readonly params: Params;
  /** Whether their fit converged. Absent if all were given. */
  readonly converged?: boolean;
  /** The column that the times come from. Absent if they are row numbers. */
  readonly timeColumn?: string;
  /** In the order of the rows. */
  readonly anomalies: Anomaly[];
}

/** Finds anomalies one row at a time. */
export interface AnomalyStream {
  /** Takes rows, and gives the anomalies that are now `lag` rows old. Each is given once. */
  extend(data: DataInput): AnomaliesResult;
  /** The anomalies of the last `lag` rows, which later rows may yet revise. */
  pending(): Anomaly[];
}

const needs = (): Needs => ({
  operations: { anomalies: "find anomalies" },
  otherwise: "look for large residuals, with 'ssm filter --residuals'",
});

/** Much later, the particles all descend from one, and a doubtful anomaly would seem certain or be lost. */
const USUAL_WAIT = 20;

/** Checks the options, and gives what starts a stream at some parameters. */
function prepare(model: Model, options: Settled<typeof STREAM_OPTIONS>, own: Options, isWhole: boolean) {
  const checked = checkedOf(model);
  const choice = choiceOf(checked, options, { options: own, needs });
  const plan = operationOf(choice, "anomalies");
  const { threshold, lag = plan.depth + USUAL_WAIT } = options;
  if (lag !== Infinity && (!Number.isInteger(lag) || lag < plan.depth - 1)) {
    throw badOption("lag", lag, `a whole number of at least ${plan.depth - 1}, the rows that a jump may take to show`);
  }
  return (values: ParameterValues, warnings: readonly string[]) => {
    const filter = new RowFilter({ model: checked, choice, values, seed: seedOf(options) });
    return follow(filter, new RowReader(filter, options), plan.follow({ lag, threshold }), warnings, isWhole);
  };
}

function follow(
  filter: RowFilter,
  reader: RowReader,
  anomalyHistory: ReturnType<AnomalyFinder["follow"]>,
  earlier: readonly string[],
  isWhole: boolean,
): AnomalyStream {
  const { history, setup } = filter;
  // What is found before a faulty row waits here for the next call.
  const found: FoundAnomaly[] = [];
  return {
    extend(data) {
      const records = reader.read(toTable(data));
      // Only where no more rows will come can the last be left out for want of a later input.
      reader.take(isWhole ? withKnownLeads(records) : records, (time) => {
        if (filter.running) found.push(...anomalyHistory.record(filter.running.parts, history.rows, time));
      });
      const { running } = filter;
      return {
        method: setup.choice.entry.name,
        seed: setup.seed,
        warnings: [
          ...new Set([
            ...earlier,
            ...reader.warnings,
            ...(running ? [...running.warnings, ...running.review(false)] : []),
          ]),
        ],
        loglik: filter.loglik(),
        params: writeParams(setup.model, setup.values),
        ...(history.timeColumn !== undefined && { timeColumn: history.timeColumn }),
        anomalies: found.splice(0).map(toAnomaly),
      };
    },
    pending: () => [...found, ...anomalyHistory.pending()].map(toAnomaly),
  };
}

function toAnomaly({ time, row, kind, series, element, probability }: FoundAnomaly): Anomaly {
  return { time, row, kind, series: series.name, element: indicesOf(element, series.shape), probability };
}

/** As the model would write it: `x`, `x[2]` or `x[1,2]`. */
export function componentName({ series, element }: Anomaly): string {
  return element.length > 0 ? `${series}[${element.join(",")}]` : series;
}

function indicesOf(element: number, shape: Shape): number[] {
  if (shape.length < 2) return shape.map(() => element + 1);
  return [Math.floor(element / shape[1]) + 1, (element % shape[1]) + 1];
}

/** Finds anomalies as rows arrive, at a cost that does not grow. Parameters left out take their declared values. */
export function anomalyStream(source: Model, given: AnomalyStreamOptions = {}): AnomalyStream {
  const { model, options, warnings } = settle({ name: "anomalyStream", options: STREAM_OPTIONS }, source, given);
  if (options.fill) {
    const hint = "give it a row of gaps for each";
    throw new InputError({ code: "bad-option", message: "a stream cannot fill in absent rows", hint });
  }
  return prepare(model, options, STREAM_OPTIONS, false)(completeParams(checkedOf(model), options.params), warnings);
}

export const ANOMALIES = command({
  name: "anomalies",
  summary: "list bad readings and real jumps, each with its time and probability",
  examples: [
    "ssm anomalies sensor.ssm log.csv --params fit.json",
    "tail -f -n +1 log.csv | ssm anomalies sensor.ssm - --params fit.json --lag 3",
  ],
  options: OPTIONS,
  needs,
  run: find,
});

/** Bad readings and real jumps. Any parameters that are left out are fitted first. */
export const anomalies = callOf(ANOMALIES);

function find(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): AnomaliesResult {
  const begin = prepare(model, options, OPTIONS, true);
  const table = toTable(data);
  const problem = seriesOf(problemOf(model, table, options, ANOMALIES));
  const { values, converged, warnings } = parametersFor(problem, { ...options, knownParams: true });
  const running = begin(values, [...problem.data.warnings, ...warnings]);
  const result = running.extend(table);
  return {
    ...result,
    ...(converged !== undefined && { converged }),
    anomalies: [...result.anomalies, ...running.pending()],
  };
}
