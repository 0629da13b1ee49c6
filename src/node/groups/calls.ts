// A call of the library, made for each series of a table.
import { anomalies, backtest, filter, fit, forecast, loglik, sample, simulate, smooth } from "../../api/index.js";
import type { AnomaliesResult, BacktestResult, DataInput, MethodOptions, Model, Result } from "../../api/index.js";
import type { FitResult, ForecastResult, LoglikResult, SampleResult } from "../../api/index.js";
import type { SimulateResult, StatesResult } from "../../api/index.js";
import { badOption, compileAgain, type Origin, originOf, type PlainTable, seedOf } from "../../api/shell.js";
import { splitBy, tableFromPlain } from "../../api/shell.js";
import { quoted } from "../../diagnostics/index.js";
import { errorOf } from "../service.js";
import { inputNames, nothingSaved, partsFor, savedGroups, seedApart, summarise } from "./gather.js";
import { type Placement, runSeries, seriesService } from "./series.js";

const CALLS = { simulate, loglik, fit, filter, smooth, forecast, sample, backtest, anomalies };

export type CallName = keyof typeof CALLS;

export interface CallResults {
  simulate: SimulateResult;
  loglik: LoglikResult;
  fit: FitResult;
  filter: StatesResult;
  smooth: StatesResult;
  forecast: ForecastResult;
  sample: SampleResult;
  backtest: BacktestResult;
  anomalies: AnomaliesResult;
}

/** Any other option is the call's own. `params`, `start`, `fixed` and `draws` may be results of `byGroup`. */
export interface GroupOptions extends Placement, MethodOptions {
  /** The column that names each row's series. */
  readonly by: string;
}

export interface GroupsResult<Each> {
  readonly by: string;
  /** Absent if every series failed. */
  readonly method?: string;
  readonly groups: Record<string, Each>;
  /** The message for each series that has no result. */
  readonly errors: Record<string, string>;
  readonly warnings: string[];
}

interface Setup {
  readonly call: CallName;
  readonly origin: Origin;
  readonly options: MethodOptions;
}

interface Job {
  readonly data: PlainTable;
  readonly future?: PlainTable;
  /** The options that differ between series. null where a saved result lacks this one. */
  readonly own: Readonly<Record<string, unknown>>;
}

export async function callByGroup<Name extends CallName>(
  script: URL | undefined,
  call: Name,
  model: Model,
  data: DataInput,
  { by, threads, queue, journal, signal, onProgress, future, ...options }: GroupOptions,
): Promise<GroupsResult<CallResults[Name]>> {
  if (!Object.hasOwn(CALLS, call)) throw badOption("call", call, quoted(Object.keys(CALLS), "or"));
  if (typeof by !== "string") throw badOption("by", by, "a column's name");
  const origin = originOf(model);
  const split = splitBy(data, by, inputNames(model));
  const futureOf = future === undefined ? undefined : partsFor(future as DataInput, by, model);
  const saved = Object.entries(options).flatMap(([name, value]) => {
    const groups = savedGroups(value);
    return groups ? [{ name, groups }] : [];
  });
  const shared = { ...options, ...Object.fromEntries(saved.map(({ name }) => [name, undefined])) };

  function job(index: number): Job {
    const key = split.keys[index];
    const own = saved.map(({ name, groups }) => {
      const result = groups.get(key) as { params?: unknown } | undefined;
      return [name, (name === "draws" ? result : result?.params) ?? null];
    });
    if (call === "simulate") own.push(["seed", seedApart(seedOf(options), key)]);
    return { data: split.part(key), future: futureOf?.(key), own: Object.fromEntries(own) };
  }
  const finished = await runSeries<CallResults[Name]>({
    workers: { script, services: { calls: serveCalls } },
    service: "calls",
    setup: { call, origin, options: shared } satisfies Setup,
    count: split.keys.length,
    job,
    threads,
    queue,
    journal,
    signal,
    onProgress,
  });

  const groups = finished.flatMap((one, i) => ("output" in one ? [[split.keys[i], one.output] as const] : []));
  const errors = finished.flatMap((one, i) => ("fault" in one ? [[split.keys[i], errorOf(one.fault).message]] : []));
  const warnings = finished.map((one, i) => [split.keys[i], "output" in one ? one.output.warnings : []] as const);
  return {
    by: split.column,
    method: groups[0]?.[1].method,
    groups: Object.fromEntries(groups),
    errors: Object.fromEntries(errors),
    warnings: [...split.warnings, ...summarise(split.column, warnings)],
  };
}

export const serveCalls = seriesService(({ call, origin, options }: Setup) => {
  if (!Object.hasOwn(CALLS, call)) throw new Error(`there is no call '${call}'`);
  const perform = CALLS[call] as (model: Model, data: DataInput, options: object) => Result;
  const model = compileAgain(origin);
  return ({ data, future, own }: Job) => {
    const lacking = Object.keys(own).find((name) => own[name] === null);
    if (lacking !== undefined) throw nothingSaved(`the option '${lacking}'`);
    return perform(model, tableFromPlain(data), { ...options, ...own, future: future && tableFromPlain(future) });
  };
});
