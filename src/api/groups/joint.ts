// A model with parameters `per series` ties the series of `--by` together: what is then done jointly, and what by series.
import { InputError, quoted } from "../../diagnostics/index.js";
import { type Declaration, settle } from "../command.js";
import { FIT, type FitResult } from "../calls/fit.js";
import { checkedOf, type Model } from "../model.js";
import type { MethodOptions } from "../options.js";
import { fitOfSeries, sampleOfSeries } from "../parameters/own.js";
import type { Pooled } from "../pooled.js";
import type { SampleResult } from "../calls/sample.js";
import { isRecord, readFit, readSample } from "../saved.js";
import { firstFit, type FittedFirst } from "../parameters/fit-first.js";
import { savedGroups } from "./gather.js";

export const isJoint = (model: Model) => checkedOf(model).parameters.some(({ perSeries }) => perSeries);

export interface JointCall {
  readonly declared: Declaration;
  readonly model: Model;
  readonly data: Pooled;
  readonly options: MethodOptions & { readonly optimizer?: string };
}

/** Makes a call on all the series. Where there are threads, `run` is given data that brings them along. */
export type Search = <Found>(call: JointCall, run: (data: Pooled) => Found | Promise<Found>) => Promise<Found>;

export const alone: Search = async ({ data }, run) => run(data);

/** The shared parameters for which the options have no value. */
function lackingIn({ declared, model, options }: JointCall): string[] {
  if (declared.drawsData || Object.values(options).some((value) => savedGroups(value))) return [];
  const settled = settle(declared, model, options).options;
  if (Object.keys(settled).some((name) => declared.options[name]?.form === "sample" && settled[name])) return [];
  const shared = checkedOf(model).parameters.filter(({ perSeries }) => !perSeries);
  return shared.map(({ name }) => name).filter((name) => !Object.hasOwn(settled.params ?? {}, name));
}

/** The options for the series' own calls. Shared parameters that they lack are first fitted to all the series. */
export async function withSharedValues(
  call: JointCall,
  fit: (call: JointCall) => Promise<FitResult>,
): Promise<FittedFirst> {
  const { declared, model, options } = call;
  const lacking = lackingIn(call);
  if (lacking.length === 0) return { options, warnings: [] };
  if (declared.pooling !== "fit first" && !declared.fitsTo) {
    throw new InputError({
      code: "missing-parameters",
      message: `'${declared.name}' takes each series by itself, so it cannot fit ${quoted(lacking)}, which all the series share`,
      hint: declared.options.params
        ? "fit them with 'ssm fit --by', and give that fit with --params (the option 'params')"
        : "run 'ssm fit --by' or 'ssm backtest --by' for each model",
    });
  }
  const settled = settle(declared, model, options);
  const data = declared.fitsTo?.(settled.model, call.data, settled.options) ?? call.data;
  const rows = declared.fitsTo ? "the rows before each series' forecasts" : "all the series together";
  const first = firstFit(declared, model, options, rows);
  return first.after(await fit({ declared: FIT, model, data, options: first.options }));
}

/** Each series' part of a joint fit or sample, if this is one. A command that must not see later rows gets none of a fit's own values. */
export function savedJointly(
  saved: unknown,
  { fitsTo }: Pick<Declaration, "fitsTo">,
): ((key: string) => FitResult | SampleResult) | undefined {
  if (!isRecord(saved) || !("format" in saved) || saved.series === undefined) return undefined;
  if ("draws" in saved) {
    const sample = readSample(saved);
    return (key) => sampleOfSeries(sample, key);
  }
  const fit = readFit(saved);
  return (key) => fitOfSeries(fitsTo ? { ...fit, series: {} } : fit, key);
}

export function refuseQueue(queue: string | undefined): void {
  if (queue === undefined) return;
  const message = "parameters 'per series' make one job of all the series, so --queue cannot share it out";
  throw new InputError({ code: "usage", message, hint: "leave out --queue (the option 'queue')" });
}
