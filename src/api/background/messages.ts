// What passes between a call and the worker that makes it.
import type { Diagnostic } from "../../diagnostics/index.js";
import { BACKTEST } from "../calls/backtest.js";
import { FIT } from "../calls/fit.js";
import type { Origin } from "../model.js";
import type { Params } from "../parameters/params.js";
import type { PortableData } from "../portable/data.js";
import { SAMPLE } from "../calls/sample.js";
import { FILTER, SMOOTH } from "../calls/states.js";
import { FORECAST } from "../calls/forecast.js";

export const LONG_CALLS = {
  fit: FIT,
  filter: FILTER,
  smooth: SMOOTH,
  forecast: FORECAST,
  sample: SAMPLE,
  backtest: BACKTEST,
};

export interface Request {
  readonly name: keyof typeof LONG_CALLS;
  readonly origin: Origin;
  readonly data: PortableData;
  readonly options: object;
  /** The options that are tables. */
  readonly tables: readonly (readonly [string, PortableData])[];
  readonly reportsProgress: boolean;
}

/** An error loses its class when it is copied, so one of ours travels as data. */
export type Reply =
  | { readonly progress: object; readonly params?: Params }
  | { readonly result: unknown }
  | { readonly diagnostics: readonly Diagnostic[]; readonly isInput: boolean };
