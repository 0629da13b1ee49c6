// Finding bad readings and real jumps, in a table or in rows as they arrive.
import type { Shape } from "../autodiff/index.js";
import { DATA_OPTIONS, type DataInput, dataOptionsOf, toTable } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";
import { cebass } from "../inference/methods/cebass/index.js";
import { type Finding, AnomalyHistory } from "../inference/methods/cebass/anomaly-history.js";
import { type CebassSettings, planOf } from "../inference/methods/cebass/plan.js";
import { chooseMethod, type ParameterValues, RowFilter, RowReader } from "../inference/index.js";
import { checkedOf, type Model } from "./model.js";
import { badOption, seedOf } from "./options.js";
import { completeParams, type Params, type ParamsInput, writeParams } from "./params.js";
import { methodCallOf, type MethodOptions, problemOf, refuseNoRows, type Result } from "./problem.js";
import { parametersFor, type StatesOptions } from "./states.js";

export interface AnomalyStreamOptions extends MethodOptions {
  readonly params?: ParamsInput;
  /** The least probability that is listed. 0.1 by default. */
  readonly threshold?: number;
  /** How many later rows are seen before a row is judged. By default all, or in a stream 20 more than the longest horizon. */
  readonly lag?: number;
}

export interface AnomaliesOptions extends AnomalyStreamOptions, Pick<StatesOptions, "optimizer" | "onProgress"> {}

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

export interface AnomalyStream {
  /** Takes rows, and gives the anomalies that are now `lag` rows old. Each is given once. */
  extend(data: DataInput): AnomaliesResult;
  /** The anomalies of the last `lag` rows, which later rows may yet revise. */
  pending(): Anomaly[];
}

const OWN_OPTIONS = ["params", "threshold", "lag"];
const USUAL_THRESHOLD = 0.1;
const STREAM_WAIT = 20;

/** Checks the options, and gives what starts a stream at some parameters. */
function prepare(model: Model, options: AnomalyStreamOptions, own: readonly string[], usualWait: number) {
  const checked = checkedOf(model);
  const call = methodCallOf(checked, withMethod(options), ["method", "seed", ...DATA_OPTIONS, ...own]);
  if (call.name !== cebass.name) throw badOption("method", call.name, "'cebass', the method that finds anomalies");
  const choice = chooseMethod(checked, call, "look for large residuals, with 'ssm filter --residuals'");
  const plan = planOf(checked, choice.settings as CebassSettings);
  const { threshold = USUAL_THRESHOLD, lag = plan.depth + usualWait } = options;
  if (typeof threshold !== "number" || !(threshold > 0 && threshold < 1)) {
    throw badOption("threshold", threshold, "a probability between 0 and 1");
  }
  if (lag !== Infinity && (!Number.isInteger(lag) || lag < plan.depth - 1)) {
    throw badOption("lag", lag, `a whole number of at least ${plan.depth - 1}, the rows that a jump may take to show`);
  }
  return (values: ParameterValues) => {
    const filter = new RowFilter({ model: checked, choice, values, seed: seedOf(options) });
    return follow(filter, new RowReader(filter, dataOptionsOf(options)), new AnomalyHistory(plan, { lag, threshold }));
  };
}

function withMethod<Options extends MethodOptions>(options: Options): Options {
  return { ...options, method: options.method ?? cebass.name };
}

function follow(filter: RowFilter, reader: RowReader, anomalyHistory: AnomalyHistory): AnomalyStream {
  const { history, setup } = filter;
  // What is found before a faulty row waits here for the next call.
  const found: Finding[] = [];
  return {
    extend(data) {
      reader.takeTable(toTable(data), (time) => {
        if (filter.running) found.push(...anomalyHistory.record(filter.running, history.rows, time));
      });
      const { running } = filter;
      return {
        method: cebass.name,
        seed: setup.seed,
        warnings: [
          ...new Set([...reader.warnings, ...(running ? [...running.warnings, ...running.review(false)] : [])]),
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

function toAnomaly({ time, row, kind, series, element, probability }: Finding): Anomaly {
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
export function anomalyStream(model: Model, options: AnomalyStreamOptions = {}): AnomalyStream {
  if (options.fill) {
    const hint = "give it a row of gaps for each";
    throw new InputError({ code: "bad-option", message: "a stream cannot fill in absent rows", hint });
  }
  return prepare(model, options, OWN_OPTIONS, STREAM_WAIT)(completeParams(checkedOf(model), options.params));
}

export function anomalies(model: Model, data: DataInput, options: AnomaliesOptions = {}): AnomaliesResult {
  const own = [...OWN_OPTIONS, "optimizer", "onProgress"];
  const begin = prepare(model, options, own, Infinity);
  const table = toTable(data);
  const problem = problemOf(model, table, withMethod(options), own);
  refuseNoRows(problem);
  const { values, converged, warnings } = parametersFor(problem, withMethod(options));
  const running = begin(values);
  const result = running.extend(table);
  return {
    ...result,
    ...(converged !== undefined && { converged }),
    warnings: [...new Set([...problem.data.warnings, ...warnings, ...result.warnings])],
    anomalies: [...result.anomalies, ...running.pending()],
  };
}
